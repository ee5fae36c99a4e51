"""Invented catalogue text: the same for the same number, every time."""

import random
from typing import NamedTuple

THINGS = ["map", "letter", "atlas", "lantern", "herbarium", "log", "photograph", "tapestry", "compass", "sketchbook"]
QUALITIES = ["Coloured", "Annotated", "Restored", "Engraved", "Folded", "Early", "Painted", "Bound", "Unfinished"]
PLACES = ["harbour", "orchard", "observatory", "canal", "market", "lighthouse", "windmill", "abbey", "salt marsh"]
MAKERS = ["Survey Office", "Harbour Board", "Botanical Society", "Printers' Guild", "Town Archive", "Weavers' Workshop"]
SUBJECTS = ["cartography", "trade", "botany", "navigation", "textiles", "astronomy", "agriculture", "architecture"]
_random = random.Random(0)
FILLER = ["".join(_random.choices("aeiouaeobcdfghklmnprstv", k=_random.randint(3, 10))) for _ in range(5000)]


class SampleRecord(NamedTuple):
    title: str
    creator: str
    subjects: list[str]
    year: int
    description: str


def entry(number: int, words: int = 20) -> SampleRecord:
    choose = random.Random(number)
    title = f"{choose.choice(QUALITIES)} {choose.choice(THINGS)} from the {choose.choice(PLACES)}, no. {number}"
    description = " ".join(choose.choices(FILLER, k=words))
    return SampleRecord(
        title, choose.choice(MAKERS), choose.sample(SUBJECTS, 3), choose.randint(1650, 1950), description
    )
