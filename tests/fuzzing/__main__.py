"""Fuzzes one reader with atheris, for crashes, wrong readings and work that grows faster than the input."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["harvestsite", "queues"]):
    from tests.fuzzing.targets import TARGETS, check_growth

GROWTH_SHARE = 0.4
"""Of the time. A check of growth costs as much as a thousand other inputs."""

parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to libFuzzer, such as -seed=1.")
parser.add_argument("target", choices=TARGETS)
parser.add_argument("--seconds", type=int, default=60)
parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "harvestsite-fuzzing"))
parser.add_argument("--replay", help="a find to run again")
options, others = parser.parse_known_args()
target, corpus = TARGETS[options.target], options.folder / options.target
spent_on_growth = 0


def run(data):
    global spent_on_growth
    target.read(data)
    if options.replay or spent_on_growth < GROWTH_SHARE * time.process_time():
        began = time.process_time()
        check_growth(target.read, data)
        spent_on_growth += time.process_time() - began


corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(target.seeds):
    (corpus / f"seed-{number}").write_bytes(seed)
words = ("".join(f"\\x{ord(character):02x}" for character in word) for word in target.words.split(" "))
(dictionary := corpus.with_suffix(".dict")).write_text("".join(f'"{word}"\n' for word in words))
flags = [f"-max_total_time={options.seconds}", "-max_len=600", "-len_control=10", "-timeout=60", f"-dict={dictionary}"]
atheris.Setup([sys.argv[0], *flags, f"-artifact_prefix={corpus}-", *others, options.replay or str(corpus)], run)
atheris.Fuzz()
