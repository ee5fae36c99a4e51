import shutil
import subprocess
import sys

import pytest

from tests.faults.running import run_to_end
from tests.faults.servers import what_is_missing

pytestmark = pytest.mark.once


@pytest.mark.e2e
@pytest.mark.timeout(900)
def test_a_host_that_is_cut_off_and_let_back_loses_and_doubles_nothing():
    if missing := what_is_missing():
        pytest.skip(missing)
    if not all(map(shutil.which, ["ip", "unshare", "nsenter"])):
        pytest.skip("network namespaces need ip, unshare and nsenter")
    if subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        pytest.skip("network namespaces need root")
    assert "nothing lost or doubled" in run_to_end("unshare", "--net", sys.executable, "-m", "tests.deploy.many_hosts")
