"""A page while one worker holds it, with its harvest, its source and its protocol."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from django.db import transaction

from harvesting.engine import dispatch
from harvesting.models import Harvest, Origin, Page, Source
from harvesting.producers.remote import credentials
from harvesting.producers.remote.connecting import protocol_for
from harvesting.protocols.base import Protocol
from harvesting.steps import Reading
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.text import printable
from harvestsite.core.work.leases import Lease

MOST_WARNINGS = 50


@dataclass
class ClaimedPage:
    lease: Lease[Page]
    harvest: Harvest
    source: Source

    @property
    def page(self) -> Page:
        return self.lease.row

    @property
    def origin_id(self) -> int:
        return self.page.other_origin or self.harvest.origin_id

    @cached_property
    def protocol(self) -> Protocol:
        protocol = protocol_for(self.source, self.harvest)
        protocol.limits = replace(protocol.limits, check_wanted=self.lease.check)
        return protocol

    def plain(self, text: object) -> str:
        """Fit to store and show: printable, and without the source's secrets."""
        try:
            return printable(self.protocol.http.credentials.hide(str(text)))
        except HarvestsiteError:  # they could not be decrypted, so no request has carried them
            return printable(str(text))

    @property
    def can_be_spared(self) -> bool:
        try:
            return self.protocol.can_spare(self.page.step)
        except HarvestsiteError:
            return False

    def lock_harvest(self) -> Harvest:
        self.harvest = Harvest.locked(self.harvest.pk)
        return self.harvest

    @contextmanager
    def at_origin(self, *, join: bool = True) -> Iterator[Origin]:
        """A transaction that holds the origin, and ends by handing its free connections on."""
        with transaction.atomic():
            origin = Origin.locked(self.origin_id)
            if (
                self.page.other_origin
            ):  # a cancel holds only the harvest's own origin, and must see the pages added here
                self.lock_harvest()
            self._keep_cookies()
            yield origin
            dispatch.dispatch(origin, join=join)

    def _keep_cookies(self) -> None:
        """Before the next page starts, which may be on another host. Only the news, as pages run side by side."""
        if "protocol" in vars(self) and (news := self.protocol.http.credentials.cookies.news):
            harvest = self.lock_harvest()
            save_fields(harvest, encrypted_cookies=credentials.with_cookies(harvest.encrypted_cookies, news))
            news.clear()

    def follow(self, reading: Reading) -> None:
        """Save what later pages need, then those pages. The caller holds the origin, and guards with the lease."""
        news = {"phase": reading.phase or None, "total": reading.total, "total_pages": reading.total_pages}
        news = {name: value for name, value in news.items() if value not in (None, getattr(self.harvest, name))}
        if news or reading.facts:
            harvest = self.lock_harvest()
            save_fields(harvest, facts=harvest.facts | reading.facts, **news)
        dispatch.add_pages(self.harvest, reading.follow, self.origin_id)

    def warnings_with(self, reading: Reading) -> list[str]:
        """The locked harvest's warnings and the reading's. One that many pages share stands once."""
        warnings = list(self.harvest.warnings)
        for text in map(self.plain, reading.warnings):
            if len(warnings) < MOST_WARNINGS and not any(known.startswith(text) for known in warnings):
                warnings.append(f"{text} First at {self.plain(reading.url)}" if reading.url else text)
        return warnings
