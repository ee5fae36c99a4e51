"""A dataset's source and its settings: `source_settings` declares them, `drafts` checks them, `saving` stores them.

`derived` stores what only a derived dataset has, and `table` has every dataset's settings as rows.
"""
