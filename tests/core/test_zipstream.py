import io
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harvestsite.core.zipstream import entry_name, zipped, zipped_files


@pytest.mark.parametrize("entries", [0, 3, 66_000])
def test_zipfile_reads_what_was_written(entries):
    archive = zipfile.ZipFile(io.BytesIO(b"".join(zipped((f"é{n}", b"%d" % n) for n in range(entries)))))
    assert archive.namelist() == [f"é{n}" for n in range(entries)]
    assert all(archive.read(name) == name[1:].encode() for name in archive.namelist()[-3:])


@given(st.sets(st.text(min_size=1) | st.text("./\\", min_size=1).map(lambda text: "é" * 80 + text), max_size=10))
def test_entry_names_are_distinct_short_and_stay_in_their_folder(identifiers):
    names = set(map(entry_name, identifiers))
    assert len(names) == len(identifiers)
    assert not any(set(name) & set("/\\:") or name.startswith(".") or len(name) > 210 for name in names)


@given(st.lists(st.tuples(st.lists(st.binary(max_size=20), max_size=3), st.booleans()), max_size=4))
def test_files_of_any_size_are_streamed(files):
    """A stated size of over 4 GB chooses the wide headers."""
    entries = [(f"é/{n}", 2**32 * is_large, chunks) for n, (chunks, is_large) in enumerate(files)]
    archive = zipfile.ZipFile(io.BytesIO(b"".join(zipped_files(entries))))
    assert {name: archive.read(name) for name in archive.namelist()} == {n: b"".join(c) for n, _, c in entries}
