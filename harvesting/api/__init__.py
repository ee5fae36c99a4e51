"""Datasets, their sources and their harvests over HTTP."""
