"""How the benchmarks print what they measured in several rounds."""

import os
import statistics


def spread(times):
    return f"{statistics.median(times):6.1f} s ({min(times):.1f} to {max(times):.1f})"


def report(title, rounds):
    """Each round is a dict of figures. Prints their medians and ranges."""
    rounds = list(rounds)
    print(title, "on", "PostgreSQL" if os.environ.get("DATABASE_URL") else "SQLite")
    for figure in rounds[0]:
        values = [each[figure] for each in rounds]
        print(f"  {figure}: {statistics.median(values):.4g} ({min(values):.4g} to {max(values):.4g})", flush=True)
