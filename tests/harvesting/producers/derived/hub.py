"""A derived dataset, `out`, and inputs that are written straight into the store."""

import re

from datasets.models import Dataset
from datasets.records.incoming import Incoming
from harvesting import controls
from harvesting.crosswalks.bundles import Bundle
from harvesting.models import Source
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from tests.support.storing import save_records

HEAD = """<xsl:stylesheet version="2.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:oai="http://www.openarchives.org/OAI/2.0/" exclude-result-prefixes="#all">"""
RULES = """<schema xmlns="http://purl.oclc.org/dsdl/schematron"><pattern><rule context="/*">
    <assert test="not(contains(., 'BAD'))">A title must not be bad.</assert>
    <assert test="not(contains(., 'ODD'))" role="warning">This title is odd.</assert>
</rule></pattern></schema>"""
SCHEMA = Bundle("rules.sch", {"rules.sch": RULES.encode()})


def sheet_text(select="upper-case(.//*:title)", more=""):
    """It leaves out a record whose title is "skip"."""
    item = f"""<xsl:if test="not(.//*:title = 'skip')"><item><xsl:value-of select="{select}"/></item></xsl:if>"""
    return f'{HEAD}{more}<xsl:template match="/">{item}</xsl:template></xsl:stylesheet>'


def sheet(*how):
    return Bundle("main.xsl", {"main.xsl": sheet_text(*how).encode()})


def text_of(content):
    return re.sub(r"<[^>]*>", "", content)


def put(name, titles=(), sets=(), **more):
    """By id, a title or None for a tombstone."""
    dataset, _ = Dataset.objects.get_or_create(name=name)
    records = [
        Incoming(str(key), title and f"<r><title>{title}</title></r>".encode(), "2024-01-01", sets)
        for key, title in (dict(titles) | more).items()
    ]
    save_records(dataset.pk, records)
    return Dataset.named(name)


class Hub:
    def __init__(self, pump, name="out"):
        self.pump, self.name = pump, name

    @property
    def source(self):
        return Source.named(self.name)

    @property
    def dataset(self):
        return self.source.dataset

    @property
    def last(self):
        return self.source.last_harvest

    def start(self, *inputs, full=False, changes=None, **change):
        return controls.derive(
            self.name, DerivedSettingsChange(inputs or None, **change), changes, full=full, actor="tester"
        )

    def __call__(self, *inputs, **change):
        run = self.start(*inputs, **change)
        self.pump.run()
        run.refresh_from_db()
        assert not run.is_running, "no callback finished the run"
        return run

    def follow(self):
        self.pump.tick()
        return self.last

    def titles(self):
        return {record.identifier: text_of(record.content) for record in self.dataset.records.live()}

    def failed(self):
        return dict(self.dataset.failed_records.values_list("identifier", "error"))
