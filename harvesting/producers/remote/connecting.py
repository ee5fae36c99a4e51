"""Gives a protocol, which knows no Django, what it needs from the rows and the settings."""

from dataclasses import asdict, replace
from typing import Any

from django.conf import settings

from harvesting.models import Harvest, Source
from harvesting.producers.derived.producer import Deriving
from harvesting.producers.remote import credentials
from harvesting.producers.restoring import Undo
from harvesting.protocols import discovery
from harvesting.protocols.base import Limits, Protocol, Report, Scope
from harvestsite.core.errors import Misconfigured, RemoteError
from harvestsite.core.reading import files
from harvestsite.core.reading.http.configured import operator_client


def protocol_for(source: Source, harvest: Harvest | None = None, *, for_requests: bool = True) -> Protocol:
    """Planning a harvest makes no request, and must not fail on credentials that cannot be decrypted."""
    limits = Limits(
        scratch=settings.HOME / "downloads",
        file_roots=[files.path_of(source.url)] if source.is_local_file else settings.FILE_ROOTS,
        download_bytes=settings.MAX_DOWNLOAD_BYTES,
        poll_seconds=settings.PAGE_RETRY_SECONDS,
        snapshot_seconds=settings.SNAPSHOT_DEADLINE_MINUTES * 60,
    )
    kind = Undo if harvest and harvest.is_undo else Deriving if source.is_derived else source.protocol
    secrets = credentials.for_client(source.encrypted_credentials) if for_requests and kind is not Undo else None
    client = operator_client(secrets)
    protocol = kind(source.url, source.all_options, client, limits, source.connections, source.continue_on_error)
    if harvest:
        protocol.scope = Scope(
            harvest.mark,
            harvest.is_forced,
            harvest.start,
            harvest.until,
            harvest.attempt,
            f"harvest-{harvest.pk}",
            has_succeeded=harvest.mark is not None or harvest.records_before > 0,
            habits=source.habits,
        )
        if for_requests and harvest.encrypted_cookies:
            client.credentials.cookies.update(credentials.cookies_in(harvest.encrypted_cookies))
        protocol.facts = dict(harvest.facts)
    return protocol


class WrongAddress(Misconfigured):
    suggestion: dict[str, Any] | None = None


def wrong_address(source: Source, protocol: Protocol, error: RemoteError) -> WrongAddress | None:
    """For the first request to a source that has never worked. It may make a few more."""
    if not discovery.may_be_wrong(error):
        return None
    if (outcome := discovery.explain(protocol, source.type, error, source.pause_seconds)) is None:
        return None
    hide = protocol.http.credentials.hide
    wrong = WrongAddress(hide(outcome.message), url=hide(error.url), status=error.status, raw=error.raw)
    if found := outcome.suggestion:
        wrong.suggestion = asdict(replace(found, url=credentials.take_from_url(found.url)[0], name=hide(found.name)))
    return wrong


def check_source(source: Source) -> Report:
    """Try the settings with a few requests, one at a time and without retries. The source need not be saved."""
    protocol = protocol_for(source)
    hide = protocol.http.credentials.hide
    try:
        report = protocol.check()
    except RemoteError as error:
        hidden = type(error)(hide(str(error)), raw=protocol.http.credentials.hide_bytes(error.raw))
        raise wrong_address(source, protocol, error) or hidden from None
    report.warnings = [hide(warning) for warning in report.warnings]
    return report
