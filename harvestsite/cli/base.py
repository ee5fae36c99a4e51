"""What our commands share: a ready database, exit statuses, `--json`, and failures as one plain message."""

import argparse
import getpass
import json
import sys
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NoReturn

from django.core.management.base import BaseCommand, CommandParser
from django.db import OperationalError, connection

from harvestsite.core.errors import HarvestsiteError, InvalidInput, NotFound
from harvestsite.core.text import one_line, printable

EXIT_FAILED, EXIT_USAGE, EXIT_INCOMPLETE = 1, 2, 3
EXIT_STATUS = {"completed": 0, "incomplete": EXIT_INCOMPLETE}


def say(message: object) -> None:
    """Write a line for the person, on stderr. Only results go to stdout."""
    print(printable(str(message)), file=sys.stderr, flush=True)


def fail(message: object, status: int = EXIT_FAILED) -> NoReturn:
    say(f"Error: {message}")
    sys.exit(status)


def exit_for(state: str) -> NoReturn:
    """End with the status that belongs to the outcome of a harvest or a batch."""
    sys.exit(EXIT_STATUS.get(state, EXIT_FAILED))


def ask(question: str) -> bool | None:
    """Whether the person at the terminal agrees. None if there is no terminal."""
    if not (sys.stdin.isatty() and sys.stderr.isatty()):
        return None
    print(f"{printable(question)} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def confirm(question: str, *, is_given: bool) -> None:
    """Raises unless --yes was given, or a person at a terminal agrees."""
    agrees = is_given or ask(f"{question} Go ahead?")
    if agrees is None:
        raise InvalidInput(f"{question} Add --yes to go ahead.")
    if not agrees:
        raise HarvestsiteError("Nothing was changed.")


def actor() -> str:
    """Who runs the command, for a dataset's log."""
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # a container's user may have no name
        return "command line"


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, default=lambda value: value.isoformat() if isinstance(value, datetime) else str(value)))


def database_trouble(error: OperationalError) -> str:
    advice = "Check DATABASE_URL and the server." if connection.vendor == "postgresql" else "Check the home's disk."
    return f"The database failed: {one_line(str(error)).rstrip('.')}. {advice}"


class Command(BaseCommand):
    """Subclasses write `add_arguments` and `handle`, and raise `HarvestsiteError` for whatever is expected."""

    requires_system_checks: Any = []  # they load the whole admin; the commands that run a role check
    needs_database = True
    suppressed_base_arguments = {
        "--force-color",
        "--no-color",
        "--pythonpath",
        "--settings",
        "--skip-checks",
        "--traceback",
        "--verbosity",
        "--version",
    }

    @staticmethod
    def add_json_argument(parser: CommandParser | argparse._ArgumentGroup) -> None:
        parser.add_argument("--json", action="store_true", help="print one JSON object on stdout, and nothing else")

    def failure_object(self, message: str, options: dict[str, Any]) -> dict[str, Any]:
        """What `--json` prints when the command fails before it has a result of its own."""
        return {"state": "failed", "error": message}

    def execute(self, *args: Any, **options: Any) -> None:
        from harvestsite.stack.schema import prepare_database

        try:
            if self.needs_database:
                prepare_database()
            super().execute(*args, **options)
        except (InvalidInput, NotFound) as error:
            fail(error, EXIT_USAGE)
        except (HarvestsiteError, OperationalError) as error:
            message = database_trouble(error) if isinstance(error, OperationalError) else str(error)
            if options.get("json"):
                print_json(self.failure_object(message, options))
            fail(message)
