"""What a file is, by its first bytes."""

import re
from collections.abc import Collection, Iterator
from enum import StrEnum

from harvestsite.core.reading import archives, compression, xml
from harvestsite.core.reading.decoding import glance

HEAD = 4096


class FileKind(StrEnum):
    COMPRESSED = "compressed"
    ZIP = "a zip"
    TAR = "a tar"
    XML = "XML"
    MARC = "binary MARC"
    JSON = "JSON"
    TEXT = "text"
    XLSX = "an xlsx workbook"
    ODS = "an ods workbook"
    PAGE = "a web page"
    EMPTY = "empty"


_FORMATS = "MARC, XML, JSON, CSV, xlsx or ods"
EXPORT = f"Export the records as {_FORMATS}."
_REPACK = "Pack the files as a zip or a tar."
_RESAVE = "Save it as xlsx, ods or CSV."
OLD_OFFICE = f"an old Excel or Word file (xls, doc). {_RESAVE}"
PASSWORD = "a workbook or a document with a password. Open it, and save it without one."
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_BINARY = {
    rb"\s*%PDF-": f"a PDF document. {EXPORT}",
    rb"\xd0\xcf\x11\xe0": OLD_OFFICE,
    rb"7z\xbc\xaf": f"a 7z archive. {_REPACK}",
    rb"Rar!\x1a": f"a RAR archive. {_REPACK}",
    rb"\x04\x22\x4d\x18": f"packed with LZ4. {_REPACK}",
    rb"\x1f\x9d": f"packed with compress (.Z). {_REPACK}",
    rb"LZIP\x01|\x5d\0\0": f"packed with lzip or LZMA. {_REPACK}",
    rb"\x89PNG": f"a PNG image. {EXPORT}",
    rb"\xff\xd8\xff": f"a JPEG image. {EXPORT}",
    rb"\0\0\0\x0cjP  ": f"a JPEG 2000 image. {EXPORT}",
    rb"GIF8[79]a": f"a GIF image. {EXPORT}",
    rb"II[*+]\0|MM\0[*+]": f"a TIFF image. {EXPORT}",
    rb"RIFF....(WAVE|AVI |WEBP)|ID3[\x02-\x04]|OggS\0|fLaC\0|\0...ftyp": f"a sound, video or image file. {EXPORT}",
    rb"SQLite format 3\0": f"an SQLite database. {EXPORT}",
    rb"\0\x01\0\0Standard (Jet|ACE)": f"an Access database. {EXPORT}",
    rb"PAR1\x15": f"a Parquet file. {EXPORT}",
    rb"\x7fELF|MZ\x90\0": f"a program. {EXPORT}",
    rb"\{\\rtf": f"an RTF document. {EXPORT}",
}
_TEXTS = {
    r"=LDR  ": "MARC as text (mrk). Compile it to binary MARC, or to MARCXML.",
    r"\d{9} (FMT|LDR)   L ": "MARC in Aleph's sequential form. Convert it to binary MARC, or to MARCXML.",
    r"TY  - ": f"a RIS file. {EXPORT}",
    r"@[A-Za-z]+\{[^\s,]+,": f"a BibTeX file. {EXPORT}",
    r"@prefix |@base ": f"RDF in Turtle. {EXPORT}",
    r"version https://git-lfs": "a Git LFS pointer. Fetch the file that it stands for.",
}
_ZIPS = {
    "word/document.xml": f"a Word document. {EXPORT}",
    "ppt/presentation.xml": f"a PowerPoint presentation. {EXPORT}",
    "xl/workbook.bin": f"a binary Excel workbook (xlsb). {_RESAVE}",
    "Index/Document.iwa": f"an Apple Numbers or Pages document. {_RESAVE}",
}
_MARC = re.compile(rb"(?:\A(?:\xef\xbb\xbf)?|\x1d)\s*[\d ]{5,7}[ -~]{7}\d{5}.{10}\d{9}[^\x1d\x1e\n]*+(?:\x1e|\Z)")
_JSON = re.compile(r'\x1e?(?:\{\s*(?:["}]|\Z)|\[\s*(?:[{\[\]]|\Z|"[^"]*"\s*[,\]]))')
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19]")


def kind_of(head: bytes) -> FileKind | str:
    """For a file that cannot be read, what it is and the way out, to follow "… is"."""
    if compression.method_of(head):
        return FileKind.COMPRESSED
    if head.startswith(archives.ZIP_SIGNATURES):
        return FileKind.ZIP
    if b"\0" in head and archives.is_tar(head):
        return FileKind.TAR
    text = glance(head).lstrip("\ufeff \t\r\n")
    if text.startswith("<"):
        return FileKind.PAGE if xml.sniff(head).kind == "web page" else FileKind.XML
    if _JSON.match(text):
        return FileKind.JSON
    if _MARC.match(head) or (b"\x1d" in head and _MARC.search(head)):
        return FileKind.MARC
    if not text.strip():
        return FileKind.EMPTY if len(head) < HEAD else FileKind.TEXT
    for pattern, what in _BINARY.items():
        if re.match(pattern, head, re.S):
            return what
    if len(_CONTROLS.findall(text)) > len(text) // 50:
        return f"binary data of an unknown kind. {EXPORT}"
    return next((what for pattern, what in _TEXTS.items() if re.match(pattern, text)), FileKind.TEXT)


def kind_of_old_office(chunks: Iterator[bytes]) -> str:
    """An xlsx with a password lies in the same container as an xls, whose list of parts may be anywhere."""
    tail = b""
    for chunk in chunks:
        if _ENCRYPTED in tail + chunk:
            return PASSWORD
        tail = (tail + chunk)[-len(_ENCRYPTED) :]
    return OLD_OFFICE


def kind_of_zip(names: Collection[str], mimetype: bytes) -> FileKind | str:
    if "xl/workbook.xml" in names:
        return FileKind.XLSX
    if mimetype.startswith(b"application/vnd.oasis.opendocument.") and "encrypted-package" in names:
        return PASSWORD
    if mimetype.startswith(b"application/vnd.oasis.opendocument.") and "content.xml" in names:
        return FileKind.ODS if b".spreadsheet" in mimetype else f"an OpenDocument text or presentation. {EXPORT}"
    if mimetype.startswith(b"application/epub"):
        return f"an EPUB book. {EXPORT}"
    return next((what for name, what in _ZIPS.items() if name in names), FileKind.ZIP)
