"""Coverage-guided fuzzing of our own readers. docs/contributing.md has the command."""
