"""A record's fields as the cells of one row."""

from collections.abc import Mapping

from datasets.fields.fields import FIELD_NAMES, is_mapped
from datasets.fields.mapper import Mapper
from harvestsite.core.errors import InvalidInput

BETWEEN_VALUES = " | "


class Columns:
    def __init__(self, custom_fields: Mapping[str, str]) -> None:
        self.custom = custom_fields
        self.mapper = Mapper(custom_fields)
        self.names = [name for name in dict.fromkeys([*FIELD_NAMES, *custom_fields]) if name != "text"] + ["text"]

    def cells(self, content: bytes) -> list[str]:
        try:
            fields = self.mapper.map(content)
        except InvalidInput as error:
            fields = Mapper().map(content) | {name: [f"[not mapped: {error}]"] for name in self.custom}
        # All of the text would only repeat the other cells, unless the record is not mapped.
        if is_mapped(fields) and "text" not in self.custom:
            fields.pop("text", None)
        return [BETWEEN_VALUES.join(fields.get(name, ())) for name in self.names]
