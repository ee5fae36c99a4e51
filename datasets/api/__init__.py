"""Records, search and indexing over HTTP."""
