"""Coverage-guided fuzzing of our own readers. docs/repairs.md has the command."""
