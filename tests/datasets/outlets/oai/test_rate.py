from contextlib import ExitStack
from unittest import mock

import pytest
import redis
from django.test import RequestFactory

from datasets.outlets.oai import rate
from harvestsite.core.web.clients import client_of
from harvestsite.core.work import broker

pytestmark = pytest.mark.once


def codes(oai, times, **environment):
    return [oai.client.get("/oai/d?verb=Identify", **environment).status_code for _ in range(times)]


def test_past_the_rate_one_client_is_told_when_to_come_back(oai, settings, time_machine):
    settings.OAI_REQUESTS_PER_SECOND = 0.3
    time_machine.move_to("2090-01-01", tick=False)
    assert codes(oai, 3) == [200] * 3
    time_machine.shift(4)

    refusal = oai.client.get("/oai/d?verb=Identify")

    assert (refusal.status_code, refusal["Retry-After"]) == (503, "6")
    assert codes(oai, 1, REMOTE_ADDR="192.0.2.7") == [200]
    time_machine.shift(7)
    assert codes(oai, 4) == [200, 200, 200, 503]


def test_open_requests_leave_threads_for_other_clients_and_the_console(oai):
    with ExitStack() as turns:
        for _ in range(4):
            turns.enter_context(rate.turn_of("127.0.0.1"))
        assert codes(oai, 1) + codes(oai, 1, REMOTE_ADDR="192.0.2.7") == [503, 200]
        turns.enter_context(rate.turn_of("192.0.2.8")), turns.enter_context(rate.turn_of("192.0.2.8"))
        assert codes(oai, 1, REMOTE_ADDR="192.0.2.7") == [503]
    assert codes(oai, 1) == [200]


def test_it_serves_while_redis_is_away(oai, settings, monkeypatch):
    settings.OAI_REQUESTS_PER_SECOND = 0.1
    monkeypatch.setattr(rate._Process, "redis_away_until", 0)
    with mock.patch.object(broker, "client", side_effect=redis.ConnectionError) as client:
        assert (codes(oai, 3), client.call_count) == ([200] * 3, 1)


@pytest.mark.parametrize(
    ("proxies", "forwarded", "client"),
    [
        (0, "192.0.2.1", "127.0.0.1"),
        (1, "", "127.0.0.1"),
        (1, "192.0.2.9, 192.0.2.1", "192.0.2.1"),
        (2, "192.0.2.9, 192.0.2.1:5000, 10.0.0.1", "192.0.2.1"),
        (1, "[2001:db8::5]:5000", "2001:db8::/64"),
        (1, "::ffff:192.0.2.1", "192.0.2.1"),
        (1, "unknown", "127.0.0.1"),
    ],
)
def test_only_the_proxies_word_says_who_the_client_is(settings, proxies, forwarded, client):
    settings.PROXIES = proxies

    assert client_of(RequestFactory().get("/", headers={"X-Forwarded-For": forwarded})) == client
