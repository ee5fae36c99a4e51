from typing import Any

from django import forms

from datasets.fields.preview import validate_fields
from datasets.models import Dataset
from datasets.outlets.solr.address import read_address
from datasets.outlets.solr.layout import Layout
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import pairs_in, pairs_text


class SolrForm(forms.Form):
    solr_url = forms.CharField(
        label="Solr core",
        required=False,
        widget=forms.TextInput({"placeholder": "http://localhost:8983/solr/core", "autocomplete": "off"}),
        help_text="Blank: the site's SOLR_URL, if any. A user:password@ in it is stored encrypted and not shown again.",
    )

    preset = forms.ChoiceField(
        label="Field names",
        required=False,
        choices=[("", "Solr's _default schema"), ("blacklight", "Blacklight"), ("vufind", "VuFind")],
    )
    names = forms.CharField(
        label="Other names",
        required=False,
        widget=forms.Textarea({"rows": 2, "placeholder": "title = title_tesim, title_si:first", "spellcheck": "false"}),
        help_text="One field a line, with the names that it gets in place of those above.",
    )
    commits_itself = forms.BooleanField(
        label="Solr commits by itself",
        required=False,
        help_text="For one that forbids commits, as SolrCloud often does.",
    )

    def __init__(self, dataset: Dataset, data: Any = None) -> None:
        initial = {"solr_url": dataset.solr_url, "preset": dataset.solr_preset, "names": pairs_text(dataset.solr_names)}
        super().__init__(data, initial=initial | {"commits_itself": not dataset.solr_commits})
        self.dataset = dataset

    def clean_names(self) -> dict[str, str]:
        try:
            names = pairs_in(self.cleaned_data["names"].splitlines(), "field = names")
            Layout(self.cleaned_data.get("preset", ""), names).check(self.dataset.custom_fields)
        except InvalidInput as error:
            raise forms.ValidationError(str(error)) from None
        return names

    def clean_solr_url(self) -> str:
        url: str = self.cleaned_data["solr_url"]
        try:
            if url:
                read_address(url)
        except InvalidInput as error:
            raise forms.ValidationError(str(error)) from None
        return url


class FieldsForm(forms.Form):
    xpaths = forms.CharField(
        label="XPath fields",
        required=False,
        widget=forms.Textarea({"rows": 4, "placeholder": "place = //dc:coverage", "spellcheck": "false"}),
        help_text="One a line, as name = XPath. A built-in name, such as title, replaces that field.",
    )
    identifier = forms.CharField(
        label="Record to preview", required=False, help_text="Its identifier. Blank: the one that changed last."
    )

    def __init__(self, dataset: Dataset, data: Any = None) -> None:
        super().__init__(data, initial={"xpaths": pairs_text(dataset.custom_fields)})
        self.dataset = dataset

    def clean_xpaths(self) -> dict[str, str]:
        try:
            return validate_fields(self.dataset, pairs_in(self.cleaned_data["xpaths"].splitlines(), "name = XPath"))
        except InvalidInput as error:
            raise forms.ValidationError(str(error)) from None
