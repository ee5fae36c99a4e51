"""Stored objects: what a version holds, their ARKs, reading them, and their fixity."""
