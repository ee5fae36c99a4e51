"""The operator's console: the Django admin and its theme."""

# The admin modules are loaded with the URLs, so that commands and workers start without them.
CONSOLE_APPS = ["django.contrib.admin.apps.SimpleAdminConfig"]
