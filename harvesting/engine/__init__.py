"""Runs harvests as pages under leases, whatever they read. A `Producer` is all that it knows of that.

A harvest's way: `attempts` begins it, `dispatch` gives each page a slot, `runner` has it read, `storing` saves what it
gave, `finisher` judges the whole, and `outcomes` ends it.
"""
