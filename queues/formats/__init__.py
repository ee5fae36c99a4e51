"""What depositors send and get back, as plain values. Nothing here knows Django or Celery."""
