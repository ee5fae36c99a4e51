"""Gets a batch into Solr, and tells a bad document from a bad Solr."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from datasets.outlets.solr.client import Solr
from datasets.outlets.solr.documents import OPTIONAL
from harvestsite.core.errors import Misconfigured, Refused, Temporary

CRASHES_TO_BLAME = 3


class Update(NamedTuple):
    id: str
    document: bytes | None
    """JSON, or None to delete."""


class Delivery:
    """The batches that one commit will cover.

    `witnesses` gives a few other documents of the dataset. If Solr takes one of them, it is in working order.
    `isolate` is for a batch that has met 500 several times: search it for a document that causes them.
    """

    def __init__(self, solr: Solr, witnesses: Callable[[], Sequence[Update]], *, isolate: bool = False) -> None:
        self.solr = solr
        self.witnesses = witnesses
        self.isolate = isolate
        self.accepted: Update | None = None
        self.deleted: Update | None = None
        self.unwanted: set[str] = set()

    def send(self, batch: Sequence[Update]) -> dict[str, str]:
        """Solr's message for each id that it refuses for good. Raises if the batch must stay pending."""
        additions = [update for update in batch if update.document]
        refused = self._sift(additions, additions)
        if refused and not self.accepted:
            self._rule_out_schema(refused)
        # An earlier version of a refused record must not stay behind as if it were current.
        deletions = [Update(update.id, None) for update in batch if not update.document or update.id in refused]
        undeleted = self._sift(deletions, additions)
        if len(undeleted) == len(deletions) > 1:
            raise Misconfigured(f"Solr refuses every deletion. It said: {next(iter(undeleted.values()))}")
        return undeleted | refused

    def commit(self) -> None:
        """While Solr replays its update log after a crash, it answers a commit with 200 and ignores it."""
        self.solr.commit()
        if any(self.solr.is_uncommitted(last.id) for last in (self.accepted, self.deleted) if last):
            raise Temporary("Solr took the commit but has not carried it out. It may be recovering from a crash.")

    def _sift(self, updates: Sequence[Update], neighbours: Sequence[Update]) -> dict[str, str]:
        """Solr stops at the first bad document without saying which, so halve until it stands alone."""
        try:
            return self._post(updates) if updates else {}
        except Refused as error:
            if len(updates) == 1:
                return {updates[0].id: str(error)}
        except Temporary as error:
            if error.status != 500 or not self.isolate:
                raise
            if len(updates) == 1:
                return self._try_between_others(updates[0], neighbours, error)
        half = len(updates) // 2
        return self._sift(updates[:half], neighbours) | self._sift(updates[half:], neighbours)

    def _post(self, updates: Sequence[Update]) -> dict[str, str]:
        if not updates[0].document:
            self.deleted = updates[-1]
            return self.solr.delete([update.id for update in updates])
        dropped = self._add([update.document for update in updates if update.document])
        unknown = dropped.keys() - {update.id for update in updates}
        if unknown:
            raise Refused(dropped[unknown.pop()])  # halving finds out which of ours it was
        self.accepted = next((update for update in reversed(updates) if update.id not in dropped), self.accepted)
        return dropped

    def _add(self, documents: list[bytes]) -> dict[str, str]:
        """If the schema has no place for an optional field, once more without it."""
        try:
            dropped = self.solr.add([self._trimmed(document) for document in documents])
        except Refused as error:
            if not self._learns_from([str(error)]):
                raise
            return self._add(documents)
        return self._add(documents) if self._learns_from(dropped.values()) else dropped

    def _learns_from(self, messages: Iterable[str]) -> bool:
        named = {word for message in messages for word in re.findall(r"\w+", message)} & set(OPTIONAL) - self.unwanted
        self.unwanted |= named
        return bool(named)

    def _trimmed(self, document: bytes) -> bytes:
        if not self.unwanted:
            return document
        fields = json.loads(document).items()
        return json.dumps({name: value for name, value in fields if name not in self.unwanted}).encode()

    def _try_between_others(self, suspect: Update, neighbours: Sequence[Update], error: Temporary) -> dict[str, str]:
        """Blame a document for 500 only if it fails again and again while Solr takes another in between."""
        for _ in range(CRASHES_TO_BLAME):
            others = [self.accepted] if self.accepted else [*self.witnesses(), *neighbours[-2:]]
            # A deletion is never blamed: skipping it would leave a withdrawn record in Solr.
            if not suspect.document or not any(self._takes(other) for other in others if other != suspect):
                raise error
            try:
                return self._post([suspect])
            except Refused as refusal:
                return {suspect.id: str(refusal)}
            except Temporary as again:
                if again.status != 500:
                    raise
        return {suspect.id: str(error)}

    def _rule_out_schema(self, refused: dict[str, str]) -> None:
        """A small increment may well hold only bad documents, so ask about others before blaming the schema."""
        others = [other for other in self.witnesses() if other.id not in refused]
        if (others or len(refused) > 1) and not any(map(self._takes, others)):
            raise Misconfigured(
                "Solr refuses every document, so its schema or the dataset's fields need a change. "
                f"It said: {next(iter(refused.values()))}"
            )

    def _takes(self, update: Update) -> bool:
        try:
            return not self._post([update])
        except Refused:
            return False
        except Temporary as error:
            if error.status == 500 and self.isolate:
                return False
            raise
