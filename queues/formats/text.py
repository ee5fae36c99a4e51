"""Text files as spreadsheets and editors save them."""

import re

from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading import decoding

_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def read_lines(raw: bytes, encoding: str = "") -> list[str]:
    """The lines of a file with any line ends, and of files that were joined with their byte-order marks."""
    try:
        text = "".join(decoding.with_plain_line_ends(decoding.decode([raw], encoding)))
    except decoding.Undecodable as error:
        raise InvalidInput(f"The file {error}: save it as UTF-8.") from None
    if "\0" in text:
        number = text.count("\n", 0, text.index("\0")) + 1
        raise InvalidInput(f"Line {number} has a NUL character, so the file is damaged or is not text.")
    # `splitlines` would also split at characters that may stand in a title.
    lines = text.removesuffix("\n").split("\n") if text else []
    return [line.removeprefix("\ufeff") for line in lines]


def xml_safe(text: str) -> str:
    """The text with U+FFFD for each character that XML cannot hold."""
    return _NOT_IN_XML.sub("\ufffd", text)
