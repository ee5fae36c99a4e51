import os

import pytest

from tests.solr.proxy import Proxy
from tests.solr.server import SolrServer, missing_tools


@pytest.fixture(scope="session")
def solr(tmp_path_factory):
    if missing := missing_tools():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"a real Solr needs {', '.join(missing)} on PATH")
    server = SolrServer(tmp_path_factory.mktemp("solr")).start()
    yield server
    server.kill()


@pytest.fixture
def core(solr):
    yield solr.create_core()
    solr.drop_cores()


@pytest.fixture
def proxy(core, serve):
    return serve(Proxy(core))
