"""Turns stored messages into notices, names each harvest's producer and each pool's resource, and fills checkpoints."""

import json
import re
from typing import Any

from django.db import migrations

Json = dict[str, Any]

ADDRESS = re.compile(r"(.*) \((https?://\S+)\)", re.S)
SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z`])")
FLAG = re.compile(r"(?<!\S)--(?:no-)?([a-z][a-z-]*)")
COMMAND_HINTS = re.compile(
    r"; `harvestsite errors \S+` says why|`harvestsite errors` lists them, and | with `harvestsite check-source`"
)
CONCERNS = {
    "password": re.compile("Check the credentials|enter them again"),
    "url": re.compile("Check the (address|host|spelling)|whether the address"),
}


def words_of(sentence: str) -> str | Json:
    """The command line goes on saying just what it said. The other doors get settings in place of flags."""
    concerns = next((name for name, pattern in CONCERNS.items() if pattern.search(sentence)), "")
    if not (concerns or FLAG.search(sentence) or "`harvestsite " in sentence):
        return sentence
    template = COMMAND_HINTS.sub("", sentence).replace("{", "{{").replace("}", "}}")
    template = FLAG.sub(lambda flag: "{" + flag[1].replace("-", "_") + "}", template)
    return {"template": "" if "`harvestsite " in template else template, "command": sentence, "concerns": concerns}


def notice_of(text: str) -> Json:
    with_address = ADDRESS.fullmatch(text)
    message, url = with_address.groups() if with_address else (text, "")
    cause, *remedies = map(words_of, SENTENCE_END.split(message))
    return {"cause": cause, "remedies": remedies, "url": url}


def errors_to_notices(apps: Any, _: Any) -> None:
    columns = [(name, "error") for name in ("Harvest", "Attempt", "Page", "Source", "FailedReply")]
    for name, column in [*columns, ("Harvest", "trouble")]:
        rows = apps.get_model("harvesting", name).objects
        for pk in list(rows.exclude(**{column: ""}).values_list("pk", flat=True)):
            row = rows.filter(pk=pk)
            row.update(**{column: json.dumps(notice_of(row.values_list(column, flat=True).get()))})
        if name == "FailedReply":
            rows.filter(error="").update(error=json.dumps(notice_of("")))
        else:
            rows.filter(**{column: ""}).update(**{column: None})


def warnings_to_notices(harvest: Any) -> list[Json]:
    """Its error and that it is suspect were copied among them, and are now added only where they are shown."""
    notices, are_examples = [], False
    for text in harvest.warnings:
        if text in harvest.error or text.startswith("This harvest is suspect."):
            continue
        if are_examples:  # "identifier: message", where either may have a colon of its own
            notices.append({"cause": text, "records": [text[: colon.start()] for colon in re.finditer(": ", text)]})
        else:
            notices.append(notice_of(text))
        are_examples |= text.startswith("Rules warn of ")
    return notices


def with_input_ids(checkpoint: Json, ids: dict[str, int]) -> Json:
    """An input that no longer exists gets an id that no dataset has."""
    options = dict(checkpoint["options"])
    names = filter(None, options.pop("inputs", "").split(", "))
    inputs = [[ids.get(name, -place), name] for place, name in enumerate(names, 1)]
    return checkpoint | {"options": options, "inputs": inputs}


def convert_facts(harvest: Any, ids: dict[str, int]) -> None:
    facts = harvest.facts
    harvest.came_twice = facts.pop("came twice", {})
    cuts = {name.removeprefix("cut "): facts.pop(name) for name in list(facts) if name.startswith("cut ")}
    if cuts:
        facts["cuts"] = cuts
    if "stretches" in facts:
        facts["ranges"] = facts.pop("stretches")
    if "checkpoint" in facts:
        facts["checkpoint"] = with_input_ids(facts["checkpoint"], ids)


def convert_source(source: Any, ids: dict[str, int]) -> None:
    source.options.pop("inputs", None)
    source.samples_taken, source.hides_edits = source.quirks.pop("samples", 0), source.quirks.pop("hides_edits", False)
    if source.checkpoint:
        source.checkpoint = with_input_ids(source.checkpoint, ids)
    if source.released_selection:
        options = source.released_selection
        inputs = options.pop("inputs").split(", ")
        source.released_selection = {"type": source.type, "url": "", "options": options, "inputs": inputs}


def convert_harvests(apps: Any, _: Any) -> None:
    """A harvest from before history gets the settings of the next that has them, and no mark."""
    ids = dict(apps.get_model("datasets", "Dataset").objects.values_list("name", "pk"))
    harvests = apps.get_model("harvesting", "Harvest").objects
    for source in apps.get_model("harvesting", "Source").objects.all():
        later = source.checkpoint or vars(source)
        for pk in list(harvests.filter(dataset=source.pk).order_by("-number").values_list("pk", flat=True)):
            harvest = harvests.get(pk=pk)
            later = harvest.checkpoint or {name: later[name] for name in ("type", "url", "options", "is_local_file")}
            harvest.checkpoint = with_input_ids(later, ids)
            if harvest.undoes is not None:
                harvest.producer = "undo"
            elif source.type == "derived":
                harvest.producer = "derived"
            harvest.warnings = warnings_to_notices(harvest)
            convert_facts(harvest, ids)
            harvest.save()
        convert_source(source, ids)
        source.save()


def name_resources(apps: Any, _: Any) -> None:
    pools = apps.get_model("harvesting", "Pool").objects
    pools.filter(name__startswith="file:").update(resource="file")
    pools.filter(name="derive").update(resource="cores")
    pools.filter(name="undo").update(resource="database")


class Migration(migrations.Migration):
    dependencies = [("harvesting", "0013_pools_and_producers")]

    operations = [
        migrations.RunPython(name_resources),
        migrations.RunPython(convert_harvests),
        migrations.RunPython(errors_to_notices),
    ]
