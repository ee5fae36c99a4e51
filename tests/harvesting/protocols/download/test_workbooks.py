import io
import random
import re
import zipfile
from datetime import date, datetime, time
from decimal import Decimal

import pytest
import xlsxwriter

from harvesting.protocols.download.formats import number_formats
from harvestsite.core.errors import Misconfigured
from tests.harvesting.protocols.download.test_tables import HEADER, STORED, TABLE, by_openpyxl
from tests.support.files import ods, ods_row, xlsx, zipped

SHEET, TEXTS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"


def parts_of(book):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def edited(book, part, old, new):
    parts = parts_of(book)
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new, 1)})


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [
        (7, "000", "007"),
        (1902, "General", "1902"),
        (9789004280809, "General", "9789004280809"),
        (9789004280809, "0.00E+00", "9789004280809"),
        (0.1 + 0.2, "General", "0.3"),
        (1.1, "0.00", "1.10"),
        (1.234, "0.0", "1.234"),
        (-1234.5, '#,##0.00 "kr"', "-1,234.50 kr"),
        (0.15, "0%", "15%"),
        (0, "#", "0"),
        (13374, "0000\\-0000", "0001-3374"),
        (42, '"INV"0000', "INV0042"),
        (True, "General", "TRUE"),
        (date(1902, 4, 3), "dd/mm/yyyy", "03/04/1902"),
        (date(1902, 4, 3), 14, "1902-04-03"),
        (date(1902, 4, 3), "d-mmm-yy", "1902-04-03"),
        (date(1900, 1, 5), "[$-409]mmmm d, yyyy;@", "January 5, 1900"),
        (datetime.fromisoformat("2020-01-02T15:04:05"), "yyyy-mm-dd hh:mm:ss", "2020-01-02 15:04:05"),
        (time(15, 4), "h:mm AM/PM", "3:04 PM"),
        (1.5, "[h]:mm", "36:00"),
        (1902, '0" AD";0" BC"', "1902 AD"),
        (-44, '0" AD";0" BC"', "-44"),
        (-1234.5, "#,##0.00;[Red]\\-#,##0.00", "-1,234.50"),
        (0, '0" AD";0" BC";"unknown"', "0"),
        (7, '[>100]0" cm";0" mm"', "7"),
        (1234567, '0.0,," m"', "1234567"),
        (1234567, "#,##0,", "1234567"),
        (1.25, '0.0"x"0', "1.25"),
        (1902, "[DBNum1]0", "1902"),
        (1902, "0 AD", "1902"),
        (1902, "G/標準", "1902"),
        (12.5, "[$€-407] #,##0.00", "€ 12.50"),
        (date(1902, 4, 3), 'yyyy"年"m"月"d"日"', "1902年4月3日"),
        (date(1902, 4, 3), '[$-411]ggge"年"m"月"d"日";@', "1902-04-03"),
        (date(1902, 4, 3), '[$-411]ggge"年"', "1902-04-03"),
        (date(1902, 4, 3), "yyyy/m/d(aaa)", "1902-04-03"),
        (date(1902, 4, 3), '[DBNum1][$-804]yyyy"年"m"月"', "1902-04-03"),
        (date(1902, 4, 3), "[$-1070000]d/m/yyyy;@", "1902-04-03"),
        (date(1902, 4, 3), "ว/ด/ปปปป", "1902-04-03"),
        (date(1902, 4, 3), "bbbb", "1902-04-03"),
        (date(1902, 4, 3), "B2dd/mm/yyyy", "1902-04-03"),
        (date(1902, 4, 3), "[$-407]d. mmmm yyyy", "1902-04-03"),
        (date(1902, 4, 3), "[$-407]dd.mm.yyyy", "03.04.1902"),
        (date(1902, 4, 3), "[$-F800]dddd, mmmm dd, yyyy", "1902-04-03"),
        (time(15, 4), '上午/下午h"時"mm"分"', "15:04:00"),
        (time(0, 4, 5, 250_000), "mm:ss.00", "00:04:05.250"),
        (-0.5, "[h]:mm", "-0.5"),
        ("a_x000D_b\x0b", "@", "a_x000D_b\x0b"),
    ],
)
def test_a_number_in_a_workbook_is_the_text_that_its_cell_shows(read, value, number_format, shown):
    assert read(xlsx({"A": [["id", "v"], ["1", (value, number_format)]]})).rows["1"]["v"] == shown


