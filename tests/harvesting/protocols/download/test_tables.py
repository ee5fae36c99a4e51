import csv
import gzip
import io
import random

import openpyxl
import pytest

from harvestsite.core.errors import InvalidInput, Misconfigured
from tests.support.files import ods, xlsx, zipped

HEADER = ["id", "title", "date", "note"]
BODY = [["007", 'Café, "Nord"\nand; more', "03/04/1902", " 1.10"], ["8", "Müller’s mill", "", ""]]
TABLE = [HEADER, *BODY]
STORED = {
    "007": '{"id":"007","title":"Café, \\"Nord\\"\\nand; more","date":"03/04/1902","note":" 1.10"}',
    "8": '{"id":"8","title":"Müller’s mill","date":"","note":""}',
}
LAYOUTS = {
    "plain": TABLE,
    "title above": [["Posters, 2024", "", "", ""], ["ID", "P-1", "", ""], [""] * 4, *TABLE],
    "empty rows": [[], HEADER, [""] * 4, BODY[0], [], BODY[1], [""] * 4],
    "empty columns": [["", *row, "", ""] for row in TABLE],
    "joined files": [HEADER, BODY[0], HEADER, BODY[1]],
}


def text(rows, separator=",", end="\r\n", quoting=csv.QUOTE_MINIMAL):
    csv.writer(buffer := io.StringIO(), delimiter=separator, lineterminator="\n", quoting=quoting).writerows(rows)
    return buffer.getvalue().replace("\n", end)


def by_openpyxl(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SAVERS = {
    "csv": text,
    "csv with a mark": lambda rows: text(rows).encode("utf-8-sig"),
    "unix": lambda rows: text(rows, end="\n").removesuffix("\n"),
    "dos": lambda rows: text(rows) + "\x1a",
    "european excel": lambda rows: text(rows, ";"),
    "mac": lambda rows: text(rows, end="\r"),
    "unicode text": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "utf-32": lambda rows: text(rows).encode("utf-32"),
    "pipes, all quoted": lambda rows: text(rows, "|", quoting=csv.QUOTE_ALL),
    "sep line": lambda rows: "sep=^\r\n" + text(rows, "^"),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "xlsx": lambda rows: xlsx({"A": rows}),
    "xlsx with inline texts": lambda rows: xlsx({"A": rows}, constant_memory=True),
    "xlsx by openpyxl": by_openpyxl,
    "xlsx in a zip": lambda rows: zipped({"a.xlsx": xlsx({"Empty": [], "A": rows}), "~$a.xlsx": b"\5lock"}),
    "ods": lambda rows: ods({"A": rows}),
    "ods with more sheets": lambda rows: ods({"Empty": [], "A": rows}),
}


@pytest.mark.parametrize("save", SAVERS.values(), ids=SAVERS)
def test_the_same_table_however_it_was_saved_gives_the_same_records(read, save):
    for name, rows in LAYOUTS.items():
        result = read(save(rows))
        assert (result.records, result.bad, result.warnings) == (STORED, [], []), name


def test_any_cells_come_back_as_they_were_written(read, small_chunks):
    dice = random.Random(1)
    for _ in range(60):
        cells = ["".join(dice.choices('ab ",;|\n\té\u2028', k=dice.randrange(6))) for _ in range(18)]
        rows = [[str(number), *cells[3 * number : 3 * number + 3]] for number in range(6)]
        result = read(text([HEADER, *rows], dice.choice(",;|\t"), dice.choice(["\n", "\r\n", "\r"])))
        assert result.rows == {row[0]: dict(zip(HEADER, row, strict=True)) for row in rows}


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("Object no.;title\n1;Mill\n", "--id-path to one of: Object no., title"),
        ("nr,language\n1,id\n2,en\n", "--id-path to one of: nr, language"),
        ("id~title\n1~Mill\n", "--separator"),
        ('id,title\n1,Mill\n2,"Cut of', "cut off, or row 3"),
        ("id,title,date\n1,Mill,1900\n2,Cu", "cut off"),
        (xlsx({"A": [["nr", "title"], ["1", "Mill"]]}), "--id-path to one of: nr, title"),
        (xlsx({"A": TABLE, "B": [["id", "name"], ["8", "Ann"]]}), "--sheet to one of: A, B"),
        (ods({"A": TABLE, "B": [["id", "name"], ["8", "Ann"]]}), "--sheet to one of: A, B"),
    ],
    ids=range(8),
)
def test_what_is_ambiguous_says_why_and_names_the_way_out(read, content, named):
    with pytest.raises(Misconfigured, match=named):
        read(content)


