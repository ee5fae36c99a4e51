"""The folder that a child reads its bundles from, and the addresses of their files."""

import fcntl
import os
import posixpath
import re
import shutil
import tempfile
import time
from collections import Counter
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path
from urllib.parse import quote

from lxml import etree

from harvesting.crosswalks.bundles import Bundle
from harvesting.crosswalks.resolvers import BundleResolver
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.xml import Element

_PREFIX = "harvestsite-crosswalk-"
_OWN_FOLDER = Path("/proc/self/cwd")
_TAG = re.compile(rb"<!--.*?-->|<\?.*?\?>|<([^\s/>]+)", re.S)
_IN_URIS = "/!$&'()*+,;=:@"


class WorkFolder:
    """Locked while it is in use, so that one left by a killed process can be told and removed."""

    def __init__(self) -> None:
        _remove_abandoned()
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX))
        self.lock = os.open(self.path, os.O_RDONLY)
        fcntl.flock(self.lock, fcntl.LOCK_SH)
        # A stylesheet can write its own address into a record, which must then be the same on every host.
        self.seen_as = _OWN_FOLDER if _OWN_FOLDER.parent.is_dir() else self.path

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        os.close(self.lock)


def _remove_abandoned() -> None:
    for path in Path(tempfile.gettempdir()).glob(_PREFIX + "*"):
        with suppress(OSError):
            lock = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            try:
                status = os.fstat(lock)
                if status.st_uid == os.getuid() and status.st_mtime < time.time() - 10:  # a new one is not locked yet
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(path)
            finally:
                os.close(lock)


class LaidOut:
    """One bundle in a folder."""

    def __init__(self, folder: WorkFolder, part: str, bundle: Bundle) -> None:
        self.folder, self.part, self.bundle = folder, part, bundle
        self.resolver = BundleResolver(bundle)
        self.lines_used: Counter[str] = Counter()
        self.top = f"{folder.seen_as}/{part}/"

    def address(self, name: str) -> str:
        return "file:" + quote(self.top + name, _IN_URIS)

    def addresses(self) -> dict[str, str]:
        """By each file's path, and by its last part where no other has the same."""
        endings = Counter(map(posixpath.basename, self.bundle.files))
        found = {}
        for name in self.bundle.files:
            ending = posixpath.basename(name)
            for key in (self.top + name, *([ending] if endings[ending] == 1 else [])):
                found[quote(key)] = found[quote(key, _IN_URIS)] = self.address(name)
        return found

    def write(self, name: str, content: bytes) -> None:
        path = self.folder.path / self.part / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)

    def write_tree(self, name: str, root: Element) -> dict[str, Element]:
        """Write a document, and give the element at each `file:line`.

        Each gets a line of its own, since that is all that an error names.
        Saxon names a file by its last part alone, so files that share that do not share line numbers.
        """
        ending = posixpath.basename(name)
        content = b"\n" * self.lines_used[ending] + etree.tostring(root, encoding="utf-8")
        content = _TAG.sub(lambda tag: tag[0] + b"\n" if tag[1] else tag[0], content)
        self.write(name, content)
        ends = [0, *(tag.end() + 1 for tag in _TAG.finditer(content) if tag[1])]
        lines = list(accumulate((content.count(b"\n", start, end) for start, end in pairwise(ends)), initial=1))[1:]
        self.lines_used[ending] = lines[-1]
        return {f"{ending}:{line}": element for line, element in zip(lines, root.iter("*"), strict=True)}

    def write_files(self) -> None:
        for name, content in sorted(self.bundle.files.items()):
            try:
                content = self._readable(name, content)
            except InvalidInput as error:  # it may never be read, and if it is, the records that reach it fail
                self.resolver.warnings.append(str(error))
            self.write(name, content)

    def _readable(self, name: str, content: bytes) -> bytes:
        """Saxon knows few encodings, and is not allowed to read external entities."""
        head = content[:100].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if not head.startswith(b"<?xml") and not name.lower().endswith((".xml", ".rdf")):
            return content
        text = self.resolver.as_utf_8(name)
        if b"<!DOCTYPE" in text and (b"SYSTEM" in text or b"PUBLIC" in text):
            return etree.tostring(self.resolver.parse(name), encoding="utf-8")
        return text
