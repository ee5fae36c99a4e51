"""The settings that every source has. Each line gives a flag, a form field, an API field and a column of the table."""

from dataclasses import replace
from typing import Any

from harvesting.models import Source
from harvesting.protocols import PROTOCOLS
from harvestsite.core.declarations.setting import Setting

SCHEDULE, ERRORS, RETRIES = SECTIONS = ("Times", "Errors and politeness", "Retries")
KINDS = {"BooleanField": bool, "IntegerField": int, "FloatField": float}


def column(name: str, label: str, section: str, **how: Any) -> Setting:
    """The setting that a field of `Source` holds. The field gives its help and default, and checks it."""
    field: Any = Source._meta.get_field(name)
    kind = KINDS.get(field.get_internal_type(), str)
    default = kind() if field.null else kind(field.get_default())
    return Setting(name, label, field.help_text, default, field.null, section=section, **how)


ERROR_THRESHOLD = column("error_threshold", "Error threshold", ERRORS, metavar="PERCENT", unit="%")
OF_A_SERVER = (
    column("connections", "Connections", ERRORS),
    column("pause_seconds", "Pause between requests", ERRORS, metavar="SECONDS"),
    column("continue_on_error", "Continue on error", ERRORS),
    ERROR_THRESHOLD,
    column("every", "Every", SCHEDULE, metavar="DURATION"),
    column("crontab", "At set times", SCHEDULE, metavar="'M H DOM MON DOW'"),
    column("full_every", "Full harvests", SCHEDULE),
    column(
        "audit_every",
        "Check for missed changes",
        SCHEDULE,
        metavar="DURATION",
        when_blank="it is never checked",
        blank_word="never",
        off_flag="--no-audit-every",
    ),
)
OF_RETRIES = (
    column(
        "retry_interval_minutes", "Wait before a retry", RETRIES, metavar="MINUTES", when_blank="the site's setting"
    ),
    column("retry_backoff", "Lengthen the waits", RETRIES, metavar="FACTOR"),
    column("max_attempts", "Give up after", RETRIES),
    column("mail_after", "Mail after", RETRIES),
    column("mail_to", "Mail to", RETRIES, metavar="ADDRESSES", when_blank="the site's operators"),
)
RUNNING = (*OF_A_SERVER, *OF_RETRIES)
"""How a source's harvests are run."""
RUNNING_DERIVED = (ERROR_THRESHOLD, *OF_RETRIES)
"""Those that mean something where there is no server and no schedule."""


def _shared_option(name: str) -> Setting:
    """One setting for all protocols that have an option of that name. Each has its own default and limits."""
    options = {type: each for type, protocol in PROTOCOLS.items() for each in protocol.declared if each.name == name}
    types_by_help: dict[str, list[str]] = {}
    for type, option in options.items():
        types_by_help.setdefault(option.help, []).append(type)
    help = " ".join(f"{', '.join(types)}: {text}" for text, types in types_by_help.items())
    return replace([*options.values()][-1], help=help, is_nullable=True, section="The source")


OPTIONS = {option.name: _shared_option(option.name) for protocol in PROTOCOLS.values() for option in protocol.declared}
