"""Reads a source at its address, by its protocol.

`producer` is what the engine calls, `failures` is the path of a request that fails, and `audits` checks increments.
"""
