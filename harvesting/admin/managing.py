"""Actions that change what datasets are, rather than run them: settings in bulk, a new name, deletion."""

from typing import Any

from django import forms

from datasets.models import Dataset
from harvesting import controls
from harvesting.admin.actions import AT_REST
from harvesting.configuration import renaming
from harvesting.configuration.table import cells, importing
from harvesting.models import Source
from harvestsite.core.errors import InvalidInput
from harvestsite.core.web.admin.actions import Action

CHANGE = "datasets.change_dataset"
DEFAULT = "default"


class SettingsForm(forms.Form):
    introduction = f"A blank field leaves each dataset's setting as it is. The word “{DEFAULT}” returns to the default."

    def __init__(self, data: Any = None) -> None:
        super().__init__(data)
        for name in cells.RUNNING:
            column: Any = Source._meta.get_field(name)
            told = column.help_text.replace("Blank:", "Never:" if name == "audit_every" else "Default:")
            shared: dict[str, Any] = {"label": column.verbose_name.capitalize(), "help_text": told, "required": False}
            if isinstance(column.get_default(), bool):
                self.fields[name] = forms.ChoiceField(choices=[("", ""), ("yes", "Yes"), ("no", "No")], **shared)
            else:
                self.fields[name] = forms.CharField(**shared)
        self.fields["solr_url"] = forms.CharField(label="Solr core", required=False, help_text="Default: the site's.")

    def clean(self) -> dict[str, Any]:
        given = {name: "" if text.lower() == DEFAULT else text for name, text in self.cleaned_data.items() if text}
        if not given:
            raise forms.ValidationError("Fill in at least one setting.")
        try:
            for name in given.keys() & set(cells.RUNNING):
                cells.column_value(name, given[name])
        except InvalidInput as error:
            self.add_error(error.field, str(error))
        return {"given": given}


class NameForm(forms.Form):
    name = forms.CharField(label="New name", max_length=100)


def _explain_renaming(dataset: Dataset) -> str:
    return " ".join(["Its records, history, settings and schedule stay.", *renaming.consequences(dataset)])


MANAGING = (
    Action(
        "change_settings",
        "Change settings…",
        "tune",
        CHANGE,
        importing.change,
        "Settings changed",
        wants_actor=True,
        form=SettingsForm,
        logs_itself=True,
    ),
    Action(
        "rename",
        "Rename…",
        "edit",
        CHANGE,
        renaming.rename,
        "Renamed",
        wants_actor=True,
        form=NameForm,
        explain=_explain_renaming,
        logs_itself=True,
    ),
    Action(
        "delete",
        "Delete",
        "delete",
        "datasets.delete_dataset",
        controls.delete,
        "Deleted",
        offered=lambda dataset: dataset.state in AT_REST,
        warning="A dataset is deleted with all its records, settings and history. That cannot be undone.",
    ),
)
