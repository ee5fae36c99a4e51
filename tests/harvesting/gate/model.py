"""The rule, as plainly as it can be put: what leaves a dataset is its last sound state, less what is withheld.

The model watches harvests begin and end, and keeps whole copies. It knows nothing of changes, versions or positions.
"""

import re

from lxml import etree

from datasets.db import aside
from datasets.models import Dataset
from datasets.records.incoming import unpack
from harvesting.models import Attempt


def root_of(identifier):
    """The source's identifier, with which every derived one ends."""
    return re.search(r"oai:sample:\d+$", identifier)[0]


def elements_of(content):
    return {element.tag for element in etree.XML(content).iterdescendants()}


class Model:
    def __init__(self, dataset):
        self.pk = dataset.pk
        self.sound = self.at_start = self.whole()
        self.sound_crosswalk = self.run_crosswalk = self.crosswalk()
        self.cut_short, self.suspect, self.accepted = set(), set(), set()
        self.unsound_before = {dataset.source.last_harvest.number: set()}
        self.running = None
        self.seen = set(self.attempts().values_list("pk", flat=True))
        self.withheld = set()
        """The roots that a person has withheld from this dataset."""

    @property
    def dataset(self):
        return Dataset.objects.select_related("source__last_harvest").get(pk=self.pk)

    @property
    def is_sound(self):
        return not (self.cut_short or self.suspect or self.running)

    def attempts(self):
        return Attempt.objects.filter(harvest__dataset=self.pk)

    def crosswalk(self):
        return self.dataset.source.options.get("crosswalk")

    def present(self):
        return {record.identifier: record.content for record in self.dataset.records.live()}

    def whole(self):
        """As if nothing were withheld."""
        kept = aside.newest().filter(dataset=self.pk).values_list("record__identifier", "packed")
        return self.present() | {identifier: unpack(packed).decode() for identifier, packed in kept}

    def watch(self, withheld):
        """Call it after every step."""
        for attempt in self.attempts().exclude(pk__in=self.seen).select_related("harvest").order_by("pk"):
            if self.running != attempt.pk:
                self.running, self.at_start = attempt.pk, self.whole()
                self.run_crosswalk = self.crosswalk()
                self.unsound_before.setdefault(attempt.harvest.number, self.cut_short | self.suspect)
            if attempt.state != "running":
                self.seen.add(attempt.pk)
                self.running = None
                self.end(attempt.harvest, attempt.state, withheld)

    def end(self, harvest, state, withheld):
        whole, number = self.whole(), harvest.number
        has_changed = whole != self.at_start
        if has_changed:
            self.accepted.discard(number)
            self.suspect.discard(number)
            if not (harvest.is_undo or self.suspect):
                self.check_verdict(harvest, whole, withheld)
        if harvest.suspect:
            self.suspect.add(number)
        if state in ("failed", "cancelled"):
            if has_changed:
                self.cut_short.add(number)
            return
        if harvest.is_undo:
            unsound = self.unsound_before[harvest.undoes] - self.accepted
            if not (has_changed or self.cut_short or self.suspect):
                unsound = set()
            harvests = self.dataset.harvests.filter(number__in=unsound)
            self.suspect = {each.number for each in harvests if each.damage}
            self.cut_short = {each.number for each in harvests if each.state in ("failed", "cancelled")}
        else:
            self.cut_short = set()
        if self.is_sound:
            self.sound, self.sound_crosswalk = whole, self.crosswalk()

    def check_verdict(self, harvest, whole, withheld):
        damaged = [
            name
            for name, content in self.sound.items()
            if name not in whole or elements_of(content) - elements_of(whole[name])
        ]
        unexcused = [name for name in damaged if name in whole or root_of(name) not in withheld]
        if harvest.suspect:
            assert len(unexcused) > 10, "a takedown or an ordinary change was taken for damage"
        elif not self.dataset.source.is_derived or self.run_crosswalk != self.sound_crosswalk:
            certain = [name for name in damaged if root_of(name) not in withheld]
            assert len(certain) <= max(10, len(self.sound) / 5) or harvest.allow_deletions, "damage was not noticed"

    def accept(self):
        self.accepted |= self.cut_short | self.suspect
        self.cut_short, self.suspect = set(), set()
        self.sound = self.at_start if self.running else self.whole()
        if not self.running:
            self.sound_crosswalk = self.crosswalk()

    def leaving(self, withheld):
        return {name: content for name, content in self.sound.items() if root_of(name) not in withheld}
