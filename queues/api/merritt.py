"""`/object/ingest` and `/object/update`, the form that depositors' Merritt clients post."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse, QueryDict
from rest_framework import exceptions
from rest_framework.authentication import BasicAuthentication, TokenAuthentication
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import FormParser, MultiPartParser
from rest_framework.permissions import IsAuthenticated
from rest_framework.request import Request
from rest_framework.views import APIView

from harvestsite.core.errors import HarvestsiteError, InvalidInput, NotFound
from harvestsite.core.text import one_line, printable, some_of
from harvestsite.core.web.api.media import accept_chunked
from queues.formats.description import ELEMENTS
from queues.formats.replies import MEDIA_TYPES, Reply, content_type
from queues.intake.uploads import too_large
from queues.models import Batch, Profile
from queues.submission import submit

# Not XHTML, which every browser and many libraries say that they accept.
_FORMS = {media_type: form for form, media_type in MEDIA_TYPES.items() if form != "xhtml"} | {"text/xml": "xml"}
_ROOM_FOR_FIELDS = 1024**2
_NO_FILE = "Send one file, in the field `file` of a multipart form."
_ARGUMENTS = {
    "type": "payload_type",
    "submitter": "submitter",
    "primaryIdentifier": "ark",
    "localIdentifier": "local_ids",
    "digestType": "digest_type",
    "digestValue": "digest_value",
    "title": "title",
    "creator": "creator",
    "date": "date",
    "notification": "notification",
    "note": "note",
}


class _AnyAccept(DefaultContentNegotiation):
    """The view renders its own replies, and answers in XML whatever else is asked for."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: str | None = None) -> tuple[Any, str]:
        return renderers[0], renderers[0].media_type


class SubmitView(APIView):
    authentication_classes = [BasicAuthentication, TokenAuthentication]
    permission_classes = [IsAuthenticated]
    parser_classes = [MultiPartParser, FormParser]
    content_negotiation_class = _AnyAccept
    http_method_names = ["post"]
    schema = None
    update = False

    def initialize_request(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Request:
        accept_chunked(request)  # as Java clients send their forms
        return super().initialize_request(request, *args, **kwargs)

    def post(self, request: Request) -> HttpResponse:
        length = request.headers.get("Content-Length", "")
        if length.isdecimal() and int(length) > settings.INGEST_MAX_UPLOAD_BYTES + _ROOM_FOR_FIELDS:
            return _refusal(413, too_large())
        fields = {name: printable(request.POST.get(name, "")).strip() for name in ("profile", "responseForm")}
        profile = Profile.objects.writable_by(request.user).filter(name=fields["profile"]).first()
        if fields["profile"] and profile is None:
            raise NotFound(f"You may not deposit in a profile named {fields['profile']!r}.")
        files = request.FILES.getlist("file")
        if len(files) != 1:
            raise InvalidInput(_NO_FILE)
        if profile is None:
            raise InvalidInput("Name the profile to deposit in, in the field `profile`.")
        accepted = request.get_preferred_type(list(_FORMS))
        form = fields["responseForm"].lower() or _FORMS.get(accepted or "", "xml")
        arguments = {argument: request.POST.get(name, "").strip() for name, argument in _ARGUMENTS.items()}
        name = request.POST.get("filename", "").strip() or files[0].name
        options: dict[str, Any] = arguments | _optional(request.POST)
        batch = submit(profile, files[0], name, user=request.user, update=self.update, response_type=form, **options)
        return HttpResponse(_batch_state(batch).render(form), content_type(form))

    def handle_exception(self, exc: Exception) -> Any:
        if isinstance(exc, exceptions.NotAuthenticated | exceptions.AuthenticationFailed):
            return _refusal(401, str(exc.detail), {"WWW-Authenticate": 'Basic realm="Harvestsite"'})
        if isinstance(exc, exceptions.UnsupportedMediaType):
            return _refusal(400, _NO_FILE)
        if isinstance(exc, exceptions.APIException):
            return _refusal(exc.status_code, str(exc.detail))
        if isinstance(exc, HarvestsiteError):
            return _refusal({NotFound: 404, InvalidInput: 400}.get(type(exc), 503), str(exc))
        return super().handle_exception(exc)


def _optional(fields: QueryDict) -> dict[str, Any]:
    """Merritt passes over what it does not know of these, so its clients must not be refused for that."""
    unknown, elements = [], dict[str, list[str]]()
    for name, values in fields.lists():
        prefix, _, element = name.lower().partition(".")
        if prefix == "dc" and element in ELEMENTS:
            elements.setdefault(element, []).extend(values)
        elif prefix == "dc" and any(values):
            unknown.append(name)
    warnings = [f"Left out, since Dublin Core has no such element: {some_of(unknown)}."] if unknown else []
    form = fields.get("notificationFormat", "").strip().lower()
    if form not in ("", *MEDIA_TYPES):
        warnings.append(f"The notificationFormat {one_line(form, 80)!r} is unknown, and was passed over.")
    return {
        "dublin_core": elements,
        "notification_format": form if form in MEDIA_TYPES else "",
        "keep_target": fields.get("retainTargetURL", "").strip().lower() == "true",
        "warnings": warnings,
    }


def _refusal(status: int, message: str, headers: dict[str, str] | None = None) -> HttpResponse:
    return HttpResponse(f"{message}\n", "text/plain; charset=utf-8", status, headers=headers)


def _batch_state(batch: Batch) -> Reply:
    fields: dict[str, str | int] = {
        "batchID": batch.pk,
        "batchStatus": "QUEUED",
        "jobStates": "",  # a worker makes the jobs, after this reply
        "userAgent": batch.submitter,
        "submissionDate": batch.created_at.isoformat(timespec="seconds"),
    }
    return Reply("bat", "batchState", fields)
