"""Stored objects: what a version holds, their ARKs, getting them back, withdrawal and fixity."""
