"""Archives that Python's own readers take for whole, with some of their three files gone."""

import gzip
import io
import struct
import zipfile

from tests.support.files import tarred, zipped


def joined(pack_first, pack_second):
    def join(files):
        first, *rest = files.items()
        return pack_first(dict([first])) + pack_second(dict(rest))

    return join


def blank_header(files):
    whole = tarred(files)
    return whole[:1024] + bytes(512) + whole[1536:]


def short_directory(files, stated):
    whole = zipped(files)
    start, last = whole.index(b"PK\1\2"), whole.rindex(b"PK\1\2")
    return whole[:last] + b"PK\5\6" + struct.pack("<4H2IH", 0, 0, stated, stated, last - start, start, 0)


def cut_after_an_inner_zip(files):
    (name, content), inner, (last_name, last_content) = files.items()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
        archive.writestr("inner.zip", zipped(dict([inner])))
        length = buffer.tell()
        archive.writestr(last_name, last_content)
    return buffer.getvalue()[:length]


def tar_gz(files):
    return gzip.compress(tarred(files))


LOSSES = {
    "blank header": blank_header,
    "blank header in gzip": lambda files: gzip.compress(blank_header(files)),
    "blank first header": lambda files: bytes(512) + tarred(files)[512:],
    "two tars": joined(tarred, tarred),
    "two tar.gz": joined(tar_gz, tar_gz),
    "two zips": joined(zipped, zipped),
    "a zip and a tar": joined(zipped, tarred),
    "a zip and the start of another": joined(zipped, lambda files: zipped(files)[:60]),
    "short directory": lambda files: short_directory(files, stated=3),
    "short directory and count": lambda files: short_directory(files, stated=2),
    "cut after an inner zip": cut_after_an_inner_zip,
}
