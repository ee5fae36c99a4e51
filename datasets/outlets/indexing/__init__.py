"""Keeps the outlets current that are sent every change, such as the built-in index and Solr.

`outlet` has their base class, `dispatch` says which index is next, `runner` takes it one step on, and `status` and
`controls` are for people.
"""
