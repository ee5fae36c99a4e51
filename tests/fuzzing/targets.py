"""What must hold for any bytes. Each target takes an input, and raises if it has found a fault."""

import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple
from unittest.mock import patch

from lxml import etree

from harvestsite.core.errors import InvalidInput, RemoteError
from harvestsite.core.reading import xml
from harvestsite.core.reading.xml import decoding, repairs
from queues.formats import checkm

CHARSETS = ("", "ISO-8859-1", "windows-1251", "gbk")
PUMPED = 20_000
"""The bytes to which a part of an input is repeated. Quadratic work on a short input would go unnoticed."""


def _contents(root):
    return [xml.serialise(child) for child in root]


def repair(data):
    """Any bytes give a page or one of our errors, and damage at the end of a sound page changes nothing before it."""
    charset = CHARSETS[len(data) % len(CHARSETS)]
    str(xml.sniff(data))
    with suppress(RemoteError):
        xml.parse_page(data, "url", "page", charset=charset)
    try:
        sound = etree.fromstring(data, xml.strict_parser())
    except etree.XMLSyntaxError:
        return
    if sound.tag == "page" and data.endswith(b"</page>") and b"\x1b" not in data:  # ESC may shift the encoding
        damaged, _ = xml.parse_page(data[:-7] + b"\x0c&</page>", "url", "page", charset=charset)
        assert _contents(damaged) == _contents(sound)


def split(data):
    """Whatever one record holds, its neighbours are read as they are, or the page is refused. A stream agrees."""
    body = b"<page><r>\xc3\xa8 &amp; 1</r><r>%b</r><r>\xc3\xa8 2</r></page>" % data
    try:
        root, _ = xml.parse_page(body, "url", "page", record="r")
    except RemoteError:
        return
    records = [xml.broken_record(child) or xml.text_of(child) for child in root.iterchildren("*")]
    assert records[0] == "è & 1"
    assert records[-1] == "è 2"
    size = 1 + len(data) % 7 + len(data) // 100
    chunks = [body[start : start + size] for start in range(0, len(body), size)]
    found = xml.stream_records(
        lambda: iter(chunks), "url", lambda path: len(path) == 2, limit=20 * len(body), repairs=set(), record="r"
    )
    with patch.object(repairs, "PROLOG", 8), patch.object(decoding, "HEAD", 8 if body.isascii() else len(body)):
        assert [xml.broken_record(element) or xml.text_of(element) for element in found] == records


def manifest(data):
    """Any bytes give rows with safe names, or a plain refusal."""
    checkm.begins_as_checkm(data)
    checkm.declared_type(data)
    with suppress(InvalidInput):
        assert all(row.error or (row.name and ".." not in row.name.split("/")) for row in checkm.parse(data).rows)


def check_growth(read, data):
    """Repeats a slice of the input. If that is slow, four times as much may not take over nine times as long."""
    choice = zlib.crc32(data)
    start = choice % (len(data) + 1)
    unit = data[start : start + 1 + (choice >> 16) % 16]
    if not unit:
        return

    def seconds(size):
        pumped = data[:start] + unit * (size // len(unit)) + data[start:]
        began = time.process_time()
        read(pumped)
        return time.process_time() - began

    if seconds(PUMPED) > 0.1:
        small, large = (min(seconds(size), seconds(size)) for size in (PUMPED, 4 * PUMPED))
        assert large < 9 * small, f"{unit!r} repeated at {start}: {small:.2f} s, and {large:.2f} s for 4 times as much"


class Target(NamedTuple):
    read: Callable[[bytes], None]
    seeds: list[bytes]
    words: str
    """What the fuzzer inserts, separated by spaces. It cannot see into regular expressions or libxml2."""


XML_WORDS = (
    "<page> </page> <r> </r> <r/> <p:r> </p:r> <!-- --> -- <![CDATA[ ]]> <?xml\t <?a ?> <!DOCTYPE\t <!ENTITY\t ]> "
    "& &amp; &# &#x &#55357; &#56832; &nbsp; &e; xmlns:p='u' encoding=' UTF-16 Shift_JIS ISO-2022-JP "
    "windows-874 GB2312 <br> <html> \xc3\xa8 \xed\xa0\xbd \xed\xb8\x80 \xe2\x80 \xef\xbb\xbf \xff\xfe \xef\xbf\xbe"
)
BATCH = checkm.write(
    "mrt-batch-manifest", [["http://a.test/b", "md5", "0" * 32, "1,000", "", "c/d", "ark:/1/x", "p;q"]]
)
OBJECT = checkm.write(checkm.OBJECT_PROFILE, [["#%fields", "nfo:fileUrl", "nfo:fileName"], ["file:///a%E9", "é"]])
TARGETS = {
    "repairs": Target(
        repair,
        [
            b"<page><r a='b'>\xc3\xa8 &#233; <![CDATA[<&]]><!-- c --><?d e?></r></page>",
            b"<?xml version='1.0' encoding='ISO-8859-1'?><!DOCTYPE page [<!ENTITY e 'f'>]><page><r>&e;\xe8</r></page>",
            b"<br><?xml version='1.0'?><page><r>a & b < c\x0b &nbsp; \xe9</r></page><p>",
            "<page><r>a & b</r></page>".encode("utf-16"),
        ],
        XML_WORDS,
    ),
    "splitter": Target(
        split, [b"<i>a", b"<r a='>'><!-- </r> --></r> &", b"<![CDATA[</r><r><b><![CDATA[]]></b>"], XML_WORDS
    ),
    "checkm": Target(
        manifest,
        [BATCH, OBJECT, OBJECT.decode().encode("utf-16"), b'"#%checkm_0.7",,\n' + BATCH.partition(b"\n")[2]],
        '#%checkm_0.7 #%profile #%fields #%eof | "" nfo:fileUrl nfo:fileSize http:// file: ark:/ sha256 crc32 '
        "%7C %2F ../ [ @ \xcc\x81\xcc\x96 \xef\xbb\xbf \xff\xfe",
    ),
}
