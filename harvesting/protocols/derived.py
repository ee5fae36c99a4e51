"""The settings of a derived dataset, which has datasets in place of an address."""

from harvesting.protocols.base import Protocol
from harvesting.protocols.options import Option

TYPE = "derived"
ORIGIN = "derive"
"""All derived datasets share it, so that together they run as many pages as there are cores."""


class Derived(Protocol):
    label = "Derived"
    declared = (
        Option("inputs", "List of inputs", "The datasets that it is made from.", selects=True),
        Option("id_template", "Id template", "A record's id, from {dataset} and {id}.", "{id}", selects=True),
        Option("crosswalk", "Crosswalk version", "The version in force. 0: records are copied.", 0, selects=True),
    )
    is_exact = True
