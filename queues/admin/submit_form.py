from typing import Any

from django import forms
from django.conf import settings

from queues.formats.digests import HEX_LENGTHS
from queues.intake.uploads import too_large
from queues.models import PayloadType, Profile


class SubmitForm(forms.Form):
    """Beside `profile` and `file`, the fields are named for the arguments of `submit`, which judges them."""

    file = forms.FileField(
        allow_empty_file=True, help_text="One file, a zip or tar archive, a packed bag, or a Checkm manifest."
    )
    profile = forms.ModelChoiceField(Profile.objects.none(), empty_label=None)
    payload_type = forms.ChoiceField(
        label="Type", required=False, choices=[("", "Tell from the file"), *PayloadType.choices]
    )
    local_ids = forms.CharField(required=False, help_text="Separated by semicolons. A known one selects its object.")
    ark = forms.CharField(label="ARK", required=False, help_text="Blank: found by local id, or minted.")
    update = forms.BooleanField(required=False, help_text="Keep the object's other files in the new version.")
    title = forms.CharField(required=False, widget=forms.TextInput({"class": "wide"}))
    creator = forms.CharField(required=False)
    date = forms.CharField(required=False)
    digest_type = forms.ChoiceField(required=False, choices=[("", "None"), *((name, name) for name in HEX_LENGTHS)])
    digest_value = forms.CharField(required=False, help_text="The job fails unless the file has this digest.")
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
        limit = {"data-most-bytes": settings.INGEST_MAX_UPLOAD_BYTES, "data-too-large": too_large()}
        self.fields["file"].widget.attrs |= limit
