"""Finds what a person probably meant, when an address does not answer as its type of source should."""

from harvesting.sources.discovery.recognising import Suggestion
from harvesting.sources.discovery.search import Outcome, explain, may_be_wrong

__all__ = ["Outcome", "Suggestion", "explain", "may_be_wrong"]
