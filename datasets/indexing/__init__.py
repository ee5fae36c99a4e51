"""Keeps the built-in index and Solr current.

`schedule` says which index is next, `rounds` takes it one step on, and `status` and `controls` are for people.
"""
