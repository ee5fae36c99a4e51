"""Rows on a terminal."""

import argparse
from collections.abc import Iterable, Sequence

from django.core.management.base import CommandParser

from harvestsite.cli.base import say
from harvestsite.core.text import count, one_line


def add_limit_argument(parser: CommandParser) -> None:
    parser.add_argument("--limit", type=_limit, default=50, metavar="N", help="rows to show; default: %(default)s")


def _limit(text: str) -> int:
    if not (text.isascii() and text.isdecimal()):
        raise argparse.ArgumentTypeError("must be a whole number")
    return min(int(text), 10**9)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], total: int, noun: str, plural: str = ""
) -> None:
    """The last column may be as long as it likes. The count goes to stderr."""
    table = [[one_line(str(cell), 2000) for cell in row] for row in rows]
    widths = [max(len(row[place]) for row in [header, *table]) for place in range(len(header) - 1)]
    for row in [header, *table] if table else ():
        print("  ".join([*map(str.ljust, row, widths), row[-1]]).rstrip())
    hint = f" --limit {total} shows all." if total > len(table) else ""
    say(f"{count(total, noun, plural)}.{hint}")
