from typing import Any

from django.core.management.base import CommandParser

from datasets.fields.fields import is_mapped
from datasets.fields.unmapped import no_map_notice
from datasets.models import Dataset
from datasets.outlets.search.catching_up import catch_up
from datasets.outlets.search.results import Hit, search
from harvestsite.cli import base
from harvestsite.cli.progress import Progress
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import count, one_line

DATASETS_LOOKED_AT = 20


class Command(base.Command):
    help = 'Search the records. All words must match; "a phrase", prefix*, -word, OR and title:word work too.'

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("words", nargs="+", metavar="WORDS")
        parser.add_argument("--dataset", metavar="NAME", help="default: every dataset")
        parser.add_argument("--limit", type=int, default=20, metavar="N", help="hits to show (default: 20)")
        parser.add_argument("--offset", type=int, default=0, metavar="N", help="hits to pass over")
        parser.add_argument("--no-wait", action="store_true", help="do not index the latest changes first")
        self.add_json_argument(parser)
        parser.parse_args = parser.parse_intermixed_args  # type: ignore[method-assign]

    def run_from_argv(self, argv: list[str]) -> None:
        # -word leaves a word out. The space stops it from being read as an option.
        super().run_from_argv(
            [f" {arg}" if arg[:1] == "-" and arg[1:2] != "-" and arg != "-h" else arg for arg in argv]
        )

    def handle(self, *, words: list[str], dataset: str | None, limit: int, offset: int, **options: Any) -> None:
        if min(limit, offset) < 0:
            raise InvalidInput("--limit and --offset cannot be negative.")
        only = Dataset.named(dataset) if dataset else None
        if not options["no_wait"]:
            with Progress() as progress:
                catch_up(
                    [only] if only else list(Dataset.objects.prefetch_related("indexes")),
                    lambda _, done, total: progress.show(
                        f"Indexing: {done:,} of {count(total, 'change')}", done, total
                    ),
                )
        query = " ".join(word.strip() for word in words)
        results = search(query, only, limit=limit, offset=offset)
        for notice in _notices(results.hits, only):
            base.say(notice)
        if options["json"]:
            hits = [hit.as_json() for hit in results.hits]
            base.print_json({"query": query, "total": results.total, "more": results.more, "results": hits})
            return
        for hit in results.hits:
            print(_shown(hit))
        found = ("More than " if results.more else "") + count(results.total, "record") + " found."
        shown = offset + len(results.hits)
        base.say(found + (f" --offset {shown} shows the next." if results.hits and shown < results.total else ""))


def _notices(hits: list[Hit], only: Dataset | None) -> list[str]:
    """Why hits have no title, or why a search by title finds nothing."""
    suspects = [hit.record.dataset for hit in hits if not is_mapped(hit.fields)]
    if not hits:
        suspects = [only] if only else list(Dataset.objects.order_by("-pk")[:DATASETS_LOOKED_AT])
    return list(filter(None, map(no_map_notice, dict.fromkeys(suspects))))


def _shown(hit: Hit) -> str:
    credit = ", ".join(filter(None, ["; ".join(hit.fields.get("creator", [])[:3]), *hit.fields.get("date", [])[:1]]))
    details = [f"{hit.record.dataset.name}  {hit.record.identifier}", credit, hit.excerpt]
    return one_line(hit.title) + "".join(f"\n    {one_line(line)}" for line in details if line) + "\n"
