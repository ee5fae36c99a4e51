import io
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harvestsite.core.zipstream import entry_name, zipped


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