def test_the_options_settle_it(read):
    assert set(read("Inv.-Nr. (älter);title\n1;Mill\n", id_path="inv.-nr. (älter)").rows) == {"1"}
    assert read("id~title\n1~Mill\n", separator="~").rows == {"1": {"id": "1", "title": "Mill"}}
    assert read("id,a,b\nid,title,\n1,Mill,\n", header_row=2).rows == {"1": {"id": "1", "title": "Mill"}}
    for save in (xlsx, ods):
        book = save({"A": TABLE, "People": [["id", "name"], ["9", "Ann"]]})
        assert set(read(book, sheet="people").rows) == set(read(book, sheet="2").rows) == {"9"}
    for option in ({"encoding": "klingon"}, {"encoding": "hex"}, {"separator": "ab"}, {"id_path": "a[@"}):
        with pytest.raises(InvalidInput):
            read("id\n1\n", **option)


def test_one_table_may_go_on_over_several_sheets_and_the_rest_are_named(read):
    sheets = {"Notes": [["Read me"]], "A": TABLE[:2], "B": [HEADER, BODY[1]], "Old": [["id"], ["1"]]}
    result = read(xlsx(sheets, hidden=["Old"]))
    assert result.records == STORED
    assert "Notes, Old" in result.warnings[0]


def test_no_cell_is_lost_to_a_missing_or_repeated_name(read):
    rows = read("id,subject,,subject\n1,a,b,c\n2,d\n").rows
    assert rows["1"] == {"id": "1", "subject": "a", "column 3": "b", "subject 2": "c"}
    assert rows["2"] == {"id": "2", "subject": "d", "subject 2": ""}


def test_a_row_without_an_id_or_with_too_many_cells_fails_alone(read):
    result = read("id,title\n1,Mill\n,Farm\n3,Mill, old\n4,<i>Barn</i>\n")
    assert set(result.rows) == {"1", "4"}
    assert [(bad.identifier, bad.position) for bad in result.bad] == [("", "row 3"), ("3", "row 4")]


def test_a_sum_below_the_table_is_no_record(read):
    result = read("id,copies\nTotal,1\n2,2\nTOTAL,3\n")
    assert set(result.rows) == {"Total", "2"}
    assert "'TOTAL' was taken for a sum" in result.warnings[0]


@pytest.mark.parametrize("save", [text, lambda rows: text(rows, "\t").rstrip(), lambda rows: xlsx({"A": rows})])
@pytest.mark.parametrize(
    "lines",
    [
        ["(2 rows affected)"],
        ["(2 row(s) affected)", "", "Completion time: 2024-05-01T10:00:00.123+02:00"],
        ["(2 rows)"],
        ["*****"],
        ["(2 Zeilen betroffen)"],
        ["2 rows selected."],
        ["2 rows in set (0.00 sec)"],
        ["Total records: 2", "Generated on 1 May 2024", "*** End of report ***"],
    ],
)
def test_a_closing_line_is_no_record_wherever_the_id_stands(read, save, lines):
    for rows in (TABLE, [[row[1], row[0], *row[2:]] for row in TABLE]):
        result = read(save([*rows, [], *([line] for line in lines)]))
        assert (set(result.rows), result.bad) == ({"007", "8"}, [])
        assert any(f"{lines[0]!r} was taken for a sum or a closing line" in warning for warning in result.warnings)


def test_the_output_of_sql_is_read_without_its_rules_and_counts(read):
    output = "id,title\n--,-----\n{},Mill\n\n(1 row affected)\n"
    assert set(read(output.format(1) + output.format(2)).rows) == {"1", "2"}
    assert read("id,title\n--,-----\n\n(0 rows affected)\n").records == {}


