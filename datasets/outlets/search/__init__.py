"""Full-text search in the database itself. `results.search` is the way in."""
