"""Finds what a person probably meant, when an address does not answer as its type of source should."""

from harvesting.protocols.discovery.recognising import Suggestion
from harvesting.protocols.discovery.search import Diagnosis, explain, may_be_wrong

__all__ = ["Diagnosis", "Suggestion", "explain", "may_be_wrong"]
