"""Injects faults into a running installation, and fails if anything is lost, doubled or stuck."""

import argparse
import subprocess
import sys
import time

from tests.faults import saboteur, servers
from tests.faults.installation import Installation, stop_on_sigterm

# For each safeguard: the faults that it is there for, and how the suite must then fail.
PROOFS = {
    "lease-guard": (["page frozen", "recovery frozen", "job frozen"], "Wrong:"),
    "requeue": (["page killed", "Redis emptied"], "Stuck:"),
}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.faults", description=__doc__)
    parser.add_argument("--faults", type=int, default=240, help="default: %(default)s")
    parser.add_argument("--short", action="store_true", help="one fault of each kind")
    parser.add_argument("--seed", type=int, default=1, help="decides the faults, their order and the data")
    parser.add_argument("--nodes", type=int, default=3, help="default: %(default)s")
    parser.add_argument("--only", action="append", metavar="KIND", help="only this kind of fault; may be repeated")
    parser.add_argument("--patience", type=float, default=180, help="seconds after which work counts as stuck")
    parser.add_argument("--without", choices=saboteur.REMOVALS, help="take this safeguard out of the nodes")
    parser.add_argument("--prove", action="store_true", help="show that the suite fails without each safeguard")
    options = parser.parse_args()
    if missing := servers.what_is_missing():
        parser.error(missing)
    stop_on_sigterm()
    sys.exit(0 if (prove if options.prove else run)(options) else 1)


def run(options):
    began = time.monotonic()
    nodes = {"DJANGO_SETTINGS_MODULE": "tests.faults.settings", saboteur.WITHOUT: options.without or ""}
    with Installation(**nodes) as installation:
        from harvestsite.health import check_health
        from tests.faults.suite import Suite

        for role in ["beat", *["worker"] * options.nodes]:
            installation.node(role).boot()
        suite = Suite(installation, options.seed, options.patience)
        kinds = options.only or list(suite.faults.kinds)
        if unknown := set(kinds) - set(suite.faults.kinds):
            sys.exit(f"There is no fault {min(unknown)!r}. The kinds are: {', '.join(suite.faults.kinds)}.")
        installation.wait(lambda: check_health().ok, "the nodes to start", 180)
        count, at_once = (len(kinds), 6) if options.short else (options.faults, 3)
        suite.run(count, kinds, at_once)

        print("\nFaults:", ", ".join(f"{kind} {number}" for kind, number in sorted(suite.injected.items())))
        print("Rounds:", ", ".join(f"{workload.name} {workload.rounds}" for workload in suite.workloads))
        figures = f"{suite.injected.total()} faults in {time.monotonic() - began:.0f} s, seed {options.seed}"
        if suite.violations:
            print(*suite.violations, f"FAILED after {figures}. Logs: {installation.keep_logs()}", sep="\n")
        else:
            print(f"Survived {figures}: nothing lost, doubled or stuck.")
        return not suite.violations


def prove(options):
    """The same faults are survived with everything in place, and not without the safeguard."""

    def outcome(kinds, *more):
        arguments = [f"--seed={options.seed}", "--faults=9", "--patience=45", *(f"--only={kind}" for kind in kinds)]
        command = [sys.executable, "-m", "tests.faults", *arguments, *more]
        result = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        lines = [line for line in result.stdout.splitlines() if line.startswith(("Survived", "Wrong:", "Stuck:"))]
        return lines[0] if lines else result.stdout

    is_proved = True
    for safeguard, (kinds, symptom) in PROOFS.items():
        print(f"With the {safeguard}:   ", whole := outcome(kinds), flush=True)
        print(f"Without the {safeguard}:", broken := outcome(kinds, f"--without={safeguard}"), flush=True)
        is_proved &= whole.startswith("Survived") and broken.startswith(symptom)
    print("The suite fails without each safeguard." if is_proved else "NOT PROVED.")
    return is_proved


if __name__ == "__main__":
    main()
