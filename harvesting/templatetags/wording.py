"""A harvest's messages name the command line's flags and commands. On a page, those are fields and buttons."""

import re

from harvesting.configuration.drafts import COLUMNS, OPTIONS
from harvestsite.core.text import one_line, without_address

LABELS = {
    "--" + name.replace("_", "-"): name.replace("_", " ").capitalize()
    for name in (*COLUMNS, "from", "until", "full", "allow_deletions", "envelope", "id_template")
} | {option.flag: option.label for option in OPTIONS.values()}
LABELS |= {"--xslt": "Stylesheet", "--main": "Main file", "--param": "Parameters"}
COMMAND_HINTS = re.compile(
    r"; `harvestsite errors \S+` says why|`harvestsite errors` lists them, and |: `harvestsite cancel \S+`"
    r"| with `harvestsite check-source`|: --api-key-env VARIABLE|: --input DATASET"
)


def plain(message: str) -> str:
    def label(flag: re.Match[str]) -> str:
        return f"“{LABELS[flag[0]]}”" if flag[0] in LABELS else flag[0]

    return re.sub(r"(?<!\S)--[a-z-]+", label, COMMAND_HINTS.sub("", message))


def gist(message: str) -> str:
    """For a list: the cause and the way out."""
    return one_line(plain(without_address(message)), 400)
