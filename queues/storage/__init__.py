"""Files on disk: the working folder and the OCFL store. Nothing here knows Django or Celery."""
