from typing import Any

from django.core.exceptions import ValidationError as ModelError
from django.core.management.base import CommandParser

from harvestsite.cli import base, batches, lists
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line, pairs_in
from queues import controls
from queues.models import Profile


class Command(base.Command):
    help = "List the profiles, or show, add, change or delete one."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", nargs="?", metavar="NAME")
        parser.add_argument(
            "settings_", nargs="*", metavar="SETTING=VALUE", help="such as shoulder=ark:/12345/x5 or depositors=a,b"
        )
        either = parser.add_mutually_exclusive_group().add_argument
        either("--add", action="store_true", help="make it, with a dataset of its own unless dataset=NAME")
        either("--delete", action="store_true", help="delete one that has no batches; its dataset remains")
        self.add_json_argument(parser)
        parser.parse_args = parser.parse_intermixed_args  # type: ignore[method-assign]  # settings may follow a flag

    def handle(self, *, name: str | None, settings_: list[str], add: bool, delete: bool, json: bool, **_: Any) -> None:
        if not name:
            if add or delete:
                raise InvalidInput("Give the profile's name.")
            _list(as_json=json)
            return
        profile = None if add else batches.profile_named(name)
        if profile is None or settings_:
            profile = _saved(profile, ({"name": name} if add else {}) | pairs_in(settings_, "SETTING=VALUE"))
        shown = _shown(profile)
        if delete:
            controls.delete_profile(profile)
            base.say(f"Deleted the profile {name}. Its dataset remains.")
        if json:
            base.print_json(shown)
        for setting, value in () if json or delete else shown.items():
            text = ", ".join(value) if isinstance(value, list) else "" if value is None else str(value)
            print(f"{setting:<21}{one_line(text, 2000)}".rstrip())


def _shown(profile: Profile) -> dict[str, Any]:
    from queues.api.profiles import ProfileSerializer

    return dict(ProfileSerializer(profile).data) | {"callback_url": profile.callback_url}


def _saved(profile: Profile | None, given: dict[str, Any]) -> Profile:
    from rest_framework.exceptions import ValidationError

    from queues.api.profiles import ProfileSerializer

    if "depositors" in given:
        given["depositors"] = given["depositors"].replace(",", " ").split()
    if given.get("priority") == "":
        given["priority"] = None
    if "on_hold" in given:
        raise InvalidInput("`harvestsite hold` sets and lifts a hold.")
    serializer = ProfileSerializer(profile, data=given, partial=profile is not None)
    try:
        serializer.is_valid(raise_exception=True)
        saved: Profile = serializer.save()
    except (ValidationError, ModelError) as error:
        faults: Any = error.message_dict if isinstance(error, ModelError) else error.detail
        raise InvalidInput(" ".join(f"{name}: {messages[0]}" for name, messages in faults.items())) from None
    return saved


def _list(*, as_json: bool) -> None:
    profiles = list(Profile.objects.select_related("dataset").prefetch_related("depositors"))
    if as_json:
        base.print_json({"profiles": list(map(_shown, profiles))})
    else:
        rows = ((each, "on hold" if each.on_hold else "open", each.dataset, each.shoulder) for each in profiles)
        lists.print_table(("NAME", "STATE", "DATASET", "SHOULDER"), rows, len(profiles), "profile")
