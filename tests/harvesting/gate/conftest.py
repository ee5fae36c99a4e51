import pytest

from datasets.outlets.oai.controls import publish
from harvestsite.demo.oai import OaiSource
from tests.datasets.outlets.indexing.conftest import (
    core,  # noqa: F401
    proxy,  # noqa: F401
    solr,  # noqa: F401
)
from tests.datasets.outlets.oai.clients import Follower, Oai
from tests.harvesting.producers.derived.hub import Hub


@pytest.fixture
def source(serve, harvest):
    """The dataset `d`, harvested from 100 records in pages of 10."""
    source = serve(OaiSource(100, words=5))
    source.page_size = 10
    harvest(source, connections=1)
    return source


@pytest.fixture
def client(source, harvest, settings):
    """Calling it takes an increment of `d`, and gives the titles that it then has."""
    settings.OAI_REQUESTS_PER_SECOND = 0
    publish(harvest.dataset)
    return Follower(Oai())


@pytest.fixture
def hub(pump):
    return Hub(pump, "hub")


@pytest.fixture
def out(pump):
    return Hub(pump, "out")
