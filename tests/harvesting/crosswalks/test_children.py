import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from harvesting.crosswalks import children, engine, pool
from harvesting.crosswalks.recipes import Transformed
from tests.harvesting.crosswalks.making import output, recipe, run, stylesheet, value
from tests.support.site import wait_for

pytestmark = [pytest.mark.e2e, pytest.mark.once]

ENDLESS = """<xsl:template name="spin"><xsl:param name="n" select="0"/>
    <xsl:call-template name="spin"><xsl:with-param name="n" select="($n + 1) mod 9"/></xsl:call-template>
    </xsl:template>"""
MOODY = stylesheet(
    """<xsl:if test="r = 'hang'"><xsl:call-template name="spin"/></xsl:if>
    <xsl:if test="r = 'hog'"><xsl:for-each select="1 to 1000000000">
        <a n="{.}">"""
    + "x" * 1000
    + """</a></xsl:for-each></xsl:if><xsl:copy-of select="r"/>""",
    ENDLESS,
)


def running(parent=None):
    found = psutil.Process(parent).children()
    return [child for child in found if "crosswalks.child" in " ".join(child.cmdline())]


def records(*texts):
    return [f"<r>{text}</r>" for text in texts]


def test_an_endless_template_fails_only_its_record():
    before, hung, after = run(recipe(MOODY), *records(1, "hang", 3), seconds=1)
    assert (before, after) == (Transformed(b"<r>1</r>"), Transformed(b"<r>3</r>"))
    assert "longer than 1 s" in hung.problems[0].message
    assert len(running()) == 1


def test_a_memory_hog_fails_only_its_record(monkeypatch):
    monkeypatch.setattr(children, "MAX_MEMORY", 300 << 20)
    hog, after = run(recipe(MOODY), *records("hog", 2))
    assert (hog.problems[0].rule, after) == ("The memory limit was reached", Transformed(b"<r>2</r>"))


@pytest.mark.usefixtures("either_processor")
def test_endless_nesting_fails_only_its_record():
    nest = '<xsl:template match="r[. = 1]"><a><xsl:apply-templates select="."/></a></xsl:template>'
    deep, flat = run(recipe(stylesheet("<o><xsl:apply-templates/></o>", nest, "1.0")), *records(1, 2))
    assert deep.problems[0].message.startswith("main.xsl, line 1: ")
    assert flat == Transformed(b"<o>2</o>")


def test_a_stylesheet_that_always_hangs_is_given_up(monkeypatch):
    monkeypatch.setattr(engine, "MOST_DEATHS_IN_A_ROW", 2)
    assert len(run(recipe(MOODY), *records("hang", 1, "hang"), seconds=0.5)) == 3
    with pytest.raises(engine.EngineError, match="after 2 records in a row"):
        run(recipe(MOODY), *records("hang") * 1000, seconds=0.2)


def test_a_record_whose_child_is_killed_gets_a_second_try_and_no_third():
    killed = []

    def kill():
        for child in running():
            if child.cpu_times().user > 0.5:
                killed.append(child.kill())

    crashed, after = engine.run(recipe(MOODY), [b"<r>hang</r>", b"<r/>"], 60, kill)
    assert len(killed) == 2
    assert "signal 9" in crashed.problems[0].message
    assert after == Transformed(b"<r/>")


def test_cancelling_ends_the_child():
    def cancel():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        engine.run(recipe(MOODY), [b"<r>hang</r>"], 60, cancel)
    assert not running()


@pytest.mark.parametrize("program", ["/nonexistent/python", "/bin/false"])
def test_a_child_that_cannot_start_is_an_error(monkeypatch, tmp_path, program):
    monkeypatch.setattr(sys, "executable", program)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(engine.EngineError, match="process that runs crosswalks"):
        run(recipe(MOODY), "<r/>")
    assert not list(tmp_path.iterdir())


def test_a_child_outlives_its_call_and_its_thread_and_is_replaced_if_it_dies():
    thread = threading.Thread(target=output, args=[recipe(MOODY)])
    thread.start()
    thread.join()
    [first] = running()
    assert (output(recipe(MOODY)), running()) == ("<r/>", [first])
    first.kill()
    assert output(recipe(MOODY)) == "<r/>"


@pytest.mark.parametrize("limit", ["RECYCLE_RECORDS", "RECYCLE_MEMORY"])
def test_a_child_is_recycled(monkeypatch, limit):
    monkeypatch.setattr(children, limit, 2)
    assert len(run(recipe(MOODY), *records(1, 2))) == 2
    assert not running()


def test_few_children_are_kept_and_not_for_long(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(pool, "IDLE_SECONDS", 3)
    for n in range(pool.MOST_IDLE + 1):
        output(recipe(stylesheet(value(str(n)))))
    assert 1 <= len(running()) <= pool.MOST_IDLE
    wait_for(lambda: not list(tmp_path.iterdir()), "the idle children end")
    assert not running()


def test_threads_get_their_own_records_back_in_order(monkeypatch):
    monkeypatch.setattr(engine, "_REQUEST_BYTES", 1 << 20)
    batches = [records(*(f"{thread}-{n}" + "é" * n * 20 for n in range(300))) for thread in range(4)]
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(lambda batch: run(recipe(MOODY), *batch), batches))
    assert [[outcome.content.decode() for outcome in result] for result in results] == batches


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_daemon_has_a_child_of_its_own(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    output(recipe(MOODY))
    [ours] = running()

    def work():
        os._exit(int((output(recipe(MOODY)), len(running())) != ("<r/>", 1)))

    worker = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    worker.start()
    worker.join()
    assert (worker.exitcode, output(recipe(MOODY)), running()) == (0, "<r/>", [ours])


def test_a_busy_child_ends_with_its_parent_and_its_folder_is_cleared_later(monkeypatch, tmp_path):
    script = f"from {run.__module__} import *; run(recipe({MOODY!r}), '<r>hang</r>', seconds=200)"
    root = Path(__file__).parents[3]
    with subprocess.Popen([sys.executable, "-c", script], cwd=root, env={"TMPDIR": str(tmp_path)}) as parent:
        try:
            wait_for(lambda: any(c.cpu_times().user > 0.5 for c in running(parent.pid)), "the child is busy")
            [child] = running(parent.pid)
        finally:
            parent.kill()
    wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, "the child ends")
    [left] = tmp_path.iterdir()
    os.utime(left, (0, 0))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    output(recipe(MOODY))
    assert not left.exists()
