"""A derived record's id, from its input's name and its id there, and the way back."""

import re
from dataclasses import dataclass

from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line, printable

LONGEST = 300


@dataclass(frozen=True)
class IdTemplate:
    text: str = "{id}"

    @classmethod
    def checked(cls, text: str) -> "IdTemplate":
        text = text.strip() or cls.text
        rest = re.sub(r"\{(dataset|id)\}", "", text)
        if text.count("{id}") != 1 or set("{}") & set(rest) or printable(text) != text or len(text) > LONGEST:
            raise InvalidInput(
                f"{one_line(text)!r} is not an id template. That has {{id}} once and may have {{dataset}}, as in "
                "oai:hub.example.org:{dataset}:{id}.",
                field="id_template",
            )
        return cls(text)

    def around(self, dataset: str) -> tuple[str, str]:
        """What stands before and after the ids of that input."""
        before, _, after = self.text.replace("{dataset}", dataset).partition("{id}")
        return before, after

    def ids_in(self, dataset: str, identifiers: list[str]) -> dict[str, str]:
        """For each derived id that could come from that input, the id that it would have there."""
        before, after = self.around(dataset)
        return {
            name: name[len(before) : len(name) - len(after)]
            for name in identifiers
            if name.startswith(before) and name.endswith(after) and len(name) > len(before) + len(after)
        }
