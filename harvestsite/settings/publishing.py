"""Serving datasets over OAI-PMH."""
