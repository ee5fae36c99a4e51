"""The history chart. Its scale is logarithmic, since a first harvest is thousands of times the size of the next."""

import math
from collections.abc import Sequence
from typing import Any

from harvesting.models import Harvest

SERIES = ("added", "changed", "deleted", "failed")


def chart_of(harvests: Sequence[Harvest]) -> dict[str, Any]:
    """Heights are percentages. A count of 1 stands half a step high, so that it can be told from none."""
    most = max((getattr(harvest, name) for harvest in harvests for name in SERIES), default=0)
    top = max(math.log10(most or 1), 1)

    def height(number: int) -> str:
        return f"{100 * (math.log10(number) + 0.5) / (top + 0.5) if number > 0 else 0:.1f}"

    return {
        "most": most,
        "series": SERIES,
        "rules": [(10**power, height(10**power)) for power in range(int(top) + 1)],
        "groups": [
            (harvest, [(name, getattr(harvest, name), height(getattr(harvest, name))) for name in SERIES])
            for harvest in harvests
        ],
    }
