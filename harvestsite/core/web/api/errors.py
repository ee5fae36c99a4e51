"""Every refusal as a status, a sentence in `detail` and, where fields are at fault, `errors`."""

import logging
from typing import Any

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, SuspiciousOperation, ValidationError
from django.db.models import ProtectedError
from django.http import UnreadablePostError
from rest_framework import exceptions, serializers
from rest_framework.response import Response

from harvestsite.core.errors import (
    Conflict,
    HarvestsiteError,
    InvalidInput,
    NotFound,  # it was released under this module too
)
from harvestsite.core.notices import API
from harvestsite.core.work.messages import DATABASE_AWAY

logger = logging.getLogger(__name__)
GENERAL = "non_field_errors"


class ErrorSerializer(serializers.Serializer[Any]):
    detail = serializers.CharField(help_text="The cause, for people.")
    errors = serializers.DictField(  # type: ignore[assignment]
        child=serializers.ListField(child=serializers.CharField()), required=False, help_text="By field, with a 400."
    )


def reply_to(error: Exception, context: dict[str, Any]) -> Response | None:
    from rest_framework.views import exception_handler

    match error:
        case InvalidInput():
            detail = error.notice.worded(API)
            return Response({"detail": detail, "errors": {error.field or GENERAL: [detail]}}, 400)
        case ValidationError() | exceptions.ValidationError():
            errors = {name: _flat(each) for name, each in serializers.as_serializer_error(error).items()}
            said = (text if name == GENERAL else f"{name}: {text}" for name in errors for text in errors[name])
            return Response({"detail": " ".join(said), "errors": errors}, 400)
        case RequestDataTooBig():
            return Response({"detail": f"The body is longer than {settings.DATA_UPLOAD_MAX_MEMORY_SIZE:,} bytes."}, 400)
        case SuspiciousOperation():
            return Response({"detail": str(error)}, 400)
        case UnreadablePostError():
            return Response({"detail": "The body was cut off."}, 400)
        case NotFound():
            return Response({"detail": error.notice.worded(API)}, 404)
        case Conflict():
            return Response({"detail": error.notice.worded(API)}, 409)
        case ProtectedError():
            kinds = sorted({str(row._meta.verbose_name_plural) for row in error.protected_objects})
            return Response({"detail": f"It cannot be deleted, because it has {' and '.join(kinds)}."}, 409)
        case HarvestsiteError():
            return Response({"detail": error.notice.worded(API)}, 503)
        case _ if isinstance(error, DATABASE_AWAY):
            logger.warning("The database failed a request: %s", error)
            return Response({"detail": "The database cannot be reached. Try again later."}, 503)
    return exception_handler(error, context)


def _flat(messages: Any) -> list[str]:
    if isinstance(messages, dict):
        return [f"{key}: {text}" for key, inner in messages.items() for text in _flat(inner)]
    return [text for inner in messages for text in _flat(inner)] if isinstance(messages, list) else [str(messages)]
