from xml.sax.saxutils import escape

import pytest

from datasets.models import Dataset
from datasets.outlets.oai import controls
from datasets.records.incoming import Incoming
from harvestsite.demo.oai import DC
from tests.datasets.outlets.oai.clients import Oai
from tests.harvesting.conftest import harvest  # noqa: F401
from tests.support.storing import save_records


class Shelf:
    """The dataset `d`. Storing sends no signal, so the repository must notice changes by itself."""

    @property
    def dataset(self):
        return Dataset.objects.get_or_create(name="d")[0]

    def put(self, *identifiers, title="Title", sets=(), content=None):
        content = content or f"<oai_dc:dc {DC}><dc:title>{escape(title)}</dc:title></oai_dc:dc>".encode()
        save_records(self.dataset.pk, [Incoming(name, content, "", sets) for name in identifiers])

    def delete(self, *identifiers):
        save_records(self.dataset.pk, [Incoming(name, None) for name in identifiers])

    def publish(self, **options):
        return controls.publish(self.dataset, **options)


@pytest.fixture
def shelf(pump, settings):
    settings.OAI_PAGE_SIZE, settings.OAI_REQUESTS_PER_SECOND = 3, 0
    return Shelf()


@pytest.fixture
def oai(shelf):
    """A repository of the records x:0 to x:7."""
    shelf.put(*(f"x:{number}" for number in range(8)))
    shelf.publish()
    return Oai()
