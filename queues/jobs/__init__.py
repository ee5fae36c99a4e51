"""Runs jobs: `dispatch` chooses the next, `runner` takes it a step on, `finisher` reports its batch."""
