"""Web, beat, PostgreSQL and Redis on one host, workers on two others, and a cable that is pulled.

It builds its network in a namespace of its own:  unshare --net python -m tests.deploy.many_hosts
"""

import random
import subprocess
import sys
import threading
from pathlib import Path

import httpx

from tests.faults.installation import Installation, stop_on_sigterm
from tests.support.site import wait_for

HUB, PORT, PATIENCE = "10.77.0.1", 8000, 180


def ip(words, prefix=()):
    subprocess.run([*prefix, "ip", *words.split()], check=True)


class Host:
    """A network namespace on the hub's bridge. It has no name, so it goes when its processes do."""

    def __init__(self, installation, number):
        # `cat` ends when this process does, however that comes about.
        self.keeper = installation.cleanup.enter_context(
            subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE)
        )
        namespace, self.cable = Path(f"/proc/{self.keeper.pid}/ns/net"), f"cable{number}"
        wait_for(lambda: namespace.readlink() != Path("/proc/self/ns/net").readlink(), "a namespace")
        inside = ["nsenter", f"--net={namespace}"]
        ip(f"link add {self.cable} up master hub type veth peer name eth0 netns {self.keeper.pid}")
        for words in ("link set lo up", f"address add 10.77.0.{10 + number}/24 dev eth0", "link set eth0 up"):
            ip(words, inside)
        self.worker = installation.node("worker", prefix=inside)

    def cut_off(self):
        """Packets vanish, and neither end is told."""
        ip(f"link set {self.cable} nomaster")

    def let_back(self):
        ip(f"link set {self.cable} master hub")


class Gate:
    """Holds back a server's chosen replies, so that the cable is sure to be pulled in mid-work."""

    def __init__(self, server, is_held):
        self.reached, self.opened = threading.Event(), threading.Event()

        def hold(request, reply):
            if is_held(request):
                self.reached.set()
                self.opened.wait(PATIENCE)

        server.fault = hold


def prove(installation):
    from tests.faults import audit, deposits, harvests, suite

    first, second = Host(installation, 1), Host(installation, 2)
    for node in (installation.node("web", "--host", HUB, "--port", PORT), installation.node("beat"), first.worker):
        node.boot()
    audit.install()
    workloads = harvest, ingest = [kind(installation, random.Random(1)) for kind in (harvests.Chain, deposits.Deposits)]
    gates = [
        Gate(harvest.source, lambda request: request.query.get("resumptionToken", "").endswith("/100")),
        Gate(ingest.server, lambda request: request.method == "GET" and request.path.endswith("/1.bin")),
    ]
    installation.wait(is_healthy, "/healthz", PATIENCE)
    for workload, gate in zip(workloads, gates, strict=True):
        workload.begin_round()
        installation.wait(gate.reached.is_set, f"the first host to be busy with {workload.name}", PATIENCE)

    first.cut_off()
    second.worker.boot()
    for gate in gates:
        gate.opened.set()
    for workload in workloads:
        workload.end_round(PATIENCE)
    print("The second host finished the harvest and the batch that the first was cut off from.", flush=True)

    # The first host hears nothing of this, and is left waiting on connections whose other end has gone.
    installation.redis.stop()
    installation.redis.start()
    second.worker.stop(second.worker.process)
    first.let_back()
    for workload in workloads:
        workload.begin_round()
    for workload in workloads:
        workload.end_round(PATIENCE)
    suite.check_that_all_ends(installation, PATIENCE)
    installation.wait(is_healthy, "/healthz", PATIENCE)
    audit.expect("rows that were ended twice", audit.ended_twice(), [])
    print("The first host came back and did the next harvest and batch alone: nothing lost or doubled.")


def is_healthy():
    try:
        return httpx.get(f"http://{HUB}:{PORT}/healthz", trust_env=False).status_code == 200
    except httpx.TransportError:
        return False


def main():
    if Path("/proc/self/net/route").read_text().count("\n") > 1:
        sys.exit("This changes the network that it runs in, so start it with `unshare --net`.")
    stop_on_sigterm()
    for words in (
        "link set lo up",
        "link add hub up address 02:00:00:00:00:01 type bridge",
        f"address add {HUB}/24 dev hub",
    ):
        ip(words)
    with Installation(HUB) as installation:
        try:
            prove(installation)
        except AssertionError as error:
            sys.exit(f"{error}\nLogs: {installation.keep_logs()}")


if __name__ == "__main__":
    main()
