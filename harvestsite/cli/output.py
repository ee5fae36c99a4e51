import os
from collections.abc import Iterable
from pathlib import Path

from harvestsite.core.errors import HarvestsiteError


def write_file(path: Path, blocks: Iterable[bytes]) -> None:
    """Whole or not at all: an interrupted export must not look like a short one, or spoil yesterday's."""
    is_special = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/stdout
    draft = path if is_special else path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.writelines(blocks)
            if not is_special:
                draft.replace(path)
        finally:
            if not is_special:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise HarvestsiteError(f"Cannot write {path}: {error.strerror}.") from None
