"""The site: settings, the Celery app, URLs, the command line and the embedded stack."""
