"""Django's requests and responses."""

from typing import Any, BinaryIO

from django.http import HttpRequest, HttpResponse


def replace_body(request: HttpRequest, stream: BinaryIO, length: int) -> None:
    """Give a request that has not been read another body."""
    request._stream = stream
    request.META["CONTENT_LENGTH"] = str(length)


def keep_out_of_log(response: HttpResponse) -> None:
    """Django logs every response with an error status, unless it is told that this one has been."""
    response._has_been_logged = True  # type: ignore[attr-defined]


def unwrapped(request: Any) -> Any:
    """Django's own request, where DRF has wrapped it. Middleware does not see what is set on the wrapper."""
    return getattr(request, "_request", request)
