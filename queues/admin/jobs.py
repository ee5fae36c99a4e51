"""Jobs: the step that each has reached, and its log."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from harvestsite.core.text import count, one_line
from harvestsite.core.web.admin import markup
from harvestsite.core.web.admin.actions import Action
from harvestsite.core.web.admin.wording import plain
from queues import controls
from queues.admin.base import SubmissionAdmin
from queues.models import Job
from queues.models.states import RUNNING_JOBS, JobState


def job_action(name: str, label: str, icon: str, run: Any, done: str, **more: Any) -> Action:
    usual: dict[str, Any] = {
        "permission": "queues.change_job",
        "offered": lambda job: name in controls.job_actions(job),
    }
    return Action(name, label, icon, run=run, done=done, wants_actor=True, **usual | more)


def steps_of(job: Job, log: list[Any]) -> list[tuple[str, str]]:
    """Each step with a tone: passed, under way, where it stopped, or still to come."""
    steps = [*RUNNING_JOBS, JobState.COMPLETED]
    visited = [move.to_state for move in log if move.to_state in steps]
    if not visited:
        return [(step.label, "") for step in steps]
    tone = {"completed": "good", "failed": "bad", "held": "warn", "deleted": "quiet"}.get(job.state, "busy")
    at = steps.index(visited[-1])
    return [(step.label, "good" if place < at else tone if place == at else "") for place, step in enumerate(steps)]


@admin.register(Job)
class JobAdmin(SubmissionAdmin):
    row_actions = (
        job_action("release", "Release", "play_arrow", controls.release_job, "Released", is_primary=True),
        job_action("resume", "Resume", "replay", controls.resume_job, "Resumed", is_primary=True),
        job_action(
            "delete",
            "Delete",
            "delete",
            controls.delete_job,
            "Deleted",
            permission="queues.delete_job",
            warning="A job is given up, and its working folder is removed. A version that it stored remains.",
        ),
    )
    list_display = ("job", "step", "outcome", "profile_name", "changed")
    list_filter = ("state",)
    search_fields = ("id__startswith", "batch__id__startswith", "ark__exact", "payload_filename", "title")
    search_help_text = "Id, batch, ARK, file name, title or local id"
    ordering = ("-created_at", "position")
    page_template = "queues/job.html"

    def get_queryset(self, request: HttpRequest) -> QuerySet[Job]:
        return super().get_queryset(request).select_related("batch__profile")

    def name_of(self, row: Job) -> str:
        return f"{one_line(row.payload_filename, 50)} ({row.pk[:12]})"

    @admin.display(ordering="payload_filename")
    def job(self, job: Job) -> str:
        return markup.two_lines(job.payload_filename, job.pk)

    @admin.display(ordering="state")
    def step(self, job: Job) -> str:
        return markup.live(job, "state", markup.badge(job.state))

    def outcome(self, job: Job) -> str:
        stored = f"{job.ark}, version {job.version}" if job.version else ""
        stored += f", with {count(len(job.warnings), 'warning')}" if stored and job.warnings else ""
        return markup.live(
            job, "outcome", markup.wrapped(plain(job.error_message or job.resource_to_provision) or stored)
        )

    @admin.display(description="Profile")
    def profile_name(self, job: Job) -> str:
        return job.batch.profile.name

    @admin.display(ordering="state_changed_at")
    def changed(self, job: Job) -> str:
        return markup.live(job, "changed", markup.when(job.state_changed_at))

    def page_context(self, request: HttpRequest, row: Job) -> dict[str, Any]:
        log = list(row.transitions.all())
        context = {"title": row.payload_filename, "transitions": log, "steps": steps_of(row, log)}
        if row.state == JobState.FAILED and not row.version:
            described = {"title": row.title, "local_ids": "; ".join(row.local_ids)}
            context["deposit_url"] = self.deposit_url(request, row.batch.profile, **described)
        return context
