import httpx
import pytest

from tests.support.site import free_port, wait_for


@pytest.mark.once
def test_up_becomes_healthy_prints_a_login_once_and_leaves_nothing_behind(site):
    for _ in range(2):
        process = site.up()
        site.stop(process)
        assert process.returncode == 0
        assert site.processes() == []
    assert site.logs().count("with the password") == 1
    assert "Traceback" not in site.logs()


def test_up_on_port_0_prints_the_port_that_it_got(site):
    site.start("up", "--port", 0)
    wait_for(lambda: "Harvestsite is at" in site.logs(), "the address")
    address = site.logs().partition("Harvestsite is at")[2].split()[0]
    assert httpx.get(f"{address}admin/login/", trust_env=False, timeout=60).status_code == 200


def test_beat_keeps_ticking_from_its_row_in_the_database(site):
    site.up()
    code = "from harvestsite.core.work.ticks import last_tick; print(last_tick())"
    first = site.python(code)
    wait_for(lambda: site.python(code) != first, "another tick")
    assert site.python("from django_celery_beat.models import *; print(PeriodicTask.objects.get().name)") == "tick"


@pytest.mark.once
def test_killing_up_outright_leaves_nothing_behind(site):
    process = site.up()
    assert len(site.processes()) > 5
    process.kill()
    wait_for(lambda: site.processes() == [], "every process to end")


@pytest.mark.once
def test_roles_run_apart_and_health_names_the_missing_one(site):
    port = free_port()
    site.start("web", "--port", port)

    def problems():
        try:
            return set(httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False).json()["problems"])
        except httpx.TransportError:
            return None

    wait_for(lambda: problems() == {"workers", "beat"}, "web alone")
    site.start("beat")
    worker = site.start("worker", "--workers", 1)
    wait_for(lambda: problems() == set(), "health")
    site.stop(worker)
    assert "workers" in problems()
