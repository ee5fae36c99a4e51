"""A preview and a trial, as text."""

from typing import Any

from datasets.fields.readable import indented
from harvesting.status import COUNTS
from harvestsite.cli.base import say
from harvestsite.core.text import count, one_line, printable

DIFF_LINES = 25


def show_preview(result: dict[str, Any]) -> None:
    for diff in result["diffs"]:
        lines = printable(diff["diff"]).splitlines()
        if len(lines) > DIFF_LINES:
            lines[DIFF_LINES:] = [f"… ({len(lines) - DIFF_LINES:,} more lines; --id shows the record whole)"]
        print(*lines, "", sep="\n")
    for heading, rules in (("Fail", result["failures"]), ("Warn", result["rule_warnings"])):
        for rule in rules:
            print(f"{heading}: {count(rule['records'], 'record')}. {one_line(rule['rule'])}")
            for example in rule["examples"]:
                detail = "" if example["message"] == rule["rule"] else f": {example['message']}"
                print(f"  {one_line(example['id'])}{detail}")
    for warning in result["warnings"]:
        say(f"Warning: {warning}")
    counts = ", ".join(f"{result[name]:,} {name.replace('_', ' ')}" for name in (*COUNTS, "left_out"))
    part = "" if result["whole"] else f" of the first {result['read']:,} of {count(result['total'], 'record')}"
    print(f"{result['dataset']}: preview{part}. {counts}. Nothing was stored.", flush=True)
    if result["error"]:
        say(result["error"])
    if not result["full"] and not result["total"]:
        say("Neither the settings nor the inputs have changed. --full previews every record.")


def show_trial(tried: dict[str, Any]) -> None:
    print(f"Input, from {tried['input']}:\n{printable(indented(tried['given'].encode()))}\n")
    if tried["output"]:
        print(f"Output:\n{printable(indented(tried['output'].encode()))}\n")
    if tried["outcome"] == "changed":
        print(printable(tried["diff"]))
    for heading, messages in (("Fail", tried["failures"]), ("Warn", tried["warnings"])):
        for message in messages:
            print(f"{heading}: {printable(message)}")
    print(f"{one_line(tried['id'])}: {tried['outcome'].replace('_', ' ')}. Nothing was stored.")
