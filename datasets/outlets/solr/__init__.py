"""Talking to Solr: its address, the documents, and what to do about each answer."""
