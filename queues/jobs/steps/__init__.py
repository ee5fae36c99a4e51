"""A job's steps, a module each."""
