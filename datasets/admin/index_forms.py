from typing import Any

from django import forms

from datasets.indexing.solr.address import read_address
from datasets.mapping.preview import validate_fields
from datasets.models import Dataset
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line


class SolrForm(forms.Form):
    solr_url = forms.CharField(
        label="Solr core",
        required=False,
        widget=forms.TextInput({"placeholder": "http://localhost:8983/solr/core", "autocomplete": "off"}),
        help_text="Blank: the site's SOLR_URL, if any. A user:password@ in it is stored encrypted and not shown again.",
    )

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
        lines = "\n".join(f"{name} = {' '.join(xpath.splitlines())}" for name, xpath in dataset.custom_fields.items())
        super().__init__(data, initial={"xpaths": lines})
        self.dataset = dataset

    def clean_xpaths(self) -> dict[str, str]:
        fields: dict[str, str] = {}
        for line in filter(str.strip, self.cleaned_data["xpaths"].splitlines()):
            name, _, xpath = (part.strip() for part in line.partition("="))
            if not (name and xpath):
                raise forms.ValidationError(f"Write {one_line(line)!r} as name = XPath.")
            if name.lower() in fields:
                raise forms.ValidationError(f"The field {one_line(name)!r} is given twice.")
            fields[name.lower()] = xpath
        try:
            return validate_fields(self.dataset, fields)
        except InvalidInput as error:
            raise forms.ValidationError(str(error)) from None
