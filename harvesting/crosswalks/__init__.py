"""Stylesheets and schemas: gathered into bundles, and run on records in a confined child. Knows no Django or Celery."""