def test_a_record_that_only_looks_like_a_closing_line_is_kept(read):
    rows = [["id", "title"], ["2 records", ""], ["MS 12", ""], ["(3 rows)", "Knitting"], ["Printed books 4", ""]]
    result = read(text(rows))
    assert (list(result.rows), result.warnings) == ([row[0] for row in rows[1:]], [])


@pytest.mark.parametrize("shortened", ["9.78E+12", "9,78031E+12", "1E+15", "9.78e+12"])
def test_an_id_that_excel_has_shortened_is_refused_by_name(read, shortened):
    for header in (["id", "a", "b", "c"], ["online_identifier", "publication_title", "title_id", "title_url"]):
        result = read(text([header, [shortened, "Jug", "", ""], ["1E5", "9.78E+12", "", ""]], ";"))
        assert [identifier.partition("-")[0] for identifier in result.rows] == ["1E5"]
        assert [(bad.identifier, bad.position) for bad in result.bad] == [("", "row 2")]
        assert f"{shortened} is a long number that Excel has shortened" in result.bad[0].error


@pytest.mark.once
@pytest.mark.parametrize("continue_on_error", [False, True])
def test_shortened_ids_delete_nothing(harvest, tmp_path, continue_on_error):
    others = "".join(f"{number},Mill\n" for number in range(100))
    (path := tmp_path / "a.csv").write_text(f"id,title\n9780306406157,Jug\n{others}")
    harvest(path, type="download", continue_on_error=continue_on_error)
    path.write_text(f"id,title\n9.78031E+12,Jug\n{others}")
    assert harvest.full().failed == 1
    assert "9780306406157" in harvest.records()


def test_the_id_may_be_in_a_repeated_column_or_in_one_without_a_name(read):
    content = "nr,,nr,title\n1,a,x,Mill\n"
    assert read(content, id_path="nr 2").rows == {"x": {"nr": "1", "column 2": "a", "nr 2": "x", "title": "Mill"}}
    assert set(read(content, id_path="NR").rows) == {"1"}
    assert set(read(content, id_path="column 2", header_row=1).rows) == {"a"}
    with pytest.raises(Misconfigured, match="one of: nr, nr 2, title"):
        read(content)


def test_quotation_marks_that_enclose_no_cell_are_text(read):
    titles = ['"Hello" world', '"Unclosed', "Plain", 'A disc of 12"', '"Last']
    rows = read("id\ttitle\tx\n" + "".join(f"{n}\t{title}\tx\n" for n, title in enumerate(titles))).rows
    assert [row["title"] for row in rows.values()] == titles


def test_spaces_after_the_separator_are_layout_if_the_header_has_them(read):
    assert read('id, title\n1, "Mill, old"\n').rows == {"1": {"id": "1", "title": "Mill, old"}}


KBART = ["publication_title", "print_identifier", "date_first_issue_online", "date_last_issue_online", "title_id"]
RANGES = [["Mill", "0001-3374", "1982", "1990", "7"], ["Mill", "0001-3374", "1995", "", "7"], ["Farm", "", "", "", ""]]


def test_a_kbart_row_keeps_its_id_when_the_rows_move_or_the_title_changes(read):
    before = read(text([KBART, *RANGES], "\t")).rows
    after = read(xlsx({"A": [KBART, RANGES[2], *(["Mill review", *row[1:]] for row in RANGES[1::-1])]})).rows
    assert [identifier.rpartition("-")[0] for identifier in before] == ["7", "7", "Farm"]
    assert list(after) == list(before)[::-1]


@pytest.mark.once
def test_kbart_rows_that_differ_only_outside_their_coverage_are_all_kept(harvest, tmp_path):
    (path := tmp_path / "kbart").write_text(text([KBART, RANGES[0], ["Mill", "1111-3374", *RANGES[0][2:]]], "\t"))
    assert harvest(path, type="download").added == 2
    assert harvest.full().unchanged == 2
