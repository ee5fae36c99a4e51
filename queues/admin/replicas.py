"""Replicas. They are added on the command line, since that names the server's own folders and keys."""

from typing import Any

from django import forms
from django.contrib import admin
from django.core.paginator import Paginator
from django.http import HttpRequest

from harvestsite.core.scope import visible
from harvestsite.core.web.admin import markup
from harvestsite.core.web.admin.actions import Action
from harvestsite.core.web.admin.base import ConsoleAdmin
from queues.models import Replica, StoredObject
from queues.replicas import controls

CHANGE = "queues.change_replica"


class PaceForm(forms.Form):
    fixity_days = forms.FloatField(
        label="Days between checks",
        required=False,
        min_value=0,
        help_text="0 for never. Blank: as often as storage, or for a bucket once a year.",
    )
    fixity_mb_per_second = forms.FloatField(
        label="Megabytes a second", required=False, min_value=0.001, help_text="What checks read. Blank: as in storage."
    )


@admin.register(Replica)
class ReplicaAdmin(ConsoleAdmin):
    row_actions = (
        Action("sync", "Copy now", "sync", CHANGE, controls.request_sync, "Copying asked for", is_primary=True),
        Action(
            "check",
            "Check every copy…",
            "verified",
            CHANGE,
            controls.request_checks,
            "Checks asked for",
            warning="Every file in it is read. A cloud store may charge for that.",
        ),
        Action("pace", "Change the checks…", "schedule", CHANGE, controls.change_pace, "Saved", form=PaceForm),
        Action(
            "delete",
            "Remove",
            "delete",
            "queues.delete_replica",
            controls.remove,
            "Removed",
            warning="Nothing is copied to it or mended from it any more. Its files stay where they are.",
        ),
    )
    list_display = ("replica", "standing", "oldest_check")
    page_template = "queues/replica.html"
    change_list_template = "queues/replicas.html"

    @admin.display(ordering="name")
    def replica(self, replica: Replica) -> str:
        return markup.two_lines(replica.name, replica.location)

    @admin.display(description="Objects")
    def standing(self, replica: Replica) -> str:
        status = controls.status_of(replica)
        counts = "{copied:,} copied, {pending:,} pending, {damaged:,} damaged".format(**status)
        return markup.live(replica, "state", markup.joined(markup.badge(status["state"]), " ", counts))

    def oldest_check(self, replica: Replica) -> str:
        return markup.when(controls.status_of(replica)["oldest_check"])

    def page_context(self, request: HttpRequest, row: Replica) -> dict[str, Any]:
        damaged = row.copies.filter(
            controls.DAMAGED, stored_object__in=visible(request.user, StoredObject.objects.all())
        )
        page = Paginator(damaged.select_related("stored_object").order_by("pk"), 50).get_page(request.GET.get("page"))
        return {"status": controls.status_of(row), "page": page}
