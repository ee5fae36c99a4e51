"""Payloads, and a server to fetch them from."""

import hashlib
import io
import zipfile

from tests.support.http import Reply, Server


def manifest(profile, *rows):
    head = ["#%checkm_0.7", f"#%profile | http://uc3.cdlib.org/registry/ingest/manifest/mrt-{profile}-manifest"]
    return "\n".join([*head, *rows, "#%eof", ""]).encode()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


class Files(Server):
    """Serves `files`, and accepts any POST."""

    def __init__(self, files=()):
        super().__init__()
        self.files = dict(files)

    def answer(self, request):
        name = request.path[1:]
        if request.method == "POST":
            return Reply(carries=["post"])
        if name not in self.files:
            return Reply(status=404)
        return Reply(self.files[name], carries=[name] * (request.method == "GET"))

    def asked(self, method):
        return sorted(request.path[1:] for request in self.requests if request.method == method)

    def posts(self):
        return [request for request in self.requests if request.method == "POST"]


def bag(payload, version="1.0", algorithms=("sha512",), info="", tags=(), folder=""):
    """The files of a bag, as RFC 8493 has them. `tags` replace or join its tag files before those are digested."""

    def listing(files, algorithm):
        lines = (f"{hashlib.new(algorithm, content).hexdigest()}  {path}\n" for path, content in files.items())
        return "".join(lines).encode()

    data = {f"data/{path}": content for path, content in payload.items()}
    own = {"bagit.txt": f"BagIt-Version: {version}\nTag-File-Character-Encoding: UTF-8\n".encode()}
    own |= {f"manifest-{name}.txt": listing(data, name) for name in algorithms}
    own |= ({"bag-info.txt": info.encode()} if info else {}) | dict(tags)
    own["tagmanifest-md5.txt"] = listing(own, "md5")
    return {folder + path: content for path, content in (own | data).items()}
