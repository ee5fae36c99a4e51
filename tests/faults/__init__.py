"""The fault suite: real nodes do real work while things break. `python -m tests.faults --help` runs the long form."""
