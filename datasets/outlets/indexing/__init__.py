"""Keeps the built-in index and Solr current.

`dispatch` says which index is next, `runner` takes it one step on, and `status` and `controls` are for people.
"""
