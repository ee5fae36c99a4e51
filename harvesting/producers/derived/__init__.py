"""Derived datasets: a run is a harvest whose pages are ranges of its inputs' changes.

What such a dataset holds under an id depends only on what the inputs hold, at one fixed moment, under the ids that lead
to it. So pages may run in any order, and twice.
"""
