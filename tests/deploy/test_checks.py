import ipaddress
import socket
from datetime import timedelta
from unittest import mock

import pytest
from django.core import checks as django_checks
from django.utils import timezone

from harvesting.configuration.saving import configure
from harvestsite import checks
from harvestsite.core.work import broker
from tests.support.site import free_port, on_server

pytestmark = [pytest.mark.django_db, pytest.mark.once]


def found(*, deploy=False):
    messages = django_checks.run_checks(tags=["harvestsite"], include_deployment_checks=deploy)
    assert all(message.hint for message in messages)
    return {message.id.removeprefix("harvestsite.") for message in messages}


@pytest.fixture
def outside_redis(redis, settings):
    settings.REDIS_URL, settings.PRIVATE_REDIS_SOCKET = redis.url, None
    return redis


@pytest.fixture
def sqlite(monkeypatch, settings):
    stand_in = mock.Mock(vendor="sqlite", settings_dict={"NAME": settings.HOME / "harvestsite.sqlite3"})
    monkeypatch.setattr(checks, "connection", stand_in)


def announce(host):
    broker.announce(broker.Node(f"{host}-0a1b2c", ["workers"], 8, temporary=False))


def test_the_defaults_raise_nothing():
    assert found() == set()


@pytest.mark.parametrize(("renewal", "wanted"), [(30, set()), (45, {"E001"}), (90, {"E001"})])
def test_a_lease_must_outlast_its_renewal(settings, renewal, wanted):
    settings.LEASE_SECONDS, settings.LEASE_RENEWAL_SECONDS = 60, renewal
    assert found() == wanted


def test_sqlite_with_an_outside_redis_is_a_warning_until_another_host_shows_up(sqlite, outside_redis, monkeypatch):
    announce(socket.gethostname()[:60])
    assert found() == {"W003"}
    announce("another-host")
    assert found() == {"E002", "E005"}
    monkeypatch.setenv("HARVESTSITE_SECRET_KEY", "shared")
    assert found() == {"E002"}


def test_sqlite_on_a_network_file_system(sqlite, settings, tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "MOUNTS", tmp_path / "mounts")
    checks.MOUNTS.write_text(f"disk / ext4 rw 0 0\nfiler:/homes {settings.HOME.parent} nfs4 rw 0 0\n")
    assert found() == {"W004"}
    checks.MOUNTS.write_text(f"filer:/ / nfs4 rw 0 0\ndisk {settings.HOME} ext4 rw 0 0\n")
    assert found() == set()


def test_credentials_from_another_secret_key(settings):
    settings.SECRET_KEY = "the first key"
    configure("books", {"url": "http://127.0.0.1:1/oai", "username": "me", "password": "secret"})
    settings.SECRET_KEY = "the second key"
    assert found() == {"W006"}
    settings.SECRET_KEY_FALLBACKS = ["the first key"]
    assert found() == set()


def test_a_redis_that_evicts(outside_redis):
    outside_redis.client.config_set("maxmemory", "100mb")
    assert "W007" not in found()
    outside_redis.client.config_set("maxmemory-policy", "allkeys-lru")
    assert "W007" in found()


@pytest.mark.parametrize(("minutes", "wanted"), [(0, set()), (5, {"W008"}), (-5, {"W008"})])
def test_a_clock_that_differs_from_the_database(monkeypatch, minutes, wanted):
    monkeypatch.setattr(checks, "connection", mock.Mock(vendor="postgresql"))
    answer = [(timezone.now() + timedelta(minutes=minutes), "UTF8")]
    monkeypatch.setattr("harvestsite.core.db.orm.run_sql", lambda sql: answer)
    assert {message.id[-4:] for message in checks.postgresql_suits_this_host()} == wanted


def test_roots_and_networks_that_let_depositors_in(settings, tmp_path):
    settings.FILE_ROOTS, settings.ALLOWED_NETWORKS = [tmp_path], [ipaddress.ip_network("127.0.0.0/8")]
    assert found() == set()
    settings.FILE_ROOTS, settings.ALLOWED_NETWORKS = [settings.HOME.parent], [ipaddress.ip_network("0.0.0.0/0")]
    assert found() == {"W010", "W011"}


def test_a_deployment_check_names_servers_and_folders_that_cannot_be_used(settings, tmp_path):
    assert not {"W015", "W017"} & found(deploy=True)
    settings.REDIS_URL, settings.PRIVATE_REDIS_SOCKET = f"redis://127.0.0.1:{free_port()}/0", None
    (tmp_path / "file").touch()
    settings.INGEST_STORAGE_DIR = tmp_path / "file" / "storage"
    assert {"W015", "W017"} <= found(deploy=True)


def test_postgresql_and_redis_on_one_machine_need_nothing_more_until_a_second_host_joins(new_site, outside_redis):
    site = new_site("postgresql")
    site.env["REDIS_URL"] = outside_redis.url
    assert "no issues" in site.run("check", check=True).stdout
    outside_redis.client.zadd(
        broker.NODES_KEY, {'{"name": "far-0a", "roles": [], "slots": 0, "temporary": false}': 1e12}
    )
    refusal = site.run("worker")
    assert (refusal.returncode, "HARVESTSITE_SECRET_KEY" in refusal.stderr) == (1, True)


def test_a_deployment_check_lists_what_more_hosts_would_need(new_site, postgresql):
    site = new_site("sqlite")
    on_server(postgresql.url, "CREATE DATABASE latin TEMPLATE template0 ENCODING 'LATIN1'")
    site.env["DATABASE_URL"] = postgresql.url.removesuffix("postgres") + "latin"
    said = site.run("check", "--deploy", check=True).stderr
    assert all(f"harvestsite.W0{number:02}" in said for number in (9, 12, 13, 14, 18, 19)), said
