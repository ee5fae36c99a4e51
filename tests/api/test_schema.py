"""FUZZ_EXAMPLES sets how many requests are generated for each operation."""

import io
import os
import re
import socket
from collections import Counter

import httpx
import hypothesis
import pytest
import schemathesis
from django.contrib.staticfiles import finders
from django.core import signals
from django.core.handlers.wsgi import WSGIHandler
from django.core.management import call_command
from django.db import close_old_connections, transaction
from hypothesis import strategies as st

from harvestsite.core.reading.http import transports
from harvestsite.demo.server import DemoRequest
from tests.api.openapi import CONFORMANCE

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 4))


def test_the_schema_is_valid_and_complete():
    call_command("spectacular", "--validate", "--fail-on-warn", stdout=io.StringIO())


def test_the_docs_page_loads_nothing_from_elsewhere(api):
    page = api.get(api.get("")["docs"]).decode()

    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 3
    assert all(asset.startswith("/static/") and finders.find(asset.removeprefix("/static/")) for asset in assets)
    operations = [each for methods in api.get("schema/")["paths"].values() for each in methods.values()]
    assert len(operations) > 70
    assert [each["operationId"] for each in operations if "Needs `" not in each["description"]] == ["batches_create"]


@pytest.fixture
def no_network(world, oai, monkeypatch):
    """Whatever address is generated, the sample source answers within this process, and no socket can connect."""
    attempts = []

    def answer(request):
        reply = oai.answer(DemoRequest("GET", oai.path, dict(request.url.params), {}))
        return httpx.Response(reply.status, stream=httpx.ByteStream(reply.body))

    def refuse(*args, **kwargs):
        attempts.append(args)
        raise OSError("This test has no network.")

    monkeypatch.setattr(transports, "proxy_for", lambda *address: None)
    monkeypatch.setattr(transports, "_transport", lambda *settings: httpx.MockTransport(answer))
    for owner, name in ((socket, "getaddrinfo"), (socket.socket, "connect"), (socket.socket, "connect_ex")):
        monkeypatch.setattr(owner, name, refuse)
    yield
    assert attempts == []


@pytest.fixture
def app():
    """Keeps the connection between requests, as Django's test client does, so that each can be rolled back."""
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)
    yield WSGIHandler()
    for signal in (signals.request_started, signals.request_finished):
        signal.connect(close_old_connections)


@pytest.mark.once
@pytest.mark.timeout(100 * EXAMPLES)
def test_generated_requests_get_no_500_and_replies_that_fit_the_schema(api, world, oai, no_network, app):
    fuzzed = schemathesis.openapi.from_wsgi("/api/schema/", app, headers=api.headers)
    answered = Counter()

    def make_plausible(case):
        """Generated keys would find no row, and generated text is hardly ever a URL."""
        for name in case.path_parameters or ():
            case.path_parameters[name] = world.keys[case.path.partition(f"/{{{name}}}")[0].rpartition("/")[2]]
        if isinstance(case.body, dict):
            if case.path in ("/api/datasets/", "/api/check-source/", "/api/check-solr/"):
                case.body["url"] = oai.url
            if "profile" in case.body:
                case.body["profile"] = "p"

    def fuzz(operation):
        cases = st.one_of(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode)

        @hypothesis.settings(max_examples=EXAMPLES, phases=[hypothesis.Phase.generate])
        @hypothesis.given(cases, st.integers(0, 3))
        def run(case, as_generated):
            if as_generated < 3:
                make_plausible(case)
            with transaction.atomic():
                response = case.call(headers=api.headers)
                transaction.set_rollback(True)
            answered[response.status_code] += 1
            case.validate_response(response, checks=[schemathesis.checks.not_a_server_error, *CONFORMANCE])

        run()

    for result in fuzzed.get_all_operations():
        fuzz(result.ok())

    print(answered.total(), "requests:", sorted(answered.items()))
    assert {200, 201, 202, 204, 400, 404, 409} <= answered.keys()
