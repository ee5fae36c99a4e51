"""What the adapter assumes of httpx and httpcore."""

import subprocess
import sys

import httpcore
import httpx
import pytest

from harvestsite.core.adapters.httpx import connect_through
from tests.support.http import Reply, Scripted
from tests.support.site import ROOT


@pytest.mark.parametrize("is_proxy", [False, True])
def test_every_socket_is_opened_by_our_backend(serve, is_proxy):
    server = serve(Scripted(lambda request: Reply(b"Hello")))
    opened = []

    class Backend(httpcore.SyncBackend):
        def connect_tcp(self, host, port, **options):
            opened.append(f"http://{host}:{port}")
            return super().connect_tcp(host, port, **options)

    with httpx.HTTPTransport(proxy=server.url if is_proxy else None) as transport:
        connect_through(transport, Backend())
        assert transport.handle_request(httpx.Request("GET", server.url)).read() == b"Hello"
    assert opened == [server.url]


@pytest.mark.parametrize(("imports", "loads_rich"), [("httpx", True), ("harvestsite, httpx", False)])
def test_its_command_line_is_not_loaded(imports, loads_rich):
    code = f"import sys, {imports}; print('rich' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == f"{loads_rich}\n"