def test_dates_may_count_from_1904(read):
    book = xlsx({"A": [["id", "v"], ["1", (date(1950, 4, 3), 14)]]}, date_1904=True)
    assert read(book).rows["1"]["v"] == "1950-04-03"


def test_texts_beyond_those_kept_in_memory_are_the_same(read, monkeypatch):
    monkeypatch.setattr("harvesting.protocols.download.formats.xlsx.TEXTS_IN_MEMORY", 200)
    assert read(xlsx({"A": TABLE})).records == STORED


def test_a_formula_without_its_result_is_reported(read):
    assert "formulas" in read(by_openpyxl([["id", "v"], ["1", "=1+1"]])).warnings[0]


def test_ods_cells_repeat_and_keep_their_spaces_but_not_their_comments(read):
    row = """<table:table-row>
      <table:table-cell office:value-type="float" office:value="7"><text:p>007</text:p></table:table-cell>
      <table:table-cell table:number-columns-repeated="2"><office:annotation><text:p>Check</text:p></office:annotation>
        <text:p>a<text:s text:c="2"/><text:span>b</text:span><text:line-break/>c</text:p></table:table-cell>
      <table:table-cell office:value-type="date" office:date-value="1902-04-03"><text:p>03.04.02</text:p>
      </table:table-cell></table:table-row>"""
    assert list(read(ods({"A": [HEADER, row]})).rows["007"].values()) == ["007", "a  b\nc", "a  b\nc", "1902-04-03"]


def test_a_few_bytes_of_a_workbook_cannot_fill_memory(read):
    cell = '<table:table-cell><text:p><text:s text:c="9000000000"/></text:p></table:table-cell>'
    with pytest.raises(Misconfigured, match="longer than the limit"):
        read(ods({"A": [HEADER, f"<table:table-row>{cell}</table:table-row>"]}))
    with pytest.raises(Misconfigured, match="unpacks to more"):
        read(xlsx({"A": [HEADER, *([str(n), "x" * 30_000] for n in range(100))]}), most_bytes=10**6)


def test_a_number_that_has_lost_digits_is_no_id(read):
    result = read(xlsx({"A": [["id"], [(991234567890123056, "0")], [(9780306406157, "General")]]}))
    assert set(result.rows) == {"9780306406157"}
    assert "9.91234567890123E+17 is a long number" in result.bad[0].error


@pytest.mark.parametrize("number", [*range(27, 32), *range(34, 37), *range(50, 59), *range(71, 75), 81])
def test_each_built_in_date_of_east_asia_and_thailand_is_a_date(read, number):
    book = edited(xlsx({"A": [["id", "v"], ["1", (date(1902, 4, 3), 14)]]}), "xl/styles.xml", b'"14"', b'"%d"' % number)
    assert read(book).rows["1"]["v"] == "1902-04-03"


@pytest.mark.parametrize(("number", "shown"), [(32, "15:04"), (33, "15:04:00"), (55, "15:04:00"), (75, "15:04")])
def test_their_times_of_day_are_times(read, number, shown):
    book = edited(xlsx({"A": [["id", "v"], ["1", (time(15, 4), 14)]]}), "xl/styles.xml", b'"14"', b'"%d"' % number)
    assert read(book).rows["1"]["v"] == shown


def test_no_number_format_changes_a_digit_or_the_sign():
    dice = random.Random(1)
    pieces = [
        "0",
        "0",
        "#",
        "?",
        ",",
        ".",
        ";",
        '"x"',
        "\\ ",
        "_)",
        "[Red]",
        "[>5]",
        "(",
        "/",
        "E+",
        "@",
        "*x",
        "[",
        '"',
    ]
    for _ in range(5000):
        code = "".join(dice.choices(pieces, k=dice.randrange(1, 8)))
        value = dice.choice(["0", "7", "-44", "1234567", "0.05", "-1902.125"])
        shown = number_formats.formatter(code, False)(value)
        if "E+" not in code:  # without digits after it, that is the year of an era
            assert Decimal(re.sub(r"[^-\d.]", "", shown) or 0) == Decimal(value), (code, shown)


