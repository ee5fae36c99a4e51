"""A dataset as one file, for review."""
