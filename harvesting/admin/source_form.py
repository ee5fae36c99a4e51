"""A dataset's settings. The fields come from their declarations; `draft` judges them."""

from collections.abc import Iterator
from typing import Any

from django import forms

from datasets.models import Dataset
from harvesting.admin import schedules
from harvesting.configuration import drafts, saving, sets
from harvesting.configuration.source_settings import RUNNING, SECTIONS
from harvesting.models import Source
from harvesting.producers.remote import credentials
from harvesting.protocols import PROTOCOLS
from harvestsite.core.declarations.forms import form_field, values_in
from harvestsite.core.errors import HarvestsiteError, InvalidInput
from harvestsite.core.web.admin.editing import EditForm
from harvestsite.core.web.admin.wording import plain

CREDENTIALS = (*credentials.NAMES, "forget_credentials")


def fields_for(suggestion: dict[str, Any]) -> dict[str, Any]:
    options = {f"{suggestion['type']}-{name}": value for name, value in suggestion["options"].items()}
    return {"url": suggestion["url"], "type": suggestion["type"], **options}


class SecretInput(forms.PasswordInput):
    def __init__(self) -> None:
        super().__init__({"autocomplete": "new-password"})


class SecretArea(forms.Textarea):
    def format_value(self, value: Any) -> None:
        return None


class TitleForm(EditForm, forms.ModelForm):  # type: ignore[type-arg]
    """All that there is to set where records are deposited."""

    class Meta:
        model = Dataset
        fields = ("title",)


