import subprocess

from tests.support.site import ROOT


def run_to_end(*command, seconds=840):
    """SIGTERM, not the SIGKILL of `subprocess.run`, so that the command still stops its own servers."""
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            output, _ = process.communicate(timeout=seconds)
        finally:
            process.terminate()
    assert process.returncode == 0, output
    return output
