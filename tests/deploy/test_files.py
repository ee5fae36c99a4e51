"""The files under deploy/: their commands are run here, without Docker or systemd."""

import configparser
import re
import secrets
import shutil
import subprocess
import sys

import httpx
import pytest
import yaml

from tests.support.site import ROOT, free_port, wait_for

pytestmark = pytest.mark.once

DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
ROLES = ("web", "worker", "beat")


def example_settings(site, redis):
    """The example, with its blanks filled in and its servers and folders replaced by the test's own."""
    example = dict(re.findall(r"^(\w+)=(.*)$", (DEPLOY / "example.env").read_text(), re.MULTILINE))
    own = {
        "DATABASE_URL": site.env["DATABASE_URL"],
        "REDIS_URL": redis.url,
        "HARVESTSITE_SECRET_KEY": secrets.token_urlsafe(48),
        "HARVESTSITE_WORK_DIR": str(site.folder / "volume/work"),
        "HARVESTSITE_STORAGE_DIR": str(site.folder / "volume/storage"),
        "HARVESTSITE_SMTP_URL": f"smtp://127.0.0.1:{free_port()}",
    }
    assert own.keys() <= example.keys()
    return example | own


def test_the_compose_commands_with_the_example_settings_make_a_healthy_installation(new_site, redis):
    site, port = new_site("postgresql"), str(free_port())
    site.env |= example_settings(site, redis)

    def here(words):
        return [word.replace("8000", port).replace("0.0.0.0", "127.0.0.1") for word in words]

    site.run(*SERVICES["migrate"]["command"], check=True)
    site.run("check", "--deploy", "--fail-level", "WARNING", check=True)
    nodes = [site.start(*here(SERVICES[role]["command"])) for role in ROLES]
    _, _, *healthcheck = here(SERVICES["web"]["healthcheck"]["test"])
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:

        def is_healthy():
            assert [node.poll() for node in nodes] == [None] * 3, site.logs()
            try:
                return client.get("/healthz").is_success
            except httpx.TransportError:
                return False

        wait_for(is_healthy, "/healthz")
        wait_for(lambda: not subprocess.run([sys.executable, *healthcheck]).returncode, "the health check")
        host = {"Host": "harvest.example.org"}
        assert client.get("/admin/login/", headers=host).headers["Location"].startswith("https://")
        assert client.get("/admin/login/", headers=host | {"X-Forwarded-Proto": "https"}).status_code == 200
    for node in nodes:
        node.terminate()
    assert [node.wait(60) for node in nodes] == [0] * 3
    assert subprocess.run([sys.executable, *healthcheck], capture_output=True).returncode


@pytest.mark.parametrize("role", ROLES)
def test_each_unit_runs_the_command_that_compose_does(role):
    unit = configparser.ConfigParser()
    unit.read_string((DEPLOY / f"systemd/harvestsite-{role}.service").read_text())
    _, *words = unit["Service"]["ExecStart"].replace("127.0.0.1", "0.0.0.0").split()
    assert words == SERVICES[role]["command"]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_units(tmp_path):
    shutil.copytree(DEPLOY / "systemd", tmp_path, dirs_exist_ok=True)
    units = sorted(tmp_path.glob("*.service"))
    for unit in units:  # it also looks whether the program exists
        unit.write_text(unit.read_text().replace("/opt/harvestsite/bin/harvestsite", str(ROOT / "run")))
    result = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert [line for line in result.stderr.splitlines() if "harvestsite" in line] == []  # unknown keys only warn
