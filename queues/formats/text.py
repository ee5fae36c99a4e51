"""Text files as spreadsheets and editors save them."""

import codecs
import re

from harvestsite.core.encodings import wide_encoding
from harvestsite.core.errors import InvalidInput

# Nearly any bytes decode as Windows-1252. These are the marks of Cyrillic, Greek or East Asian code pages, of
# Shift JIS kana, and of UTF-8, when they are read as that.
_MISREAD = re.compile("[^\x00-\x7f\xa0“”„‘’«»…–—]{4}|(?:ƒ[^ 0-9]){2}|[ÂÃ][\xa0-\xbf]|â€")
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def read_lines(raw: bytes) -> list[str]:
    """The lines of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends."""
    if encoding := wide_encoding(raw):
        try:
            raw = raw.decode(encoding).encode()
        except UnicodeDecodeError:
            raise InvalidInput(f"The file begins as {encoding.upper()} but is damaged or cut off.") from None
    # Bytes split only at CR and LF. Text would also split at characters that may stand in a title.
    return [_decode(line, number) for number, line in enumerate(raw.rstrip(b"\x1a").splitlines(), 1)]


def _decode(line: bytes, number: int) -> str:
    # Line by line, since rows pasted from two sources can differ in encoding.
    for encoding in ("utf-8", "cp1252"):
        try:
            text = line.removeprefix(codecs.BOM_UTF8).decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            raise InvalidInput(f"Line {number} has a NUL character, so the file is damaged or is not text.")
        if encoding == "utf-8" or not _MISREAD.search(text):
            return text
    raise InvalidInput(f"Line {number} is neither UTF-8 nor Windows-1252, or mixes them. Save the file as UTF-8.")


def xml_safe(text: str) -> str:
    """The text with U+FFFD for each character that XML cannot hold."""
    return _NOT_IN_XML.sub("\ufffd", text)
