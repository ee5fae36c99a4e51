"""What each harvest did to its dataset: its changes, whether they are suspect, and what an undo goes back to."""
