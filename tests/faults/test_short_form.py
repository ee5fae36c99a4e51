import sys

import pytest

from tests.faults.running import run_to_end
from tests.faults.servers import what_is_missing

pytestmark = pytest.mark.once


@pytest.mark.e2e
@pytest.mark.timeout(900)
@pytest.mark.skipif(bool(what_is_missing()), reason=what_is_missing())
def test_one_fault_of_each_kind_leaves_nothing_lost_doubled_or_stuck():
    assert "nothing lost, doubled or stuck" in run_to_end(sys.executable, "-m", "tests.faults", "--short")
