"""What each harvest did to its dataset: its span of changes, whether they are suspect, and its checkpoint."""
