"""Profiles, batches and jobs: deposits on their way into versioned storage."""
