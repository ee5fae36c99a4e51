"""Harvests a large local file in each format, at a quarter of the size and at the whole.

    ./run dev python -m tests.benchmarks.files [--megabytes 1024] [--rounds 3] [--folder KEEP] [CASE ...]

Workbooks have 100 rows for each megabyte asked for, and packed cases that many megabytes once unpacked. "Growth" is
the time per record at the whole size over that at a quarter: 1 is linear. The peak is the largest resident size that
any process reached (VmHWM), the indexing that runs beside the harvest included. With --readers nothing is stored, and
the time is the processor's, for reading alone.
"""

import argparse
import bz2
import csv
import gzip
import io
import json
import lzma
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from xml.sax.saxutils import escape

import psutil
import xlsxwriter
import zstandard

from harvestsite.demo.catalogue import entry
from tests.benchmarks.figures import spread
from tests.benchmarks.harvest import with_defaults
from tests.support.files import marc, write_ods
from tests.support.site import ROOT, Site

MOST_MEGABYTES, BLOCK = 300, 1000
MARK = "@@@@@@"
"""Stands for a block's number in its ids, so that one block of records is made and then written many times."""
HEADER = ["id", "title", "creator", "date", "publisher", "subject", "format", "language", "rights", "description"]
KBART = ["title_id", "publication_title", "first_author", "date_first_issue_online", "publisher_name"]
READER = """
import json, sys, time, django
django.setup()
from pathlib import Path
from harvesting.protocols.base import Limits
from harvesting.protocols.download import Download
from harvestsite.core.reading.http.configured import operator_client
path = Path(sys.argv[1])
options = {option.name: option.default for option in Download.declared} | json.loads(sys.argv[2])
protocol = Download(path.as_uri(), options, operator_client(None), Limits(path.parent / "scratch", [path]))
started = time.process_time()
print(sum(hasattr(item, "content") for item in protocol.read(*protocol.begin()).items), time.process_time() - started)
print(open("/proc/self/status").read())
"""


def rows():
    for number in range(BLOCK):
        said = entry(number, 130)
        facts = [f"Müller, Ann {number}", str(said.year), "Mill Press", "Mills; Rivers", "174 p.", "eng", "CC0"]
        yield [f"{MARK}{number:03}", said.title, *facts, said.description]


def fields(row):
    subjects = [("650", f" 0$a{word}$xHistory$zHolland.") for word in row[9].split()[:12]]
    notes = [("500", f"  $a{row[9][start : start + 200]}") for start in range(0, len(row[9]), 200)]
    return [
        *(("001", row[0]), ("005", "20010919155148.0"), ("008", f"010626s{row[3]}    ne            000 0 eng d")),
        *(("020", "  $a8501058785"), ("040", "  $aIXA$cIXA"), ("100", f"1 $a{row[2]}$eauthor.")),
        *(("245", f"10$a{row[1]} /$c{row[2]}"), ("260", f"  $aLeiden :$b{row[4]},$c{row[3]}."), *notes, *subjects),
    ]


def binary_marc(row, coding=b"a"):
    def encoded(text):
        return text.encode() if coding == b"a" else text.replace("ü", "\xe8u").encode("latin-1", "ignore")

    plain = [(tag, text.replace("ü", "\0").encode("ascii", "ignore").decode()) for tag, text in fields(row)]
    return marc([(tag, encoded(text.replace("\0", "ü"))) for tag, text in plain], coding)


def marcxml(row):
    def field(tag, text):
        if tag < "010":
            return f'<controlfield tag="{tag}">{text}</controlfield>'
        parts = "".join(f'<subfield code="{part[0]}">{escape(part[1:])}</subfield>' for part in text.split("$")[1:])
        return f'<datafield tag="{tag}" ind1="{text[0]}" ind2="{text[1]}">{parts}</datafield>'

    inner = "<leader>00000nam a2200000 a 4500</leader>" + "".join(field(*pair) for pair in fields(row))
    return f'<record xmlns="http://www.loc.gov/MARC21/slim">{inner}</record>\n'.encode()


def json_line(row, end="\n"):
    return (json.dumps(dict(zip(HEADER, row, strict=True)), ensure_ascii=False) + end).encode()


def csv_line(row, separator=",", encoding="utf-8"):
    csv.writer(buffer := io.StringIO(), delimiter=separator).writerow(row)
    return buffer.getvalue().encode(encoding, "replace")


def blocks(record, megabytes):
    block = b"".join(map(record, rows()))
    for number in range(max(1, round(megabytes * 1024**2 / len(block)))):
        yield block.replace(MARK.encode(), b"%06d" % number)


def write_stream(path, megabytes, record, head=b"", tail=b"", last=b"", pack=bytes):
    """Packed a block at a time, as parallel packers do. Returns the number of records."""
    count = 0
    with path.open("wb") as file:
        file.write(pack(head) if head else b"")
        for block in blocks(record, megabytes):
            count += BLOCK
            file.write(pack(block))
        file.write(last + tail)
    return count + bool(last)


def write_archive(path, megabytes, kind):
    """Of JSON Lines, a hundred records to a file."""
    lines = (block.splitlines(keepends=True) for block in blocks(json_line, megabytes))
    files = (b"".join(block[start : start + 100]) for block in lines for start in range(0, BLOCK, 100))
    count = 0
    if kind == "folder":
        path.mkdir()
        for count, content in enumerate(files, 1):
            (path / f"{count:07}").write_bytes(content)
    elif kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for count, content in enumerate(files, 1):
                archive.writestr(f"{count:07}", content)
    else:
        with tarfile.open(path, "w:gz", compresslevel=1) as archive:
            for count, content in enumerate(files, 1):
                (info := tarfile.TarInfo(f"{count:07}")).size = len(content)
                archive.addfile(info, io.BytesIO(content))
    return count * 100


