"""Forms that change saved values. A page that has been open for long must not undo what was saved meanwhile."""

import json
from collections.abc import Collection
from functools import cached_property
from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.html import format_html
from django.utils.safestring import SafeString

from harvestsite.core.text import one_line

SHOWN = "shown_values"
Texts = list[str]
"""A field's value as a browser sends it."""


class EditForm(forms.BaseForm):
    """Its `initial` holds what is saved now, and its page holds `shown`.

    A field that the person left alone takes the saved value. One that both have changed is refused once.
    """

    unlogged: Collection[str] = ()
    """The fields whose values are not for all who read the log."""

    @cached_property
    def saved_values(self) -> dict[str, Texts]:
        fields = self.fields.items()
        return {name: _texts(field.prepare_value(self.get_initial_for_field(field, name))) for name, field in fields}

    @property
    def shown(self) -> SafeString:
        return format_html('<input type="hidden" name="{}" value="{}">', SHOWN, json.dumps(self.saved_values))

    def propose(self, values: dict[str, Any]) -> None:
        """Fill in an unsent form, as if the person had."""
        self.saved_values = dict(self.saved_values)  # read before `initial` differs from them
        self.initial = {**self.initial, **values}

    def full_clean(self) -> None:
        contested = self._take_newer_values() if self.is_bound else []
        super().full_clean()
        for name in contested:
            self.add_error(
                name,
                f"Someone has changed this to {self.in_words(name)} since you opened the page. "
                "Save again to replace that.",
            )

    def _take_newer_values(self) -> list[str]:
        """Returns the fields that the person has changed too, and differently."""
        shown = _read(self.data.get(SHOWN, ""))
        newer = {name: texts for name, texts in self.saved_values.items() if shown.get(name, texts) != texts}
        if not (newer and isinstance(self.data, QueryDict)):
            return []
        sent = {name: _texts(self[name].data) for name in newer}
        merged = self.data.copy()
        for name, texts in newer.items():
            if sent[name] != shown[name]:
                continue
            if texts:
                merged.setlist(self.add_prefix(name), texts)
            else:
                merged.pop(self.add_prefix(name), None)
        self.data = merged
        return [name for name, texts in newer.items() if sent[name] not in (shown[name], texts)]

    def changes_to(self, later: "EditForm", otherwise: str = "Changed nothing.") -> str:
        """For the log. `later` is made after saving, when any secret has been taken out of an address."""
        said = []
        for name, field in self.fields.items():
            if later.saved_values.get(name, self.saved_values[name]) != self.saved_values[name]:
                values = "" if name in self.unlogged else f" from {self.in_words(name)} to {later.in_words(name)}"
                said.append(f"Changed “{self[name].label}”{values}.")
            elif name in self.unlogged and field.has_changed(self[name].initial, self[name].data):
                said.append(f"Changed “{self[name].label}”.")
        return " ".join(said) or otherwise

    def in_words(self, name: str) -> str:
        field, texts = self.fields[name], self.saved_values[name]
        if isinstance(field, forms.BooleanField):
            return "on" if texts else "off"
        labels = {str(value): str(label) for value, label in getattr(field, "choices", ())}
        return f"“{one_line(', '.join(labels.get(text, text) for text in texts), 200)}”" if texts else "blank"


def _texts(value: Any) -> Texts:
    values = value if isinstance(value, list | tuple) else [value]
    given = (each for each in values if each is not None and each is not False and each != "")
    return ["on" if each is True else str(each).replace("\r\n", "\n") for each in given]


def _read(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        return {}
