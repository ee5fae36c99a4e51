"""ISO Schematron and its version 1.5, run as the stylesheet that the ISO skeleton makes of it."""

from harvesting.crosswalks.schematron.compiling import compile_rules
from harvesting.crosswalks.schematron.reading import expressions

__all__ = ["compile_rules", "expressions"]
