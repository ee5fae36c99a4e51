from typing import Any

from django.core.management.base import CommandParser

from harvesting import controls, status
from harvesting.models import Source
from harvestsite.cli import base, harvests
from harvestsite.stack.on_demand import has_lasting_stack, running_stack


class Command(base.Command):
    help = "Try a failed harvest again, stop retrying it, clear its error, or retry the dataset's failed records."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        action = parser.add_mutually_exclusive_group(required=True)
        action.add_argument("--now", action="store_true", help="start the next attempt at once")
        action.add_argument("--stop", action="store_true", help="stop retrying, until a person clears the error")
        action.add_argument(
            "--clear", action="store_true", help="clear the error, or resume the schedule after an undo"
        )
        action.add_argument("--failed-records", action="store_true", help="fetch just the failed records again")
        parser.add_argument("--wait", action="store_true", help="wait for the end even if `up` or a worker is running")
        self.add_json_argument(parser)

    def handle(self, *, name: str, stop: bool, clear: bool, now: bool, wait: bool, json: bool, **_: Any) -> None:
        source = Source.named(name)
        if clear:
            controls.clear_error(source)
            self.done(source, f"{source} is idle again, and any schedule goes on.", json)
            return
        with running_stack() as stack:
            if stop:
                controls.stop_retrying(source)
                self.done(
                    source, f"{source} is no longer retried. `harvestsite retry {source} --clear` makes it idle.", json
                )
                return
            harvest = controls.retry_now(source) if now else controls.retry_failed_records(source)
            if has_lasting_stack() and not (wait or json):
                base.say(f"The attempt has started. `harvestsite status {source}` shows its progress.")
                return
            outcome = harvests.follow(stack, harvest)
        harvests.report(outcome, as_json=json)

    @staticmethod
    def done(source: Source, message: str, as_json: bool) -> None:
        base.say(message)
        if as_json:
            base.print_json(status.status_of(Source.named(source.dataset.name).dataset))
