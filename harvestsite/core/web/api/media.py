"""Bodies on their way in and out."""

import io
import json
from collections.abc import Iterable, Mapping
from typing import IO, Any

from django.conf import settings
from django.http import HttpRequest, StreamingHttpResponse
from django.utils.http import content_disposition_header
from rest_framework import exceptions, parsers
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.request import Request

from harvestsite.core.adapters.django.http import replace_body


def accept_chunked(request: HttpRequest) -> None:
    """Django takes a body without Content-Length for empty, so a streaming client's options would be lost unsaid."""
    meta = request.META
    is_chunked = "chunked" in request.headers.get("Transfer-Encoding", "").lower()
    if not is_chunked or meta.get("CONTENT_LENGTH") or not meta.get("wsgi.input_terminated"):
        return
    if request.content_type == "multipart/form-data":
        stream, length = meta["wsgi.input"], 1  # its parser only asks whether there is a body, and has its own limit
    else:
        body = meta["wsgi.input"].read(settings.DATA_UPLOAD_MAX_MEMORY_SIZE + 1)
        stream = io.BytesIO(body)
        length = len(body)
    replace_body(request, stream, length)


class JsonParser(parsers.JSONParser):
    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        body = stream.read()
        try:
            # Windows tools save JSON with a byte-order mark, or in UTF-16.
            text = body.decode(json.detect_encoding(body))
            data = super().parse(io.BytesIO(text.encode()), media_type, {"encoding": "utf-8"})
            json.dumps(data, ensure_ascii=False).encode()  # half a surrogate pair can be neither stored nor quoted
        except UnicodeError:
            raise exceptions.ParseError("The JSON is not valid Unicode. Send it as UTF-8.") from None
        except RecursionError:
            raise exceptions.ParseError("The JSON is nested too deeply.") from None
        return data


class AnyAccept(DefaultContentNegotiation):
    """Takes any Accept header.

    Each route has one kind of reply, so `Accept: text/csv` on an export is no reason to refuse it.
    """

    def select_renderer(self, request: Request, renderers: Any, format_suffix: str | None = None) -> tuple[Any, str]:
        return renderers[0], renderers[0].media_type


def attachment(blocks: Iterable[bytes], filename: str, media_type: str) -> StreamingHttpResponse:
    """A streamed reply. It is always a download, so that no browser runs what was harvested."""
    headers = {"Content-Disposition": content_disposition_header(True, filename)}
    return StreamingHttpResponse(blocks, content_type=media_type, headers=headers)
