"""A record as a value, with no database: its packing, its key, its datestamp and its public identifiers."""
