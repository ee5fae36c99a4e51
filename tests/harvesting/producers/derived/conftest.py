import pytest

from tests.harvesting.producers.derived.hub import Hub


@pytest.fixture
def hub(pump):
    return Hub(pump)
