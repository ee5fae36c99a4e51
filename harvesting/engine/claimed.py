"""A page while one worker holds it, and what can be done with it then."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from django.db import transaction

from harvesting.engine import dispatch, politeness
from harvesting.engine.failed_records import replies
from harvesting.models import Harvest, Page, Pool
from harvesting.steps import Reading, Stale
from harvestsite.core import encryption
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import Misconfigured, RemoteError
from harvestsite.core.notices import Notice, Words
from harvestsite.core.reading.http import Cookies, Credentials
from harvestsite.core.work.leases import Lease

MOST_WARNINGS = 50


@dataclass
class ClaimedPage:
    lease: Lease[Page]
    harvest: Harvest
    secrets: Credentials = field(default_factory=Credentials)
    """Those that the page's requests carry. They are kept out of all that is stored."""

    @property
    def page(self) -> Page:
        return self.lease.row

    @property
    def pool_id(self) -> int:
        return self.page.other_pool or self.harvest.pool_id

    def safe(self, said: Notice | Words) -> Notice:
        """The notice as it may be stored and shown."""
        return Notice.of(said).cleaned(self.secrets.made_safe)

    def lock_harvest(self) -> Harvest:
        self.harvest = Harvest.locked(self.harvest.pk)
        return self.harvest

    @contextmanager
    def at_pool(self, *, join: bool = True) -> Iterator[Pool]:
        """A transaction that holds the pool, and ends by handing its free slots on."""
        with transaction.atomic():
            pool = Pool.locked(self.pool_id)
            if self.page.other_pool:  # a cancel holds only the harvest's own pool, and must see the pages added here
                self.lock_harvest()
            self._keep_cookies()
            yield pool
            dispatch.dispatch(pool, join=join)

    def _keep_cookies(self) -> None:
        """Save them before the next page starts, perhaps on another host. Only the news, as pages run side by side."""
        news = self.secrets.cookies.news
        if news:
            jar = Cookies(self.lock_harvest().cookies)
            jar.update(news)
            save_fields(self.harvest, encrypted_cookies=encryption.encrypt(jar.values))
            news.clear()

    def follow(self, reading: Reading) -> None:
        """Save what later pages need, then those pages. The caller holds the pool, and guards with the lease."""
        progress = {"phase": reading.phase or None, "total": reading.total, "total_pages": reading.total_pages}
        news = {name: value for name, value in progress.items() if value not in (None, getattr(self.harvest, name))}
        if news or reading.facts:
            self.lock_harvest()
            save_fields(self.harvest, facts=self.facts_with(reading), **news)
        dispatch.add_pages(self.harvest, reading.follow, self.pool_id)

    def facts_with(self, reading: Reading) -> dict[str, Any]:
        """The locked harvest's facts and the reading's. A dict keeps the keys that other pages have added meanwhile."""
        facts = dict(self.harvest.facts)
        for name, value in reading.facts.items():
            facts[name] = facts.get(name, {}) | value if isinstance(value, dict) else value
        return facts

    def add_warnings(self, reading: Reading) -> list[Notice]:
        """Add the reading's to the locked harvest's, for the caller to save. One that many pages share stands once."""
        warnings = self.harvest.warnings
        place = f"First at {self.secrets.made_safe(reading.url)}" if reading.url else ""
        for warning in map(self.safe, reading.warnings):
            is_known = any((known.cause, known.url) == (warning.cause, warning.url) for known in warnings)
            if not is_known and len(warnings) < MOST_WARNINGS:
                warnings.append(warning.advised(place))
        return warnings

    def halt(
        self, notice: Notice, *, cause: RemoteError | None = None, is_blocking: bool = False, **changes: Any
    ) -> None:
        """Start no more pages. The finisher fails the harvest once those under way have been stored."""
        notice = self.safe(notice)
        with self.at_pool() as pool:
            harvest = self.lock_harvest()
            # The page stays pending, so that a retry resumes here.
            self.lease.release(url=self.secrets.made_safe(cause.url if cause else ""), error=notice)
            if not harvest.error:
                changes |= {"error": notice, "is_blocking": is_blocking or isinstance(cause, Misconfigured)}
            if isinstance(cause, Stale):
                changes["is_resumable"] = False
            save_fields(harvest, **changes)
            if cause:
                replies.keep(self.page, cause, self.secrets)
                politeness.note_failure(pool, cause)
