"""Serves a dataset as an OAI-PMH 2.0 repository.

A request goes from `views` through `arguments` to `verbs`. `lists` pages by position, `stamps` turns those into
datestamps, and `catalogue` follows them to know the sets and formats. `rendering` writes a record.
"""
