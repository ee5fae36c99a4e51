"""A real Solr on loopback, run from its Maven jars."""

import fcntl
import hashlib
import os
import shutil
import socket
import subprocess
import time
import uuid
from pathlib import Path

import httpx

HERE = Path(__file__).parent
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


def missing_tools():
    return [tool for tool in ("java", "javac", "mvn") if not shutil.which(tool)]


def install():
    """Fetch the jars and compile the launcher, once for each version of the two files. Returns the class path."""
    version = hashlib.sha256((HERE / "pom.xml").read_bytes() + (HERE / "SolrServer.java").read_bytes()).hexdigest()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "harvestsite" / f"solr-{version[:12]}"
    cache.mkdir(parents=True, exist_ok=True)
    class_path = f"{cache}:{cache}/jars/*"
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (cache / "SolrServer.class").exists():
            shutil.copy(HERE / "pom.xml", cache)
            subprocess.run(["mvn", "-B", "-q", COPY_JARS, "-DoutputDirectory=jars"], cwd=cache, check=True)
            subprocess.run(
                ["javac", "-proc:none", "-cp", class_path, "-d", cache, HERE / "SolrServer.java"], check=True
            )
    return class_path


class SolrServer:
    def __init__(self, home, *, quick_start=True):
        self.home = home
        self.flags = ["-Xmx1g", "-XX:+UseSerialGC", *(["-XX:TieredStopAtLevel=1"] if quick_start else [])]
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            self.port = free.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}/solr"
        self.http = httpx.Client(timeout=120, trust_env=False)
        (home / "solr.xml").write_text("<solr/>")

    def start(self):
        command = ["java", *self.flags, "-cp", install(), "SolrServer", self.home, str(self.port)]
        with (self.home / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, cwd=self.home)
        deadline = time.monotonic() + 180
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                if self.http.get(f"{self.url}/admin/cores").status_code == 200:
                    return self
            except httpx.TransportError:
                pass
            time.sleep(0.1)
        self.kill()
        raise RuntimeError(f"Solr did not start:\n{(self.home / 'log').read_text()[-3000:]}")

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()

    def drop_cores(self):
        """Keeps a restart quick."""
        for name in self.http.get(f"{self.url}/admin/cores", params={"indexInfo": "false"}).json()["status"]:
            self.http.get(f"{self.url}/admin/cores", params={"action": "UNLOAD", "core": name}).raise_for_status()

    def create_core(self, *, tolerant=False, without=None, conf=HERE / "conf"):
        """A new, empty core. `without` names a dynamic field to leave out of its schema."""
        name = f"core{uuid.uuid4().hex[:8]}"
        shutil.copytree(conf, self.home / name / "conf")
        if without:
            schema = self.home / name / "conf" / "schema.xml"
            schema.write_text(
                "".join(line for line in schema.read_text().splitlines(True) if f'"{without}"' not in line)
            )
        params = {"action": "CREATE", "name": name, "property.tolerant": str(tolerant).lower()}
        reply = self.http.get(f"{self.url}/admin/cores", params=params)
        assert reply.status_code == 200, reply.text
        return Core(self.http, f"{self.url}/{name}")


class Core:
    def __init__(self, http, url):
        self.http = http
        self.url = url

    def select(self, query="*:*", **params):
        return self.http.get(f"{self.url}/select", params={"q": query, **params}).raise_for_status().json()["response"]

    def count(self, query="*:*"):
        return self.select(query, rows=0)["numFound"]

    def titles(self):
        """The title of every committed document, by id."""
        found = self.select(rows=100_000, fl="id,title_txt")["docs"]
        return {document["id"]: document.get("title_txt", [""])[0] for document in found}


if __name__ == "__main__":
    install()
