"""How long to wait before asking again."""

import random

REQUEST_ATTEMPTS = 4
"""How often a request that fails in a way that may pass is made in all."""


def pause(failures: int, first: float, most: float = 3600) -> float:
    """`first` after one failure, then doubling. Up to a quarter is added, so that workers do not return together."""
    return min(first * 2.0 ** min(failures - 1, 30), most) * random.uniform(1, 1.25)
