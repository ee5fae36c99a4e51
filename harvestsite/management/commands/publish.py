from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from datasets.models import Dataset
from datasets.outlets.oai import catalogue, controls, status
from datasets.outlets.oai.outlet import ID_TEMPLATE, PREFIX
from harvestsite.cli import base
from harvestsite.core.declarations.flags import add_flags, read_flags
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import count
from harvestsite.stack.private_redis import using_redis

PROGRESS_SECONDS = 5


class Command(base.Command):
    help = "Serve a dataset as an OAI-PMH repository at /oai/NAME, to anyone and without a login."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        add_flags(parser, [PREFIX, ID_TEMPLATE])
        parser.add_argument("--resend", action="store_true", help="date every record now, so clients get all again")
        parser.add_argument("--stop", action="store_true", help="end it; publishing again takes it up where it was")
        self.add_json_argument(parser)

    def handle(self, *, name: str, resend: bool, stop: bool, json: bool, **options: Any) -> None:
        dataset = Dataset.named(name)
        asked = read_flags([PREFIX, ID_TEMPLATE], options)
        if stop and (asked or resend):
            raise InvalidInput("--stop takes no --prefix, --id-template or --resend.")
        if stop:
            was_public = controls.stop(dataset, actor=base.actor())
            base.say(f"{dataset} is no longer public." if was_public else f"{dataset} was not public.")
        else:
            with using_redis(required=False):
                followed = controls.publish(dataset, resend=resend, actor=base.actor(), **asked).catalogue
                while not catalogue.catch_up(followed, PROGRESS_SECONDS) and followed.position < dataset.last_position:
                    base.say(f"Reading its formats and sets: {followed.position / dataset.last_position:.0%}")
        now = status.status_of(dataset, status.site_url())
        if not stop:
            _describe(now, has_template=bool(options["id_template"]))
        if json:
            base.print_json({"state": "completed"} | now)
        elif not stop:
            print(now["url"])


def _describe(now: dict[str, Any], *, has_template: bool) -> None:
    prefixes = " and ".join(each["prefix"] for each in now["formats"])
    base.say(f"{now['dataset']} is public, as {prefixes}, with {count(now['sets'], 'set')}.")
    sample = now["sample_id"]
    if sample:
        is_own = has_template and not sample.startswith(now["id_template"].partition("{id}")[0])
        base.say(f"Its identifiers look like {sample}" + (" (one that is a URI stays as it is)." if is_own else ""))
    if not settings.PUBLIC_URL:
        base.say(
            "`harvestsite up` or `web` serves it, by default at this address. Set HARVESTSITE_PUBLIC_URL to yours."
        )
    for warning in now["warnings"]:
        base.say(f"Warning: {warning}")
