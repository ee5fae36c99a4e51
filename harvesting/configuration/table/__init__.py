"""Every dataset's settings as a table of text, a row for each, that a person can edit. It holds no secret."""
