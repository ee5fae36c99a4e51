"""The digests that a depositor may state, and the means to check them."""

import hashlib
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from harvestsite.core.errors import InvalidInput

HEX_LENGTHS = {"adler32": 8, "crc32": 8, "md5": 32, "sha1": 40, "sha256": 64, "sha384": 96, "sha512": 128}
_CHECKSUMS: dict[str, Callable[..., int]] = {"adler32": zlib.adler32, "crc32": zlib.crc32}


@dataclass(frozen=True)
class Digest:
    algorithm: str
    value: str

    @classmethod
    def parse(cls, algorithm: str, value: str) -> Self | None:
        """Read a stated digest.

        None if no digest is stated. One that could not be checked is refused, so that it never passes.
        """
        name = re.sub(r"[-_\s]", "", algorithm).lower()
        digits = value.strip().lower()
        if not name and not digits:
            return None
        if not name:
            raise InvalidInput(f"The digest {value!r} has no algorithm. Name one of {', '.join(HEX_LENGTHS)}.")
        if name not in HEX_LENGTHS:
            raise InvalidInput(f"The digest algorithm {algorithm!r} is unknown. Use one of {', '.join(HEX_LENGTHS)}.")
        if not digits:
            raise InvalidInput(f"The algorithm {algorithm!r} has no digest. Give both, or neither.")
        if name in _CHECKSUMS:
            digits = digits.zfill(8)  # tools print these as numbers, without leading zeros
        if not re.fullmatch(f"[0-9a-f]{{{HEX_LENGTHS[name]}}}", digits):
            raise InvalidInput(f"The {name} digest {value!r} is not {HEX_LENGTHS[name]} hexadecimal digits.")
        return cls(name, digits)

    def check(self, found: str, name: str) -> None:
        if found != self.value:
            raise InvalidInput(f"{name!r} has the {self.algorithm} digest {found}, not the stated {self.value}.")


class Hasher:
    """Computes any of the algorithms piece by piece."""

    def __init__(self, algorithm: str) -> None:
        self._checksum = _CHECKSUMS.get(algorithm)
        self._sum = self._checksum(b"") if self._checksum else 0
        self._hash = None if self._checksum else hashlib.new(algorithm, usedforsecurity=False)

    def update(self, data: bytes) -> None:
        if self._hash:
            self._hash.update(data)
        elif self._checksum:
            self._sum = self._checksum(data, self._sum)

    def hexdigest(self) -> str:
        return self._hash.hexdigest() if self._hash else f"{self._sum:08x}"
