"""The operator's console: the admin site, its front page and its accounts. Each app brings its own pages."""
