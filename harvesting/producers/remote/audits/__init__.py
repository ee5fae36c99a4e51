"""Holds a source's lists of identifiers against the copy.

`comparing` takes each page of one, and keeps its `findings` for `mending`. `course` leads an increment's audit,
which ends with `sampling`.
"""