class SourceForm(EditForm, forms.Form):
    unlogged = CREDENTIALS
    type = forms.ChoiceField(
        choices=[(name, protocol.label) for name, protocol in PROTOCOLS.items()], initial="oai-pmh"
    )
    url = forms.CharField(
        label="URL",
        widget=forms.TextInput({"class": "wide", "placeholder": "https://example.org/oai"}),
        help_text="Paste any request to the source: its options and secrets are taken out of it.",
    )
    name = forms.CharField(required=False, help_text="Blank: made from the address.")
    title = forms.CharField(required=False, help_text="Usually the institution's name.")
    username = forms.CharField(required=False, widget=SecretInput, help_text="For Basic auth.")
    password = forms.CharField(required=False, widget=SecretInput, strip=False)
    api_key = forms.CharField(label="API key", required=False, widget=SecretInput, help_text="Sent as x-api-key.")
    headers = forms.CharField(required=False, widget=SecretArea({"rows": 2}), help_text="One a line, as Name: value.")
    forget_credentials = forms.BooleanField(label="Remove the stored credentials", required=False)

    def __init__(self, saved: Source | None, data: Any = None) -> None:
        super().__init__(data)
        self.saved, self.offered = saved, ""
        self.fields["schedule"] = schedules.field_for(saved)
        self.fields |= {setting.name: form_field(setting) for setting in RUNNING}
        for type, protocol in PROTOCOLS.items():
            # Left blank, so that an option in a pasted URL is not overruled by a field that nobody touched.
            self.fields |= {f"{type}-{each.name}": form_field(each, is_filled_in=False) for each in protocol.declared}
        if saved:
            del self.fields["name"]
            self.initial = {name: getattr(saved, name) for name in drafts.COLUMNS}
            self.initial |= {f"{saved.type}-{name}": value for name, value in saved.all_options.items()}
            self.initial |= {"title": saved.dataset.title, "schedule": schedules.choice_for(saved)}
        if not (saved and saved.encrypted_credentials):
            del self.fields["forget_credentials"]

    def offer(self, remedy: str) -> None:
        """Point an unsent form at a setting. A switch is turned, and a suggestion filled in; only saving keeps that."""
        assert self.saved
        name = next((each for each in (f"{self.saved.type}-{remedy}", remedy) if each in self.fields), "")
        if remedy == "suggestion" and (found := self.saved.last_harvest and self.saved.last_harvest.suggestion):
            self.propose(fields_for(found))
            name = "url"
        if name:
            field = self.fields[name]
            field.widget.attrs["autofocus"] = True
            if isinstance(field, forms.BooleanField):
                self.propose({name: not self.initial.get(name)})
            self.offered = name

    def clean(self) -> None:
        if not self.errors:
            try:
                self.draft = drafts.draft(self.saved, self.changes)
            except HarvestsiteError as error:
                self.refuse(error)

    @property
    def changes(self) -> dict[str, Any]:
        values = self.cleaned_data
        changes = {name: values[name] for name in ("title", "type", "url")} | values_in(self, RUNNING)
        for option in PROTOCOLS[values["type"]].declared:
            field = f"{values['type']}-{option.name}"
            if field in self.changed_data:
                changes[option.name] = values[field]
        if "schedule" in self.data and "schedule" in self.changed_data and values["schedule"] != schedules.OTHER:
            picked = schedules.USUAL[values["schedule"]]
            changes |= {"every": picked.every, "crontab": picked.crontab}
        forgets = values.get("forget_credentials")
        return changes | {name: values[name] for name in credentials.NAMES if values[name] or forgets}

    def save(self, actor: str) -> Source | None:
        """Save the source. None if it is refused, which the form then shows."""
        if not self.is_valid():
            return None
        try:
            name = self.saved.dataset.name if self.saved else self.cleaned_data["name"]
            changes = self.changes
            return saving.configure(name or saving.name_for(changes), changes, must_be_new=not self.saved, actor=actor)
        except HarvestsiteError as error:
            self.refuse(error)
            return None

    def save_each_set(self, chosen: list[str], actor: str) -> list[Source]:
        """Make a dataset for each chosen set.

        Each of `chosen` is a setSpec, a tab and the set's name. Empty if it is refused.
        """
        if not self.is_valid():
            return []
        try:
            titles = dict(each.partition("\t")[::2] for each in chosen)
            return sets.configure_each(self.changes, titles, self.cleaned_data["name"], may_change=False, actor=actor)
        except HarvestsiteError as error:
            self.refuse(error)
            return []

    def refuse(self, error: HarvestsiteError) -> None:
        name = error.field if isinstance(error, InvalidInput) else ""
        field = next((each for each in (f"{self['type'].value()}-{name}", name) if each in self.fields), None)
        self.add_error(field, plain(error))

    @property
    def dropped_secrets(self) -> bool:
        """Whether secrets must be typed again.

        They are never written into a page, so a form that comes back has lost them.
        """
        return any(self.data.get(name) for name in credentials.NAMES)

    def _options(self, *, are_advanced: bool) -> Iterator[tuple[str, list[forms.BoundField]]]:
        """By type. Most people need only the options that choose records."""
        for type, protocol in PROTOCOLS.items():
            chosen = [each for each in protocol.declared if (each.selects or each.required) != are_advanced]
            yield type, [self[f"{type}-{option.name}"] for option in chosen]

    def usual_options(self) -> Iterator[tuple[str, list[forms.BoundField]]]:
        return self._options(are_advanced=False)

    def advanced_options(self) -> Iterator[tuple[str, list[forms.BoundField]]]:
        return self._options(are_advanced=True)

    def advanced_sections(self) -> Iterator[tuple[str, list[forms.BoundField]]]:
        for heading in SECTIONS:
            yield heading, [self[each.name] for each in RUNNING if each.section == heading]

    def credential_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in CREDENTIALS if name in self.fields]

    def shows_credentials(self) -> bool:
        return self._need_a_look(self.credential_fields())

    def shows_advanced(self) -> bool:
        return any(self._need_a_look(fields) for _, fields in (*self.advanced_options(), *self.advanced_sections()))

    def _need_a_look(self, fields: list[forms.BoundField]) -> bool:
        marked = {self.offered, *self.errors, *(self.changed_data if self.is_bound else ())}
        return any(field.name in marked for field in fields)
