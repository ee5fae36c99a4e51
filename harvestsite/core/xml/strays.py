"""Bytes that are invalid where they stand. In a text, each is the lone surrogate that `surrogateescape` makes of it."""

import codecs
import re

REPAIR = "Bytes that are invalid in the document's encoding were read as {}."
HALVES_REPAIR = "Characters that were encoded as two halves (CESU-8) were restored."
LOST_REPAIR = "Characters of which a part is missing were replaced by U+FFFD."
WESTERN = "Windows-1252"

STRAY = re.compile("[\udc80-\udcff]")
WIDE = "[^\x00-\x7f\udc80-\udcff]"
TAIL = "[\udc80-\udcbf]"
FIELD = re.compile(r"[^<>]+")
HALVES = re.compile(f"\udced[\udca0-\udcaf]{TAIL}\udced[\udcb0-\udcbf]{TAIL}")
JAVA_NUL = "\udcc0\udc80"
# A field that was cut to a number of bytes. Its last could be a Western letter too, so the neighbours must speak.
CUT = re.compile(
    f"(?:(?<={WIDE})[\udcc2-\udcf4]{TAIL}{{0,2}}|(?<=[a-z])[\udcc2-\udcc5]|\udce2\udc80|\udcf0{TAIL}{{1,2}}"
    f"|(?<![A-Za-z])[\udce1-\udcef]{TAIL}|\udced[\udca0-\udcbf]{TAIL}|(?<={WIDE} )[\udcc2-\udcdb])"
    r"(?=(?:\.\.\.|…|\]\])?\Z)"
)
# Western text that is valid UTF-8 by chance, such as "café »" and "Gruß“".
CLOSING = rb"[\x85\x91-\x94\x96\x97\xa0\xab\xae\xbb]"
BY_CHANCE = re.compile(rb"(?<=[A-Za-z])(?:[\xc9\xd1\xd3\xd6\xda\xdc\xdf]|[\xe0-\xef]%b)%b" % (CLOSING, CLOSING))
SURELY_UTF_8 = re.compile(f"{WIDE}{{4}}")
SURELY_NOT_WESTERN = re.compile(f"[\xa0-\u017f\u0300-\u030f\u2010-\u2122\U0001f000-\U0001faff]|{WIDE}{{2}}")


def is_western(encoding: str) -> bool:
    return codecs.lookup(encoding).name in ("iso8859-1", "cp1252")


def is_utf_8(raw: bytes, charset: str) -> bool:
    """Whether a document that HTTP says is in `charset` is UTF-8, but for some damage."""
    text = raw.decode("utf-8", "surrogateescape")
    if not _is_mostly_stray(text):
        return True
    if is_western(charset):
        return bool(SURELY_NOT_WESTERN.search(text))
    return any(SURELY_UTF_8.search(field) and not STRAY.search(field) for field in FIELD.findall(text))


def as_western(raw: bytes) -> str:
    # Five bytes have no meaning in Windows-1252 either. Browsers keep their numbers, and so do we.
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in raw)


_AS_WESTERN = {0xDC00 + byte: as_western(bytes([byte])) for byte in range(0x80, 0x100)}


def mend(text: str, charset: str, repairs: set[str]) -> str:
    """UTF-8 with strays, which may be in `charset`. Each text between two tags is judged alone."""
    if not STRAY.search(text):
        return text
    other = charset if charset and not is_western(charset) else ""
    return FIELD.sub(lambda field: _mend(field[0], other, repairs) if STRAY.search(field[0]) else field[0], text)


def _mend(field: str, charset: str, repairs: set[str]) -> str:
    field, joined = HALVES.subn(_join, field.replace(JAVA_NUL, "\0"))
    if joined:
        repairs.add(HALVES_REPAIR)
    if not STRAY.search(field):
        return field
    if not STRAY.search(shortened := CUT.sub("\ufffd", field)):
        repairs.add(LOST_REPAIR)
        return shortened
    repairs.add(REPAIR.format(charset or WESTERN))
    if charset and _is_mostly_stray(field):
        return _bytes(field).decode(charset, "replace")
    if charset:
        return re.sub(f"{STRAY.pattern}+", lambda run: _bytes(run[0]).decode(charset, "replace"), field)
    if not SURELY_NOT_WESTERN.search(field):
        field = BY_CHANCE.sub(lambda run: as_western(run[0]).encode(), _bytes(field)).decode("utf-8", "surrogateescape")
    return field.translate(_AS_WESTERN)


def _is_mostly_stray(text: str) -> bool:
    valid = text.encode("utf-8", "ignore").decode()
    return len(text) - len(valid) > len(valid) - len(valid.encode("ascii", "ignore"))


def _join(halves: re.Match[str]) -> str:
    return _bytes(halves[0]).decode("utf-8", "surrogatepass").encode("utf-16", "surrogatepass").decode("utf-16")


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")
