import pytest

from tests.harvesting.deriving.hub import Hub


@pytest.fixture
def hub(pump):
    return Hub(pump)
