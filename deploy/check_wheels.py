"""Asks pip whether the lock resolves to wheels, so that no compiler is needed, on each machine that we name.

./run dev python deploy/check_wheels.py
"""

import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

from packaging.requirements import Requirement

LOCK = Path(__file__).with_name("requirements.txt")
MACHINES, PYTHONS = ("x86_64", "aarch64"), ("3.11", "3.12", "3.13", "3.14")
GLIBC = 28
"""That of the oldest Linux that every package has wheels for."""


def pins_for(machine: str, python: str) -> list[str]:
    """Pip's platform options choose wheels, but it would judge the markers by this machine."""
    there = {"platform_machine": machine, "python_version": python, "python_full_version": f"{python}.0"}
    wanted = map(Requirement, LOCK.read_text().splitlines())
    return [f"{each.name}{each.specifier}" for each in wanted if not each.marker or each.marker.evaluate(there)]


def fault_on(machine: str, python: str, folder: str) -> str:
    tags = [f"manylinux_2_{minor}" for minor in range(GLIBC, 4, -1)] + ["manylinux2014", "manylinux2010", "manylinux1"]
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--only-binary=:all:", "--dest", folder]
    command += ["--python-version", python, *(f"--platform={tag}_{machine}" for tag in tags)]
    result = subprocess.run([*command, *pins_for(machine, python)], capture_output=True, text=True, check=False)
    return result.stderr.strip().rpartition("\n")[2] or "pip failed" if result.returncode else ""


def main() -> None:
    faults = 0
    with tempfile.TemporaryDirectory() as folder:
        for machine, python in product(MACHINES, PYTHONS):
            fault = fault_on(machine, python, folder)
            faults += bool(fault)
            print(f"{machine}, Python {python}: {fault or f'{len(pins_for(machine, python))} wheels'}", flush=True)
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
