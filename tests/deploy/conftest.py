"""These tests choose their databases themselves, so one run covers both."""

import pytest

from tests.faults import servers
from tests.support.site import Site


@pytest.fixture(scope="package")
def postgresql():
    if missing := servers.what_is_missing():
        pytest.skip(missing)
    with servers.PostgreSQL() as server:
        yield server


@pytest.fixture
def redis(serve):
    if missing := servers.what_is_missing():
        pytest.skip(missing)
    return serve(servers.Redis())


@pytest.fixture
def new_site(serve, request):
    """Makes an installation in which no command has run yet."""
    return lambda database: serve(
        Site(request.getfixturevalue("postgresql").url if database == "postgresql" else "", fresh=True)
    )
