"""The flags that describe a source, which `harvest`, `derive` and `check-source` share."""

import argparse
import os
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from datasets.models import Dataset
from harvesting.configuration.drafts import COLUMNS, OPTIONS, option_help
from harvesting.models import Source
from harvesting.protocols import PROTOCOLS
from harvestsite.core.errors import InvalidInput, NotFound
from harvestsite.core.text import one_line, printable

SWITCH = argparse.BooleanOptionalAction


def add_source_arguments(parser: CommandParser, *, nargs: str | None = None) -> None:
    """Every flag defaults to None, which leaves the saved setting as it is."""
    target: dict[str, Any] = {"nargs": nargs, "help": "an address, a file, a folder, or a dataset's name"}
    parser.add_argument("target", metavar="URL-or-NAME", **target)
    group = parser.add_argument_group("the source (saved on the dataset)")
    group.add_argument("--type", choices=PROTOCOLS, help="default: oai-pmh, or download for a local file or folder")
    for option in OPTIONS.values():
        kind = type(option.default)
        how: dict[str, Any] = (
            {"action": SWITCH} if kind is bool else {"type": kind, "metavar": "N" if kind is int else "TEXT"}
        )
        group.add_argument(option.flag, help=option_help(option.name).replace("%", "%%"), **how)
    group = parser.add_argument_group("credentials (read once, and stored encrypted)")
    group.add_argument("--api-key-env", metavar="VAR", help="the variable that holds the key, sent as x-api-key")
    group.add_argument("--username", help="for Basic auth")
    group.add_argument("--password-env", metavar="VAR", help="the variable that holds the password")
    group.add_argument("--header", action="append", metavar="'NAME: VALUE'", help="an extra header; may be repeated")


def add_column_argument(group: argparse._ArgumentGroup, name: str, **how: Any) -> None:
    field: Any = Source._meta.get_field(name)
    default = f" Default: {field.default}." if field.has_default() and field.default else ""
    group.add_argument("--" + name.replace("_", "-"), help=f"{field.help_text}{default}".replace("%", "%%"), **how)


def add_retry_arguments(group: argparse._ArgumentGroup) -> None:
    add_column_argument(group, "retry_interval_minutes", type=float, metavar="MINUTES")
    add_column_argument(group, "retry_backoff", type=float, metavar="FACTOR")
    add_column_argument(group, "max_attempts", type=int, metavar="N")
    add_column_argument(group, "mail_after", type=int, metavar="N")
    add_column_argument(group, "mail_to", metavar="ADDRESSES")


def add_solr_arguments(parser: CommandParser) -> None:
    group = parser.add_argument_group("indexing (saved)")
    group.add_argument("--solr", metavar="URL", help="Keep this Solr core current. Default: SOLR_URL, if set.")
    group.add_argument("--no-solr", dest="solr", action="store_const", const="", help="Forget the dataset's own.")


def percentage(text: str) -> float:
    return float(text.removesuffix("%"))


def read_source_arguments(options: dict[str, Any]) -> tuple[Source | None, dict[str, Any]]:
    """The saved source, if the target names one, and the changes that the flags ask for."""
    changes = {
        name: options[name] for name in (*COLUMNS, *OPTIONS, "username", "title") if options.get(name) is not None
    }
    for flag, name in (("api_key_env", "api_key"), ("password_env", "password")):
        if variable := options[flag]:
            if not os.environ.get(variable, "").strip():
                # Not repeated, since people pass the secret itself by mistake.
                raise InvalidInput(f"--{flag.replace('_', '-')} must name an environment variable that is set.")
            changes[name] = os.environ[variable]
    if options["header"]:
        changes["headers"] = "\n".join(options["header"])
    target = options["target"].strip()
    if "://" in target or target.startswith("file:"):
        return None, changes | {"url": target}
    if Dataset.objects.filter(name=printable(target)).exists():
        return Source.named(target), changes
    path = os.path.expanduser(target)  # noqa: PTH111 (unlike Path's, these never raise)
    if os.path.isfile(path) or os.path.isdir(path):  # noqa: PTH112, PTH113
        return None, {"type": "download"} | changes | {"url": Path(path)}
    if "/" in target or "." in target or ":" in target:
        shown = one_line(target.rpartition("@")[2].partition("?")[0])
        raise NotFound(f"{shown!r} is no dataset, file or web address. An address begins with https:// or http://.")
    return Source.named(target), changes