def merged_xlsx():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:D2", "Posters")
        sheet.write_row("A3", HEADER)
        sheet.write_column("A4", ["1", "2", "3", "4"])
        sheet.merge_range("B4:B6", "Mills")
        sheet.merge_range("C5:D6", "1902")
        sheet.merge_range("D7:D900", "Torn")
    return buffer.getvalue()


def merged_ods():
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def cell(text, rows=1, columns=1):
        spans = f'table:number-rows-spanned="{rows}" table:number-columns-spanned="{columns}"'
        return f"<table:table-cell {spans}><text:p>{text}</text:p></table:table-cell>"

    covered, empty = "<table:covered-table-cell/>", "<table:table-cell/>"
    rows = [
        row(cell("Posters", 2, 4), covered * 3),
        row(covered * 4),
        ods_row(HEADER),
        row(cell(1), cell("Mills", 3)),
        row(cell(2), covered, cell(1902, 2, 2), covered),
        row(cell(3), covered * 3),
        row(cell(4), empty * 2, cell("Torn", 894)),
    ]
    return ods({"A": rows})


@pytest.mark.parametrize("save", [merged_xlsx, merged_ods])
def test_a_merged_cell_counts_for_all_its_rows(read, monkeypatch, save):
    monkeypatch.setattr("harvestsite.core.reading.compression.CHUNK", 7)
    result = read(save())
    assert [list(row.values()) for row in result.rows.values()] == [
        ["1", "Mills", "", ""],
        ["2", "Mills", "1902", ""],
        ["3", "Mills", "1902", ""],
        ["4", "", "", "Torn"],
    ]
    assert (result.bad, result.warnings) == ([], [])


def test_a_workbook_with_a_password_is_called_that(read):
    container = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(300_000)
    book = parts_of(ods({"A": TABLE}))
    manifest = '<manifest xmlns="urn:m"><file-entry full-path="content.xml"><encryption-data/></file-entry></manifest>'
    for content in (
        container + "EncryptedPackage".encode("utf-16-le"),
        zipped(book | {"content.xml": random.Random(1).randbytes(500), "META-INF/manifest.xml": manifest}),
        zipped({"mimetype": book["mimetype"], "encrypted-package": b"\1\2"}),
    ):
        with pytest.raises(Misconfigured, match="file is a workbook or a document with a password"):
            read(content)
    with pytest.raises(Misconfigured, match=r"an old Excel or Word file \(xls, doc\)\. Save it as"):
        read(container + "Workbook".encode("utf-16-le"))


@pytest.mark.parametrize(
    ("part", "old", "unit", "times"),
    [
        (TEXTS, b"Caf", b"x", 9_000_000),
        (TEXTS, b"Caf", b"x", 40_000_000),
        (TEXTS, b"</si>", b"<r/>", 1_100_000),
        (SHEET, b"</row>", b'<c s="0"/>', 600_000),
    ],
)
def test_a_huge_text_or_row_is_refused(read, part, old, unit, times):
    with pytest.raises(Misconfigured, match="a row or a text that is longer than the limit of 8 MB"):
        read(edited(xlsx({"A": TABLE}), part, old, unit * times + old))


def test_one_long_text_in_many_cells_is_refused_before_it_is_copied_for_each(read, monkeypatch):
    monkeypatch.setattr("harvesting.protocols.download.formats.xlsx.TEXTS_IN_MEMORY", 0)
    cells = b'<c t="s"><v>0</v></c>' * 2 + b'<c t="s"><v>99</v></c>'  # the last would be an error of another kind
    book = edited(
        edited(xlsx({"A": TABLE}), TEXTS, b">id<", b">%b<" % (b"x" * 3_000_000)), SHEET, b"</row>", cells + b"</row>"
    )
    with pytest.raises(Misconfigured, match="longer than the limit"):
        read(book)


def test_what_follows_the_rows_may_be_of_any_size(read):
    links = b"<hyperlinks>%b</hyperlinks>" % (b'<hyperlink ref="A1"/>' * 900_000)
    assert read(edited(xlsx({"A": TABLE}), SHEET, b"</sheetData>", b"</sheetData>" + links)).records == STORED
