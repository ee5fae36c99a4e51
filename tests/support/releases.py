"""An earlier release, from the project's history, run with today's dependencies."""

import contextlib
import subprocess
import sys

import pytest

from tests.support.site import ROOT

RELEASES = ("f7016ca", "b5fb742")


@contextlib.contextmanager
def running_release(site, commit):
    """The site's commands are that release's until the block ends."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"This checkout's history lacks the release {commit}.")
    (folder := site.folder / commit).mkdir()
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    command, site.command = site.command, [sys.executable, str(folder / "manage.py")]
    site.env["PYTHONPATH"] = str(folder)
    try:
        assert site.python("import harvesting; print(harvesting.__file__)").startswith(str(folder))
        yield
    finally:
        site.command = command
        del site.env["PYTHONPATH"]
