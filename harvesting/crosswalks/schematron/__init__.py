"""ISO Schematron and its version 1.5, run as a stylesheet."""

from harvesting.crosswalks.schematron.reading import expressions
from harvesting.crosswalks.schematron.translation import translate

__all__ = ["expressions", "translate"]
