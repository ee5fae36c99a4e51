"""Celery's chords, result backend and pool."""
