"""PostgreSQL's own dump and restore programs."""

import os
import shutil
import subprocess

from django.db import connection

from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.text import one_line


def require(program: str) -> None:
    if not shutil.which(program):
        raise HarvestsiteError(f"{program} was not found. Install postgresql-client, no older than the server.")


def run(program: str, *options: str) -> None:
    """Run one of PostgreSQL's programs on the installation's database.

    The password goes by the environment, where `ps` does not show it.
    """
    (_, *server, name), secrets = connection.client.settings_to_cmd_args_env(connection.settings_dict, [])
    command = [program, *server, "--no-password", f"--dbname={name}", *options]
    result = subprocess.run(command, env=os.environ | (secrets or {}), capture_output=True, check=False)
    if result.returncode:
        raise HarvestsiteError(f"{program} failed: {one_line(result.stderr.decode(errors='replace'), 1000)}")
