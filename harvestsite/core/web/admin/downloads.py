from collections.abc import Iterable

from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header


def attachment(blocks: Iterable[bytes], filename: str, media_type: str) -> StreamingHttpResponse:
    """A download, never inline, so that a browser runs nothing that was harvested."""
    disposition = content_disposition_header(True, filename) or "attachment"
    return StreamingHttpResponse(blocks, media_type, headers={"Content-Disposition": disposition})
