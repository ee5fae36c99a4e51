"""Sends an index's pending records to Solr, and commits them."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from django.conf import settings

from datasets.incoming import unpack
from datasets.indexing import pending
from datasets.indexing.pending import Progress, Version
from datasets.indexing.solr.address import read_address
from datasets.indexing.solr.client import CommitForbidden, Solr
from datasets.indexing.solr.delivery import Delivery, Update
from datasets.indexing.solr.layout import Layout
from datasets.mapping.mapper import Mapper
from datasets.models import Index, Record
from harvestsite.core.encryption import decrypt
from harvestsite.core.errors import InvalidInput
from harvestsite.core.http import Credentials
from harvestsite.core.http.configured import operator_client

CRASHES_BEFORE_ISOLATING = 2
WITNESSES = 3
encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

Prepared = list[tuple[Version, Update, str]]
"""Each record, what to send for it, and why it could not be mapped if it could not."""


def connect(url: str, stored_credentials: str = "") -> Solr:
    login = decrypt(stored_credentials)
    if not login and settings.SOLR_URL and (address := read_address(settings.SOLR_URL)).url == url:
        login = {"username": address.username, "password": address.password}
    http = operator_client(Credentials(**login))
    http.manners = replace(http.manners, timeout=settings.SOLR_TIMEOUT_SECONDS)
    return Solr(url, http)


def send(index: Index, seconds: float, before_each: Callable[[], None]) -> Progress:
    """Send one batch, and more for about `seconds`, under one commit. If this raises, all of it is still pending."""
    solr, progress = connect(index.url, index.credentials), Progress(index.position)
    delivery = Delivery(solr, lambda: _witnesses(index), isolate=index.crashes >= CRASHES_BEFORE_ISOLATING)
    for batch in _prepared_ahead(index, _for(seconds, pending.batches(index, progress, pending.BATCH_RECORDS))):
        before_each()
        refused = delivery.send([update for _, update, _ in batch])
        for version, update, unmapped in batch:
            if message := unmapped or refused.get(update.id):
                progress.refuse(version, message)
    if settings.SOLR_COMMITS and (index.dataset is None or index.dataset.solr_commits):
        delivery.commit()
    return progress


def remove_all(index: Index) -> None:
    solr = connect(index.url, index.credentials)
    solr.delete_matching(query_for(index))
    if settings.SOLR_COMMITS:
        with suppress(CommitForbidden):  # the dataset is gone, and its setting with it
            solr.commit()


def query_for(index: Index) -> str:
    return f"{Layout.in_mapping(index.mapping).index_field}:{index.token.hex}"


def _for(seconds: float, batches: Iterable[list[Version]]) -> Iterator[list[Version]]:
    # The clock is read before a batch is, since reading one moves the position.
    deadline = time.monotonic() + seconds
    for batch in batches:
        yield batch
        if time.monotonic() >= deadline:
            return


def _prepared_ahead(index: Index, batches: Iterable[list[Version]]) -> Iterator[Prepared]:
    """Map the next batch while Solr works on this one. The thread touches no database."""
    with ThreadPoolExecutor(1) as thread:
        ahead = None
        for batch in batches:
            ready = ahead.result() if ahead else None
            ahead = thread.submit(_prepare, index, batch)
            if ready:
                yield ready
        if ahead:
            yield ahead.result()


def _prepare(index: Index, batch: list[Version]) -> Prepared:
    mapper = Mapper(custom := json.loads(index.mapping)[1])
    layout, name, token = Layout.in_mapping(index.mapping), index.dataset_name, index.token.hex
    prepared: Prepared = []
    for version in batch:
        key, document, unmapped = layout.id_of(name, version.identifier), None, ""
        if version.packed:
            try:
                fields = mapper.map(unpack(version.packed))
                document = encode(
                    layout.document(name, token, version.identifier, version.sets, fields, custom)
                ).encode()
            except InvalidInput as error:
                unmapped = str(error)
        prepared.append((version, Update(key, document), unmapped))
    return prepared


def _witnesses(index: Index) -> list[Update]:
    """Records that Solr has taken before, then the newest. Sending one early or again does no harm."""
    live = Record.objects.filter(dataset_id=index.dataset_number).live().exclude(pk__in=index.skipped.values("record"))
    chosen = pending.versions(live.filter(change__lte=index.position).order_by("-change"), WITNESSES)
    chosen += pending.versions(live.filter(change__gt=index.position).order_by("-change"), WITNESSES)
    return [update for _, update, _ in _prepare(index, chosen) if update.document]
