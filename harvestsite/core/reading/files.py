"""`file:` URLs."""

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import unquote, urlsplit

from harvestsite.core.errors import Misconfigured


def path_of(url: str) -> Path:
    parts = urlsplit(url)
    name = unquote(parts.path, errors="surrogateescape")
    if parts.netloc not in ("", "localhost") or "\0" in name:
        raise Misconfigured(f"This names no file on this host; write it as file:///folder/name: {url}", url=url)
    return Path(name)


def path_under(roots: Iterable[Path], url: str) -> Path:
    """The file that the URL names, if it lies under one of the roots once links are resolved."""
    path = path_of(url).resolve()
    if not any(path.is_relative_to(root) for root in roots):
        raise Misconfigured(
            f"The file is not in a folder that this site may read (HARVESTSITE_FILE_ROOTS): {url}", url=url
        )
    return path
