"""A derived dataset's settings."""

from typing import Any

from django import forms

from datasets.models import Dataset
from harvesting.admin.source_form import column_field, column_values
from harvesting.configuration.drafts import DERIVED_COLUMNS
from harvesting.models import Source
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from harvesting.producers.derived.inputs import downstream_of
from harvesting.templatetags.wording import plain
from harvestsite.core.errors import HarvestsiteError, InvalidInput


def refuse(form: forms.Form, error: HarvestsiteError) -> None:
    name = error.field if isinstance(error, InvalidInput) else ""
    form.add_error(name if name in form.fields else None, plain(str(error)))


class DerivedForm(forms.Form):
    name = forms.CharField()
    title = forms.CharField(required=False, help_text="A longer name, for people.")
    inputs = forms.MultipleChoiceField(widget=forms.CheckboxSelectMultiple, help_text="It follows these by itself.")
    id_template = forms.CharField(
        required=False,
        widget=forms.TextInput({"placeholder": "{id}", "class": "wide"}),
        help_text="From {dataset} and {id}. Blank: a record keeps its id, and two inputs must not share one.",
    )

    def __init__(self, saved: Source | None, data: Any = None) -> None:
        super().__init__(data)
        self.saved = saved
        barred = [saved.dataset.name, *downstream_of(saved.dataset.name)] if saved else []
        chosen = saved.input_names if saved else []
        names = Dataset.objects.exclude(name__in=barred).values_list("name", flat=True)
        offer: Any = self.fields["inputs"]
        offer.choices = [(name, name) for name in sorted(names, key=lambda name: name not in chosen)]
        self.fields |= {name: column_field(name) for name in DERIVED_COLUMNS}
        if saved:
            del self.fields["name"]
            self.initial = {name: getattr(saved, name) for name in DERIVED_COLUMNS}
            self.initial |= {
                "title": saved.dataset.title,
                "inputs": chosen,
                "id_template": saved.options["id_template"],
            }

    @property
    def columns(self) -> list[forms.BoundField]:
        return [self[name] for name in DERIVED_COLUMNS]

    @property
    def change(self) -> DerivedSettingsChange:
        return DerivedSettingsChange(self.cleaned_data["inputs"], id_template=self.cleaned_data["id_template"])

    @property
    def changes(self) -> dict[str, Any]:
        return {"title": self.cleaned_data["title"]} | column_values(self.cleaned_data, DERIVED_COLUMNS)
