import pytest

from tests.fuzzing.targets import TARGETS

pytestmark = pytest.mark.once

FINDS = [("repairs", b"<!DOCTYPE other [<!ENTITY e 'f'>]><page><r>&e;</r></page>")]
"""Pairs of a target's name and an input."""


@pytest.mark.parametrize(
    ("name", "data"), [(name, seed) for name, target in TARGETS.items() for seed in target.seeds] + FINDS
)
def test_the_seeds_and_what_the_fuzzer_has_found_pass(name, data):
    TARGETS[name].read(data)
