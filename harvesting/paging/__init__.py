"""Runs a harvest's pages: `dispatch` gives each a connection, `runner` reads it, `failures` takes those that fail."""
