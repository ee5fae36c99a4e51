"""Datasets and their records: storing, export, field mapping, search and Solr indexing."""
