"""A source's settings: `drafts` checks them, `saving` stores them, `protocols` puts them to use.

`derived` checks and stores what only a derived dataset has.
"""
