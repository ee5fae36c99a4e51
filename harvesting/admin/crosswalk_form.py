"""The editor of a crosswalk."""

from django import forms

from datasets.fields.requirements import TARGETS
from harvesting.crosswalks import gathering
from harvesting.crosswalks.bundles import Bundle
from harvesting.producers.derived import versions
from harvesting.producers.derived.derived_settings import DerivedSettingsChange, params_in
from harvesting.producers.derived.editing import CrosswalkFile, file_named, with_bundle, with_plain_line_ends
from harvesting.producers.derived.versions import Rules
from harvestsite.core.errors import InvalidInput

STARTS = {
    "oai_dc": "From the fields to Dublin Core",
    "mods": "From the fields to MODS, for DPLA",
    "edm": "From the fields to EDM, for Europeana",
    "copy": "One that copies",
}


class CrosswalkForm(forms.Form):
    seen = forms.CharField(widget=forms.HiddenInput)
    file = forms.CharField(required=False, strip=False, widget=forms.HiddenInput)
    text = forms.CharField(
        required=False,
        strip=False,
        widget=forms.Textarea({"rows": 24, "spellcheck": "false", "wrap": "off", "aria-label": "The file's text"}),
    )
    record = forms.CharField(
        required=False, widget=forms.TextInput({"placeholder": "A record's id", "aria-label": "A record's id"})
    )
    start = forms.ChoiceField(
        label="Or start from", required=False, choices=[("", "—"), *STARTS.items()], help_text="In place of an upload."
    )
    xslt = forms.FileField(label="Stylesheet", required=False, help_text="One file, or a zip with what it includes.")
    main = forms.CharField(label="Main file", required=False, help_text="Where a zip has several that could be.")
    schema = forms.FileField(label="Add a schema", required=False, help_text="XSD, RELAX NG or Schematron; or a zip.")
    new_file = forms.CharField(label="Add an empty file", required=False, help_text="Such as lookups/types.xml.")
    params = forms.CharField(
        label="Parameters", required=False, widget=forms.Textarea({"rows": 2}), help_text="One a line, as name=text."
    )
    envelope = forms.BooleanField(
        label="With the OAI-PMH header",
        required=False,
        help_text="For a stylesheet that expects a whole OAI-PMH record, and not only its metadata.",
    )
    require = forms.ChoiceField(
        label="Keep out what is not ready for",
        required=False,
        choices=[("", "—"), *((name, target.label) for name, target in TARGETS.items())],
        help_text="Such records are listed as failed.",
    )

    @classmethod
    def showing(cls, rules: Rules, file: CrosswalkFile | None, record: str) -> "CrosswalkForm":
        params = "\n".join(map("=".join, rules.recipe.params.items()))
        values = {"seen": rules.digest, "record": record, "params": params, "envelope": rules.envelope}
        values["require"] = rules.require
        return cls(initial=values | ({"file": file.key, "text": file.text} if file else {}))

    def edited(self, rules: Rules, removed: str) -> Rules:
        """The rules with what the valid form holds. Raises `InvalidInput`."""
        values = self.cleaned_data
        if values["seen"] != rules.digest:
            raise InvalidInput("The crosswalk has changed since this page was made. Copy your edits, and reload it.")
        file = file_named(rules, values["file"])
        text = with_plain_line_ends(values["text"])
        if file and file.text not in (None, text):
            bundle = versions.bundle_in(rules, file.bundle).with_file(file.name, versions.as_file(text))
            rules = with_bundle(rules, file.bundle, bundle)
        name = values["new_file"]
        if name and name not in (sheet := versions.bundle_in(rules)).files:
            rules = with_bundle(rules, 0, sheet.with_file(name, b""))
        given = params_in(values["params"].splitlines())
        rules = DerivedSettingsChange(
            base=rules,
            stylesheet=self._upload("xslt", gathering.FileRole.STYLESHEET) or self._start(),
            schemas=[*rules.recipe.schemas, *filter(None, [self._upload("schema", gathering.FileRole.SCHEMA)])],
            params=dict.fromkeys(rules.recipe.params) | given,
            envelope=values["envelope"],
            require=values["require"],
        ).rules_for(None)
        gone = file_named(rules, removed)
        if gone:
            rest = None if gone.is_main else versions.bundle_in(rules, gone.bundle).without(gone.name)
            rules = with_bundle(rules, gone.bundle, rest)
        return rules

    def _upload(self, name: str, kind: gathering.FileRole) -> Bundle | None:
        try:
            values = self.cleaned_data
            upload = values[name]
            main = "" if name == "schema" and values["xslt"] else values["main"]
            return gathering.from_upload(upload.name, upload.file, kind, main) if upload else None
        except InvalidInput as error:
            raise InvalidInput(error.notice, field=name) from None

    def _start(self) -> Bundle | None:
        start = self.cleaned_data["start"]
        return versions.shipped(start) if start else None
