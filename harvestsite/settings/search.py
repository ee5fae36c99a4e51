"""Search and Solr."""
