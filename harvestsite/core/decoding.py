"""A text file of any size and any usual encoding, as a stream of text with plain line ends."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain, islice

from harvestsite.core import encodings
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line

SAMPLE_BYTES, BLOCKS_AHEAD = 32 * 1024, 32
HINT = "Set --encoding, or save the file as UTF-8."
_LONGEST_BLOCK = 1024**2
_ASCII = bytes(range(128))
_UNUSUAL = re.compile(rb"[^\t,;|\"\r\n]{0,20}[\x80-\xff][^\t,;\"\r\n]{0,20}")


class Undecodable(InvalidInput):
    """The text completes a sentence that begins with the file's name."""


def check_encoding(name: str) -> None:
    try:
        b"a\0\0\0".decode(name, "replace")
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        raise InvalidInput(f"{name!r} is not an encoding. Write it like utf-8, cp1252, cp1251 or shift_jis.") from None


def decode(chunks: Iterator[bytes], encoding: str, doubts: list[str]) -> Iterator[str]:
    """A byte-order mark outranks `encoding`. Without either, `doubts` gets a remark if the guess could be wrong."""
    head = b""
    while len(head) < 4 and (chunk := next(chunks, None)) is not None:
        head += chunk
    encoding = "utf-8" if encoding and head.startswith(codecs.BOM_UTF8) else encodings.wide_encoding(head) or encoding
    chunks = chain([head], chunks)
    held, is_first = "", True
    for text in _stated(chunks, encoding) if encoding else _guessed(_blocks(chunks), doubts):
        if text and is_first:
            text, is_first = text.lstrip("\ufeff"), False
        # Either may belong with what follows: a line feed, or the end of the file, which DOS marks so.
        text, held = held + text, ""
        if text.endswith(("\r", "\x1a")):
            text, held = text[:-1], text[-1]
        if text:
            yield text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    if held == "\r":
        yield "\n"


def _stated(chunks: Iterator[bytes], encoding: str) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        yield from map(decoder.decode, chunks)
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        reason = getattr(error, "reason", error)
        raise Undecodable(f"is damaged, cut off or not in {encoding.upper()} ({reason}). {HINT}") from None


def _blocks(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """They split no character, and no line of ordinary length."""
    held = b""
    for chunk in chunks:
        held += chunk
        end = held.rfind(b"\n") + 1 or held.rfind(b"\r") + 1
        if not end and len(held) > _LONGEST_BLOCK:
            starts = (at for at in range(len(held) - 1, len(held) - 5, -1) if not 0x80 <= held[at] < 0xC0)
            end = max(held.rfind(b" "), held.rfind(b",")) + 1 or next(starts, len(held))
        if end:
            yield held[:end]
            held = held[end:]
    yield held


def _guessed(blocks: Iterator[bytes], doubts: list[str]) -> Iterator[str]:
    line = 1
    for block in blocks:
        try:
            yield block.decode()
        except UnicodeDecodeError:
            ahead = [block, *islice(blocks, BLOCKS_AHEAD)]
            page = _code_page(ahead, line, doubts)
            yield from _in_code_page(chain(ahead, blocks), page, line)
            return
        line += block.count(b"\n")


def _code_page(blocks: list[bytes], first_line: int, doubts: list[str]) -> str:
    lines = enumerate((line for block in blocks for line in block.splitlines()), first_line)
    sample, place = bytearray(), ""
    for number, line in lines:
        if not (line.isascii() or _is_utf8(line)):
            place = place or f"line {number:,}"
            sample += b" ".join([word for word in line.split() if not word.isascii()])[:SAMPLE_BYTES] + b"\n"
            if len(sample) > SAMPLE_BYTES:
                break
    guess = encodings.guess_code_page(bytes(sample))
    pages = [page for page in (guess.encoding, *guess.rivals[: 1 if guess.encoding else 4]) if page] or ["cp1252"]
    shown = {page: _example(bytes(sample), page, pages) for page in pages}
    readings = ", ".join(f"{text!r} in {page}" for page, text in shown.items())
    if not guess.encoding and _is_mostly_utf8(sample):
        raise Undecodable(f"is UTF-8 with a stray byte at {place}. Mend that line.")
    if not guess.encoding:
        raise Undecodable(f"is not UTF-8 at {place}, and its encoding is not clear: it reads {readings}. {HINT}")
    if guess.rivals:
        doubts.append(f"is not UTF-8, and was read as {guess.encoding}: it has {readings}. If wrong, set --encoding.")
    return guess.encoding


def _example(sample: bytes, page: str, pages: list[str]) -> str:
    """A place at which the code pages differ."""
    places = _UNUSUAL.findall(sample[:4096]) or [sample[:40]]
    differing = (raw for raw in places if len({raw.decode(other, "replace") for other in pages}) > 1)
    return one_line(next(differing, places[0]).decode(page, "replace"))


def _in_code_page(blocks: Iterator[bytes], page: str, number: int) -> Iterator[str]:
    for block in blocks:
        # Line by line, since rows pasted from two sources can differ in encoding.
        texts = []
        for line in block.splitlines(keepends=True):
            try:
                texts.append(line.decode(page if _could_be_either(line, page) else "utf-8"))
            except UnicodeDecodeError:
                try:
                    texts.append(line.decode(page))
                except UnicodeDecodeError:
                    raise Undecodable(f"is neither UTF-8 nor {page} at line {number:,}. {HINT}") from None
            number += 1
        yield "".join(texts)


def _is_mostly_utf8(sample: bytearray) -> bool:
    text = sample.decode(errors="replace")
    return len(re.findall("[^\0-\x7f\ufffd]", text)) >= 2 * text.count("\ufffd")


def _is_utf8(line: bytes) -> bool:
    try:
        line.decode()
    except UnicodeDecodeError:
        return False
    return True


def _could_be_either(line: bytes, page: str) -> bool:
    """A character or two may be valid UTF-8 by chance, though not in Windows-1252, and a longer text is not."""
    return page != "cp1252" and len(line.translate(None, _ASCII)) <= 6
