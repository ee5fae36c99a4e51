"""Profiles: the only rows of the ingest queue that people edit."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from datasets.models import Dataset
from harvestsite.core.web.admin import markup
from harvestsite.core.web.admin.actions import Action
from harvestsite.core.web.admin.base import ThemedAdmin
from harvestsite.core.web.admin.editing import EditForm
from queues import controls
from queues.admin.base import DepositAdmin
from queues.models import Profile
from queues.submission import profile_named

CHANGE = "queues.change_profile"


class ProfileForm(EditForm, forms.ModelForm):  # type: ignore[type-arg]
    unlogged = ("depositors", "callback_url", "mail_recipients")
    prefix = "profile"  # the theme takes any POST with a field named "dataset" for one of its own


class LiftForm(forms.Form):
    release = forms.BooleanField(
        label="Release what is held",
        required=False,
        initial=True,
        help_text="Otherwise each held batch and job waits until a person releases it.",
    )


@admin.register(Profile)
class ProfileAdmin(DepositAdmin):
    row_actions = (
        Action("hold", "Hold", "pause", CHANGE, controls.hold, "Put on hold", lambda profile: not profile.on_hold),
        Action(
            "lift_hold",
            "Lift the hold",
            "play_arrow",
            CHANGE,
            controls.lift_hold,
            "Hold lifted",
            offered=lambda profile: profile.on_hold,
            wants_actor=True,
            form=LiftForm,
        ),
        Action(
            "delete",
            "Delete",
            "delete",
            "queues.delete_profile",
            controls.delete_profile,
            "Deleted",
            warning="A profile is deleted with its settings. Its dataset remains.",
        ),
    )
    form = ProfileForm
    add_label = "Add a profile"
    list_display = ("name", "hold", "dataset_name", "shoulder", "priority", "work")
    list_filter = ("on_hold",)
    search_fields = ("name",)
    filter_horizontal = ("depositors",)
    change_form_template = "queues/profile.html"
    fieldsets = (
        (None, {"fields": ("name", "depositors", "shoulder", "mail_recipients")}),
        (
            "Advanced",
            {
                "classes": ("collapse",),
                "fields": ("dataset", "priority", "minter", "target_template", "callback_url", "notification_format"),
            },
        ),
    )

    def get_queryset(self, request: HttpRequest) -> QuerySet[Profile]:
        return super().get_queryset(request).select_related("dataset")

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        """A callback's URL may hold a secret, which is only for those who may change it."""
        if not obj or request.user.has_perm(CHANGE):
            return self.fieldsets
        return ((None, {"fields": ("name", "dataset_name", "priority", "minter", "shoulder", "target_template")}),)

    def lookup_allowed(self, lookup: str, value: str, request: HttpRequest | None = None) -> bool:
        return lookup == "on_hold__exact"

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        field: Any = super().formfield_for_dbfield(db_field, request, **kwargs)
        if db_field.name == "dataset":
            # A full harvest would delete the records of the deposits, since its source does not have them.
            field.queryset = Dataset.objects.filter(source=None)
            field.required, field.empty_label = False, "A new one of its own"
        if db_field.name in ("dataset", "depositors"):
            for link in ("add", "change", "delete", "view"):
                setattr(field.widget, f"can_{link}_related", False)
        return field

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        return ("dataset", "dataset_name") if obj else ()  # its objects' records are in that one

    def save_model(self, request: HttpRequest, obj: Profile, form: Any, change: bool) -> None:
        if change:  # only what the form holds, so that a hold placed meanwhile stays
            obj.save(update_fields=[name for name in form.fields if name != "depositors"])
            return
        if form.cleaned_data["dataset"] is None:
            made = profile_named(obj.name)
            obj.pk, obj.dataset, obj.created_at = made.pk, made.dataset, made.created_at
        obj.save()

    def construct_change_message(self, request: HttpRequest, form: Any, formsets: Any, add: bool = False) -> Any:
        if add:
            return "Added."
        return form.changes_to(type(form)(instance=Profile.objects.get(pk=form.instance.pk)))

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        buttons = self.buttons(request, self.row_or_404(request, object_id), ("hold", "lift_hold"))
        return ThemedAdmin.change_view(self, request, object_id, form_url, {"buttons": buttons})

    @admin.display(description="State", ordering="on_hold")
    def hold(self, profile: Profile) -> str:
        return markup.badge("on hold" if profile.on_hold else "open")

    @admin.display(description="Dataset", ordering="dataset__name")
    def dataset_name(self, profile: Profile) -> str:
        return profile.dataset.name

    def work(self, profile: Profile) -> str:
        batches, objects = (
            markup.link(f"{reverse(f'admin:queues_{model}_changelist')}?profile__id__exact={profile.pk}", label)
            for model, label in (("batch", "Batches"), ("storedobject", "Objects"))
        )
        return markup.joined(batches, " · ", objects)
