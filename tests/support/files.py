"""Writes the formats that the download type reads, each from its specification."""

import io
import struct
import tarfile
import zipfile
import zlib
from xml.sax.saxutils import escape, quoteattr

ODS_NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text", "style")
)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            (info := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


def zipped_with(method, compress, files):
    """A zip in a method that `zipfile` cannot write."""
    body = directory = b""
    for name, content in files:
        name, packed = name.encode(), compress(content)
        shared = struct.pack(
            "<5H3I2H", 21, 0x800, method, 0, 33, zlib.crc32(content), len(packed), len(content), len(name), 0
        )
        directory += b"PK\1\2\x15\0" + shared + struct.pack("<3H2I", 0, 0, 0, 0, len(body)) + name
        body += b"PK\3\4" + shared + name + packed
    return (
        body + directory + b"PK\5\6" + struct.pack("<4H2IH", 0, 0, len(files), len(files), len(directory), len(body), 0)
    )


def deflate64(content):
    """One block of fixed codes. It finds only a period of 1 or 50,000, which use the codes that Deflate lacks."""
    period = next((p for p in (1, 50_000) if len(content) > p + 2 and content[p:] == content[:-p]), len(content))

    def extra(number, width):
        return f"{number:0{width}b}"[::-1]

    bits = ["110", *(f"{0x30 + byte:08b}" if byte < 144 else f"{0x100 + byte:09b}" for byte in content[:period])]
    for start in range(period, len(content), 65_000):
        distance = "00000" if period == 1 else "11111" + extra(period - 49_153, 14)
        bits.append("11000101" + extra(min(65_000, len(content) - start) - 3, 16) + distance)
    stream = "".join(bits) + "0000000"
    return int(stream[::-1], 2).to_bytes((len(stream) + 7) // 8, "little")


def marc(fields, coding=b"a", tail=b"4500"):
    """Each field is a tag and its bytes, with $ for the subfield delimiter."""
    directory = data = b""
    for tag, field in fields:
        field = field.replace(b"$", b"\x1f").replace(b"\x1b\x1f", b"\x1b$") + b"\x1e"
        directory += b"%s%04d%05d" % (tag.encode(), len(field), len(data))
        data += field
    base = 24 + len(directory) + 1
    return b"%05dnam %s22%05d a %s%s\x1e%s\x1d" % (base + len(data) + 1, coding, base, tail, directory, data)


def ods_row(cells):
    def cell(text):
        if not text:
            return "<table:table-cell/>"
        paragraphs = "".join(f"<text:p>{escape(line)}</text:p>" for line in text.split("\n"))
        return f'<table:table-cell office:value-type="string">{paragraphs}</table:table-cell>'

    rest = '<table:table-cell table:number-columns-repeated="16000"/>'
    return f"<table:table-row>{''.join(map(cell, cells))}{rest}</table:table-row>"


def write_ods(target, sheets):
    """By its name, each sheet's rows: lists of text, or XML."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet", zipfile.ZIP_STORED)
        with archive.open("content.xml", "w") as part, io.TextIOWrapper(part, "utf-8") as content:
            content.write(f"<office:document-content {ODS_NAMESPACES}><office:body><office:spreadsheet>")
            for name, rows in sheets.items():
                content.write(f"<table:table table:name={quoteattr(name)}>")
                content.writelines(row if isinstance(row, str) else ods_row(row) for row in rows)
                content.write('<table:table-row table:number-rows-repeated="1048000"><table:table-cell/>')
                content.write("</table:table-row></table:table>")
            content.write("</office:spreadsheet></office:body></office:document-content>")


def ods(sheets):
    write_ods(buffer := io.BytesIO(), sheets)
    return buffer.getvalue()


def xlsx(sheets, hidden=(), **options):
    """By its name, each sheet's rows. A cell is text, or a value and its number format."""
    import xlsxwriter

    with xlsxwriter.Workbook(buffer := io.BytesIO(), options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if name in hidden:
                sheet.hide()
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        sheet.write(number, column, cell[0], book.add_format({"num_format": cell[1]}))
                    elif cell:
                        sheet.write_string(number, column, cell)
    return buffer.getvalue()
