"""A reader for each format. Each takes a `Document` and a `Task`, and yields records."""
