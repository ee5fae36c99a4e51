from typing import Any

from django.core.management.base import CommandParser

from harvesting.configuration.drafts import draft
from harvesting.producers.remote.connecting import WrongAddress, check_source
from harvesting.protocols.base import Report
from harvestsite.cli import base
from harvestsite.cli.sources import add_source_arguments, read_source_arguments
from harvestsite.core.notices import Notice
from harvestsite.core.text import one_line, printable

MOST_SETS, SAMPLE_CHARACTERS = 50, 2000


class Command(base.Command):
    help = "Test a source's settings, list its formats and sets, and show a sample record. Nothing is stored."

    suggestion: dict[str, Any] | None = None

    def failure_object(self, message: str, options: dict[str, Any]) -> dict[str, Any]:
        return super().failure_object(message, options) | {"suggestion": self.suggestion}

    def add_arguments(self, parser: CommandParser) -> None:
        self.add_json_argument(parser)
        add_source_arguments(parser)

    def handle(self, **options: Any) -> None:
        source = draft(*read_source_arguments(options))
        try:
            report = check_source(source)
        except WrongAddress as error:
            self.suggestion = error.suggestion
            raise
        if options["json"]:
            base.print_json({"state": "completed", "type": source.type, "url": source.url, **report.as_json()})
        else:
            print(printable("\n".join([f"{source.url} works as {source.protocol.label}.", *_lines(report)])))


def _lines(report: Report) -> list[str]:
    total = "" if report.total is None else f"{report.total:,}"
    facts = {"name": report.name, **report.details, "records": total}
    lines = [f"  {name.capitalize():<12} {one_line(value)}" for name, value in facts.items() if value]
    if report.formats:
        lines += [
            "",
            "Formats (--prefix)",
            *(f"  {entry['prefix']:<20} {entry['namespace']}" for entry in report.formats),
        ]
    if report.sets:
        lines += [
            "",
            "Sets (--set)",
            *(f"  {entry['spec']:<20} {one_line(entry['name'], 90)}" for entry in report.sets[:MOST_SETS]),
        ]
    if len(report.sets) > MOST_SETS:
        lines.append(f"  and {len(report.sets) - MOST_SETS:,} more; --json lists them all")
    if report.sample and report.sample.content:
        content = report.sample.content.decode()
        lines += [
            "",
            f"Sample: {report.sample.identifier}",
            content[:SAMPLE_CHARACTERS] + "…" if len(content) > SAMPLE_CHARACTERS else content,
        ]
    return lines + [f"Warning: {Notice.of(warning)}" for warning in report.warnings]
