"""Takes records out of a dataset and of all that is derived from it, keeps them out, and lifts that.

`controls` has what a person does, `takedowns` follows it down the chain, and `status` says who may see what.
"""

from datasets.withholding.controls import WithholdingResult, lift, withhold

__all__ = ["WithholdingResult", "lift", "withhold"]
