"""Wrong logins are logged and slowed, and the real user is not kept out."""

import base64
from datetime import timedelta

import pytest
import time_machine
from axes.models import AccessAttempt
from django.contrib.auth import authenticate
from django.contrib.auth.models import User
from django.test import Client
from django.utils import timezone

RIGHT = "correct horse"


@pytest.fixture(autouse=True)
def ann(pump):
    return User.objects.create_superuser("ann", password=RIGHT)


def console(password, name="ann", address="192.0.2.1", client=None, **headers):
    form = {"username": name, "password": password, "next": "/admin/"}
    return (client or Client()).post("/admin/login/", form, REMOTE_ADDR=address, headers=headers).status_code


def basic(password, path="/api/datasets/", method="get", address="192.0.2.1"):
    login = {"Authorization": "Basic " + base64.b64encode(f"ann:{password}".encode()).decode()}
    return getattr(Client(), method)(path, REMOTE_ADDR=address, headers=login)


def test_five_wrong_logins_bar_that_name_at_that_address_for_two_minutes(caplog):
    assert [console("wrong") for _ in range(5)] == [200, 200, 200, 200, 429]
    assert (console(RIGHT), basic(RIGHT).status_code, console(RIGHT, address="192.0.2.2")) == (429, 429, 302)
    assert [record.message for record in caplog.records if "Wrong" in record.message][3:] == [
        "Wrong login for 'ann' from 192.0.2.1",
        "Wrong login for 'ann' from 192.0.2.1; it is barred for now",
    ]
    now = timezone.now()
    with time_machine.travel(now + timedelta(seconds=110)):
        assert console("wrong") == 429  # which does not make the wait longer
    with time_machine.travel(now + timedelta(seconds=121)):
        assert console(RIGHT) == 302


@pytest.mark.parametrize(
    ("path", "method"), [("/api/datasets/", "get"), ("/metrics", "get"), ("/object/ingest", "post")]
)
def test_basic_auth_is_throttled_at_every_door(path, method):
    assert [basic("wrong", path, method).status_code for _ in range(5)] == [401] * 4 + [429]
    refused = basic(RIGHT, path, method)
    assert (refused.status_code, refused["Retry-After"]) == (429, "120")
    assert b"Try again in 2 minutes" in refused.content


def test_guessing_at_many_names_bars_the_address_but_not_a_browser_that_has_been_in():
    own = Client()
    assert console(RIGHT, client=own) == 302
    own.post("/admin/logout/")
    assert [console("guess", name=f"user{number}") for number in range(30)] == [200] * 29 + [429]
    assert (console(RIGHT), console(RIGHT, client=own)) == (429, 302)
    own.post("/admin/logout/")
    assert console("guess", name="other", client=own) == 429  # its cookie is good for one name
    assert [console("wrong", client=own) for _ in range(5)] == [200] * 4 + [429]


def test_behind_a_proxy_each_client_has_its_own_count_and_cannot_choose_it(settings):
    settings.PROXIES = 1
    for number in range(5):
        console("wrong", address="10.0.0.1", x_forwarded_for=f"198.51.100.{number}, 2001:db8::{number}")
    assert console(RIGHT, address="10.0.0.1", x_forwarded_for="2001:db8::99") == 429
    assert console(RIGHT, address="10.0.0.1", x_forwarded_for="192.0.2.8") == 302


def test_a_password_in_the_wrong_field_is_neither_stored_nor_logged(caplog):
    console("ann", name=RIGHT)
    assert "Wrong login for an unknown name" in caplog.text
    assert "horse" not in caplog.text + str(AccessAttempt.objects.values().get())


def test_a_script_on_the_host_needs_no_request(ann):
    assert (authenticate(username="ann", password="wrong"), authenticate(username="ann", password=RIGHT)) == (None, ann)
