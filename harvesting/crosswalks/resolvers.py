"""The files that a stylesheet or a schema can name, in a bundle or on disk: how they are found and parsed."""

import operator
import os
import posixpath
import re
from abc import ABC, abstractmethod
from functools import cached_property
from itertools import accumulate, islice
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from lxml import etree

from harvesting.crosswalks.bundles import MAX_BYTES, MAX_FILES, Bundle, check_size
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.decoding import Undecodable, decode
from harvestsite.core.reading.paths import spelling
from harvestsite.core.reading.xml import Element, decoding
from harvestsite.core.reading.xml.parsing import OPTIONS
from harvestsite.core.text import one_line

_ABSOLUTE = re.compile(r"[A-Za-z][\w+.-]*:|[/\\]")
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")
_BASE = "bundle:/"


def is_absolute(href: str) -> bool:
    return bool(_ABSOLUTE.match(href.strip()))


def path_of(href: str) -> str:
    return unquote(href.strip().partition("#")[0]).replace("\\", "/")


def name_of(element: Element) -> str:
    """The file that an element was parsed from."""
    return unquote((element.getroottree().docinfo.URL or "").removeprefix(_BASE))


def place(element: Element) -> str:
    return f"{name_of(element)}, line {element.sourceline}"


def _folded(name: str) -> str:
    return spelling(name).casefold()


class Resolver(ABC):
    def __init__(self) -> None:
        self.warnings: list[str] = []

    @abstractmethod
    def read(self, name: str) -> bytes: ...

    @abstractmethod
    def _has(self, name: str) -> bool: ...

    @abstractmethod
    def _names(self) -> list[str]:
        """The files among which one is sought by its name alone."""

    @cached_property
    def _by_name(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self._names():
            found.setdefault(_folded(posixpath.basename(name)), []).append(name)
        return found

    def locate(self, href: str, origin: str) -> str | None:
        """The file that `origin` means by `href`. A URL or an absolute path means the file of that name."""
        path = path_of(href)
        if not path:
            return origin
        if is_absolute(href):
            others = [name for name in self._named_like(path) if name != origin]
            return max(others, key=lambda name: _nearness(name, path, origin), default=None)
        name = posixpath.normpath(posixpath.join(posixpath.dirname(origin), path))
        if self._has(name):
            return name
        # Windows and macOS find a file whatever its capitals.
        return next((other for other in self._named_like(name) if _folded(other) == _folded(name)), None)

    def _named_like(self, path: str) -> list[str]:
        return self._by_name.get(_folded(posixpath.basename(path)), [])

    def as_utf_8(self, name: str) -> bytes:
        """An XML file without its declaration, on the same lines."""
        try:
            text = decoding.unmended(self.read(name))
        except Undecodable as error:
            raise InvalidInput(f"{name} {error}: save it as UTF-8, or name its encoding in <?xml …?>.") from None
        return _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text).encode()

    def check_text(self, href: str, origin: str) -> None:
        """Raise if a file cannot be read as plain text, since Saxon does not say where that fails."""
        name = self.locate(href, origin)
        if name:
            try:
                "".join(decode([self.read(name)]))
            except Undecodable as error:
                self.warnings.append(f"{name} {error}: save it as UTF-8.")

    def parse(self, name: str) -> Element:
        """The parsed file, with its entities written out.

        Those from other files come from this resolver or not at all.
        """
        options: dict[str, Any] = OPTIONS | {"resolve_entities": True, "load_dtd": True, "attribute_defaults": True}
        parser: etree.XMLParser[Element] = etree.XMLParser(**options)
        parser.resolvers.add(_Entities(self, name))
        try:
            return etree.fromstring(self.as_utf_8(name), parser, base_url=_BASE + quote(name))
        except etree.XMLSyntaxError as error:
            reason = one_line(re.sub(r", line \d+, column \d+$", "", error.msg or "it is empty")).rstrip(".")
            raise InvalidInput(f"{name}, line {error.lineno or 1}: This is not well-formed XML: {reason}.") from None

    def entity(self, href: str, origin: str) -> str | None:
        return self.locate(href, origin)


def _nearness(name: str, path: str, origin: str) -> tuple[int, int, int]:
    """Of files with one name, the best ends most like the URL, and then lies nearest to the file that asks."""
    parts = name.split("/")
    return _shared(parts[::-1], path.split("/")[::-1]), _shared(parts, origin.split("/")), -len(parts)


def _shared(some: list[str], others: list[str]) -> int:
    return sum(accumulate(map(operator.eq, some, others), min))


class _Entities(etree.Resolver):
    def __init__(self, resolver: Resolver, origin: str) -> None:
        self.resolver, self.origin = resolver, origin

    def resolve(self, system_url: str | None, public_id: str | None, context: object) -> Any:
        href = system_url or ""
        if href.startswith(_BASE):
            href = posixpath.relpath("/" + href.removeprefix(_BASE), "/" + quote(posixpath.dirname(self.origin)))
        name = self.resolver.entity(href, self.origin)
        if name:
            return self.resolve_string(self.resolver.as_utf_8(name), context, base_url=_BASE + quote(name))
        if href.lower().endswith(".dtd"):  # if it declared an entity that is used, parsing fails on that
            return self.resolve_string("", context)
        raise InvalidInput(f"{self.origin} needs the entity file {href}. Put it in one folder with the main file.")


class BundleResolver(Resolver):
    def __init__(self, bundle: Bundle) -> None:
        super().__init__()
        self.files = bundle.files

    def read(self, name: str) -> bytes:
        return self.files[name]

    def _has(self, name: str) -> bool:
        return name in self.files

    def _names(self) -> list[str]:
        return sorted(self.files)


class DiskResolver(Resolver):
    """A resolver that reads from the disk. Its names are absolute paths, and it keeps what was read."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.files: dict[str, bytes] = {}

    def read(self, name: str) -> bytes:
        if name not in self.files:
            room = MAX_BYTES - sum(map(len, self.files.values()))
            with Path(name).open("rb") as file:
                content = file.read(room + 1)
            check_size(len(self.files) + 1, MAX_BYTES - room + len(content))
            self.files[name] = content
        return self.files[name]

    def entity(self, href: str, origin: str) -> str | None:
        # An entity can be any text, so a stylesheet could take a private file along as one.
        name = super().entity(href, origin)
        wanted = name and name.lower().endswith((".dtd", ".ent"))
        return name if name and (wanted or (not is_absolute(href) and lies_in(name, self.folder))) else None

    def _has(self, name: str) -> bool:
        return os.path.isfile(name)  # noqa: PTH113 (Path raises on a name that is too long)

    def _names(self) -> list[str]:
        near = (path for depth in ("*", "*/*", "*/*/*") for path in islice(self.folder.glob(depth), MAX_FILES))
        return sorted(str(path) for path in near if lies_in(str(path), self.folder) and self._has(str(path)))


def lies_in(name: str, folder: Path) -> bool:
    """Whether a file lies in the folder, also when links are followed, and not hidden."""
    path = Path(os.path.realpath(name))
    folder = folder.resolve()
    return path.is_relative_to(folder) and not any(part.startswith(".") for part in path.relative_to(folder).parts)
