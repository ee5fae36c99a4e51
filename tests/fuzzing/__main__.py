"""Fuzzes one reader with atheris, for crashes, wrong readings and work that grows faster than the input."""

import argparse
import sys
import tempfile
import zlib
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["harvestsite", "queues"]):
    from tests.fuzzing.targets import TARGETS, check_growth

PUMP_ONE_IN = 40

parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to libFuzzer, such as -seed=1.")
parser.add_argument("target", choices=TARGETS)
parser.add_argument("--seconds", type=int, default=60)
parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "harvestsite-fuzzing"))
parser.add_argument("--replay", help="a find to run again")
options, others = parser.parse_known_args()
target, corpus = TARGETS[options.target], options.folder / options.target


def run(data):
    target.read(data)
    if zlib.adler32(data) % PUMP_ONE_IN == 0:
        check_growth(target.read, data)


corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(target.seeds):
    (corpus / f"seed-{number}").write_bytes(seed)
words = ("".join(f"\\x{ord(character):02x}" for character in word) for word in target.words.split(" "))
(dictionary := corpus.with_suffix(".dict")).write_text("".join(f'"{word}"\n' for word in words))
flags = [f"-max_total_time={options.seconds}", "-max_len=600", "-timeout=60", f"-dict={dictionary}"]
atheris.Setup([sys.argv[0], *flags, f"-artifact_prefix={corpus}-", *others, options.replay or str(corpus)], run)
atheris.Fuzz()