def write_workbook(path, megabytes, kind):
    """Each row has texts of its own, which is the worst for xlsx's table of texts."""
    block, count = list(rows()), max(1, round(megabytes * 100 / BLOCK))
    numbered = ([f"{number:06}{row[0][-3:]}", *row[1:]] for number in range(count) for row in block)
    table = [HEADER, *([row[0], f"{row[1]} {row[0]}", *row[2:9], f"{row[9]} {row[0]}"] for row in numbered)]
    if kind == "ods":
        write_ods(path, {"A": table})
    else:
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(table):
                sheet.write_row(number, 0, row)
    return count * BLOCK


def stream(record, **how):
    return partial(write_stream, record=record, **how)


CASES = {
    "marc": stream(binary_marc),
    "marc8": stream(partial(binary_marc, coding=b" ")),
    "marcxml": stream(marcxml, head=b"<collection>", tail=b"</collection>"),
    "rootless": stream(lambda row: b'<?xml version="1.0"?>' + marcxml(row)),
    "json": stream(partial(json_line, end=","), head=b'{"data": {"items": [', last=b'{"id": 0}', tail=b"]}}"),
    "jsonl": stream(json_line),
    "csv": stream(csv_line, head=csv_line(HEADER)),
    "csv-1252": stream(partial(csv_line, separator=";", encoding="cp1252"), head=csv_line(HEADER, ";")),
    "kbart": stream(partial(csv_line, separator="\t"), head=csv_line([*KBART, *HEADER[5:]], "\t")),
    "xlsx": partial(write_workbook, kind="xlsx"),
    "ods": partial(write_workbook, kind="ods"),
    "gzip": stream(json_line, pack=partial(gzip.compress, compresslevel=1)),
    "bzip2": stream(json_line, pack=bz2.compress),
    "xz": stream(json_line, pack=partial(lzma.compress, preset=0)),
    "zstd": stream(json_line, pack=zstandard.compress),
    **{kind: partial(write_archive, kind=kind) for kind in ("zip", "tar.gz", "folder")},
}
OPTIONS = {"json": {"record_path": "data.items"}, "csv-1252": {"encoding": "cp1252"}}


def made(folder, name, megabytes):
    """The file and its number of records. One that an earlier run left in the folder is used again."""
    path, label = folder / f"{name}-{megabytes:g}", folder / f"{name}-{megabytes:g}.count"
    if not label.exists():
        shutil.rmtree(path, ignore_errors=True)
        label.write_text(str(CASES[name](path, megabytes)))
    return path, int(label.read_text())


def peak_in(status):
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def harvest(name, path):
    """Seconds, the peak in megabytes, and the records stored. The stack is up beforehand."""
    with with_defaults(Site()) as site:
        stack, peak = site.up(), 0
        flags = [f"--{option.replace('_', '-')}={value}" for option, value in OPTIONS.get(name, {}).items()]
        started = time.monotonic()
        with (site.folder / "result").open("w+") as output:
            command = site.start("harvest", path, "--name", "d", "--json", *flags, stdout=output)
            parents, is_over = [psutil.Process(process.pid) for process in (stack, command)], False
            while not is_over:
                with suppress(subprocess.TimeoutExpired):
                    is_over = command.wait(0.5) is not None
                seconds = time.monotonic() - started
                for parent in parents:
                    with suppress(psutil.Error, OSError, IndexError):  # it has just ended
                        for process in (parent, *parent.children(recursive=True)):
                            peak = max(peak, peak_in(Path(f"/proc/{process.pid}/status").read_text()))
            output.seek(0)
            result = json.load(output)
        site.kill(stack)
    assert result["state"] == "completed", result
    return seconds, peak, result["added"]


def read_alone(name, path):
    with Site("") as site:
        command = [sys.executable, "-c", READER, path, json.dumps(OPTIONS.get(name, {}))]
        env = site.env | {"DJANGO_SETTINGS_MODULE": "harvestsite.settings"}
        output = subprocess.run(command, env=env, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
        return float(output.split()[1]), peak_in(output), int(output.split()[0])


def measure(name, folder, options):
    files = [made(folder, name, megabytes) for megabytes in (options.megabytes / 4, options.megabytes)]
    times, memory = ([], []), ([], [])
    for _ in range(options.rounds):
        for size, (path, count) in enumerate(files):
            seconds, peak, found = (read_alone if options.readers else harvest)(name, path)
            assert found == count, f"{found} of {count} records"
            times[size].append(seconds)
            memory[size].append(peak)
    peaks = [statistics.median(each) for each in memory]
    quarter, whole = (statistics.median(seconds) / count for seconds, (_, count) in zip(times, files, strict=True))
    print(
        f"{name:<9}{files[1][1]:>10,} records  quarter {spread(times[0])} {peaks[0]:4.0f} MB  "
        f"whole {spread(times[1])} {peaks[1]:4.0f} MB (limit {MOST_MEGABYTES})  growth {whole / quarter:.2f}",
        flush=True,
    )
    return max(map(max, memory)) < MOST_MEGABYTES


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--megabytes", type=float, default=1024)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="keeps the files for later runs; default: removed after each case")
    parser.add_argument("--readers", action="store_true", help="read the files, and store nothing")
    options = parser.parse_args()
    if unknown := set(options.cases) - CASES.keys():
        parser.error(f"there is no case {min(unknown)}")
    if options.folder:
        options.folder.mkdir(parents=True, exist_ok=True)
    held = []
    for name in options.cases or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            held.append(measure(name, (options.folder or Path(scratch)).resolve(), options))
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
