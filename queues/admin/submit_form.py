import json
from typing import Any

from django import forms
from django.conf import settings

from harvestsite.core.web.admin.wording import plain
from queues.formats.digests import HEX_LENGTHS
from queues.intake.uploads import too_large
from queues.models import PayloadType, Profile

USUAL = ("file", "profile", "title", "creator", "date", "local_ids")

KINDS = {
    PayloadType.FILE: "One file, to store as it is",
    PayloadType.CONTAINER: "A zip or tar archive, to unpack",
    PayloadType.OBJECT_MANIFEST: "A manifest of one object's files",
    PayloadType.SINGLE_FILE_BATCH_MANIFEST: "A manifest of files, each an object",
    PayloadType.CONTAINER_BATCH_MANIFEST: "A manifest of archives, each an object",
    PayloadType.BATCH_MANIFEST: "A manifest of manifests, each an object",
}


class SubmitForm(forms.Form):
    """Beside `profile` and `file`, the fields are named for the arguments of `submit`, which judges them."""

    file = forms.FileField(
        allow_empty_file=True, help_text="One file, a zip or tar archive, a packed bag, or a Checkm manifest."
    )
    profile = forms.ModelChoiceField(Profile.objects.none(), empty_label=None)
    payload_type = forms.ChoiceField(
        label="Kind of file", required=False, choices=[("", "Recognise it automatically"), *KINDS.items()]
    )
    local_ids = forms.CharField(
        required=False,
        help_text="Your own ids, separated by semicolons. If an object has one already, this is its new version.",
    )
    ark = forms.CharField(
        label="ARK",
        required=False,
        help_text="Of the object that gets a new version. Blank: found by local id, or a new object.",
    )
    update = forms.BooleanField(
        label="Keep the other files", required=False, help_text="Otherwise the new version holds only this deposit."
    )
    title = forms.CharField(required=False, widget=forms.TextInput({"class": "wide"}))
    creator = forms.CharField(required=False)
    date = forms.CharField(required=False)
    digest_type = forms.ChoiceField(
        label="Kind of checksum", required=False, choices=[("", "None"), *((name, name) for name in HEX_LENGTHS)]
    )
    digest_value = forms.CharField(label="Checksum", required=False, help_text="The file is stored only if it matches.")
    note = forms.CharField(
        required=False, widget=forms.TextInput({"class": "wide"}), help_text="Kept with the version."
    )
    submitter = forms.CharField(
        required=False, help_text="If you deposit for someone else. Your account is recorded too."
    )
    notification = forms.CharField(
        label="Mail the report to", required=False, help_text="Beside the profile's addresses."
    )

    def __init__(self, user: Any, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        profile: Any = self.fields["profile"]
        profile.queryset = Profile.objects.writable_by(user)
        # The server can only refuse an upload by cutting it off, which a browser shows as a broken page.
        limit = {"data-most-bytes": settings.INGEST_MAX_UPLOAD_BYTES, "data-too-large": plain(too_large())}
        self.fields["file"].widget.attrs |= limit
        self.fields["digest_type"].widget.attrs["data-lengths"] = json.dumps(HEX_LENGTHS)

    def usual_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in USUAL]

    def advanced_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.fields if name not in USUAL]

    def shows_advanced(self) -> bool:
        return any(field.errors or field.value() for field in self.advanced_fields())
