"""Each test reaches only for a file or a loopback socket that it made itself."""

import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from harvesting.crosswalks import children, engine
from harvestsite.core.errors import InvalidInput
from tests.harvesting.crosswalks.making import SCH, output, problem, recipe, run, stylesheet, validating, value, write

pytestmark = [pytest.mark.e2e, pytest.mark.once]

ROOT = Path(__file__).parents[3]
CONFIGURATION = """parse-xml('<configuration xmlns="http://saxon.sf.net/ns/configuration" edition="HE"/>')"""


def in_confined_python(folder, confine, *attempts):
    """What each attempt raises."""
    script = f"""
import os, socket, subprocess
from harvesting.crosswalks.child import confinement
os.chdir({str(folder)!r})
assert confinement.{confine}(), "unavailable"
for attempt in {attempts!r}:
    try:
        exec(attempt)
        print("allowed")
    except OSError as error:
        print(type(error).__name__)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    if "unavailable" in done.stderr:
        pytest.skip(f"This kernel does not offer {confine}.")
    assert not done.stderr
    return done.stdout.split()


@pytest.fixture
def private(tmp_path):
    return write(tmp_path, {"private.xml": "<a>not yours</a>", "inside/own.txt": ""}) / "private.xml"


@pytest.fixture
def url():
    """Of a server that must never be called."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/private.xml"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.fixture(params=[True, False], ids=["landlock", "no-landlock"])
def either_kernel(request, monkeypatch):
    monkeypatch.setattr(children, "USE_LANDLOCK", request.param)


def everything_said(made, *documents):
    try:
        return repr([engine.check(made, 30), run(made, *documents)])
    except InvalidInput as error:
        return str(error)


def addresses(private, url):
    up = "../" * 8 + str(private)[1:]
    return [private.as_uri(), str(private), up, up.replace("..", "%2e%2e"), f"file:/proc/self/cwd/stylesheet/{up}", url]


@pytest.mark.usefixtures("either_kernel")
@pytest.mark.parametrize("function", ["doc", "document", "unparsed-text", "unparsed-text-lines", "json-doc"])
def test_a_lookup_reads_nothing_outside(private, url, function):
    computed = run(recipe(stylesheet(value(f"{function}(r)"))), *(f"<r>{a}</r>" for a in addresses(private, url)))
    assert all("is not in the bundle" in outcome.problems[0].message for outcome in computed)
    for address in (private.as_uri(), addresses(private, url)[2], url):
        assert "is not in the bundle" in everything_said(recipe(stylesheet(value(f"{function}('{address}')"))), "<r/>")


@pytest.mark.usefixtures("either_kernel", "without_saxon")
def test_libxslt_reads_nothing_outside_and_writes_nothing(private, url):
    made = recipe(stylesheet(value("document(string(r))"), version="1.0"))
    outcomes = run(made, *(f"<r>{address}</r>" for address in addresses(private, url)))
    assert all("is not in the bundle" in outcome.problems[0].message for outcome in outcomes)
    writes = f"""<e:document xmlns:e="http://exslt.org/common" xsl:extension-element-prefixes="e"
        href="{private}"><a/></e:document>"""
    everything_said(recipe(stylesheet(writes, version="1.0")), "<r/>")
    assert "not yours" in private.read_text()


@pytest.mark.usefixtures("either_kernel")
@pytest.mark.parametrize(
    "body",
    [
        '<o xsl:expand-text="yes">{do<!-- -->c(<?a?>r)}</o>',
        '<o xmlns:a·b="http://www.w3.org/2005/xpath-functions" a="{a·b:doc(r)}"/>',
        value("Q{'}*, doc(r), Q{'}*"),
        value("Q{ http://www.w3.org/2005/xpath-functions }doc (: ' (: :) :) (r)"),
    ],
)
def test_a_lookup_is_seen_however_it_is_spelled(private, body):
    assert "is not in the bundle" in problem(recipe(stylesheet(body)), f"<r>{private.as_uri()}</r>").message


def indirect(address):
    inner = stylesheet(value("unparsed-text(.)")).replace("'", "''")
    options = f"""'stylesheet-text': '{inner}', 'source-node': parse-xml('<r>{address}</r>'),
        'vendor-options': map {{QName('http://saxon.sf.net/', 'configuration'): {CONFIGURATION}}}"""
    return [
        value(f"doc#1('{address}')"),
        value(f"'{address}' => unparsed-text()"),
        value(f"doc(?)('{address}')"),
        value(f"function-lookup(QName('http://www.w3.org/2005/xpath-functions', 'doc'), 1)('{address}')"),
        value(f"collection('{address.rpartition('/')[0]}?select=*.xml')"),
        value(f"""parse-xml('<!DOCTYPE a [<!ENTITY e SYSTEM "{address}">]><a>&e;</a>')"""),
        value(f"transform(map {{{options}}})?output"),
        f"""<o><xsl:evaluate xpath="'doc(''{address}'')'"/></o>""",
        f"""<o><xsl:source-document href="{address}"><xsl:value-of select="."/></xsl:source-document></o>""",
        f"""<o><xsl:value-of _select="{{'do' || 'c'}}('{address}')"/></o>""",
    ]


def test_other_ways_of_reading_are_stopped_by_the_kernel(private, url):
    if engine.check(recipe(stylesheet("<o/>")), 30):
        pytest.skip("This kernel has no Landlock.")
    for body in indirect(private.as_uri()) + indirect(url):
        [outcome] = run(recipe(stylesheet(body)), "<r/>")
        assert "not yours" not in repr(outcome), body
    assert output(recipe(stylesheet(value("doc#1('t.xml')")), {"t.xml": "<t>own</t>"})) == "<o>own</o>"


def test_without_landlock_other_ways_of_reading_are_refused(private, monkeypatch):
    monkeypatch.setattr(children, "USE_LANDLOCK", False)
    assert "no Landlock" in engine.check(recipe(stylesheet("<o/>")), 30)[0]
    assert output(recipe(stylesheet(value("collection('t/?select=*.xml')")), {"t/a.xml": "<a>A</a>"})) == "<o>A</o>"
    folders = [value(f"collection('{href}')") for href in ("t/../../x", "main.xsl", "t?xinclude=yes", "%2e%2e/")]
    for body in indirect(private.as_uri()) + folders:
        with pytest.raises(InvalidInput, match=r"main.xsl, line 1: .* could read files outside the bundle"):
            engine.check(recipe(stylesheet(body)), 30)


@pytest.mark.usefixtures("either_kernel", "either_processor")
def test_entities_of_records_and_lookups_read_nothing_outside(private, url):
    for address in (private.as_uri(), url):
        entity = f'<!DOCTYPE r [<!ENTITY e SYSTEM "{address}">]><r>&e;</r>'
        for xpath in (".", "document('t.xml')", "document('t.other')"):
            made = recipe(stylesheet(value(xpath), version="1.0"), {"t.xml": entity, "t.other": entity})
            assert "not yours" not in everything_said(made, "<r/>", entity, entity, "<r/>")


@pytest.mark.usefixtures("either_kernel")
@pytest.mark.parametrize("binding", ["xslt", "xslt2"])
def test_a_schema_reads_nothing_outside(private, url, binding):
    rules = (
        '<pattern><rule context="r"><report test="1"><value-of select="document(string(.))"/></report></rule></pattern>'
    )
    made = validating(f'<schema {SCH} queryBinding="{binding}">{rules}</schema>')
    outcomes = run(made, *(f"<r>{address}</r>" for address in addresses(private, url)))
    assert all("is not in the bundle" in outcome.problems[0].message for outcome in outcomes)


def test_a_stylesheet_cannot_write(private):
    with pytest.raises(InvalidInput, match="line 1: xsl:result-document cannot write"):
        engine.check(recipe(stylesheet(f'<xsl:result-document href="{private}"><a/></xsl:result-document>')), 30)


def test_the_child_has_no_secrets_and_nothing_of_the_site(monkeypatch):
    monkeypatch.setenv("HARVESTSITE_SECRET_KEY", "hush")
    asks = "environment-variable('HARVESTSITE_SECRET_KEY'), available-environment-variables()"
    assert output(recipe(stylesheet(value(asks)))) == "<o/>"
    [child] = [child for child in psutil.Process().children() if "crosswalks.child" in " ".join(child.cmdline())]
    assert set(child.environ()) <= {"LC_ALL", "TZ", "LD_LIBRARY_PATH"}
    assert not child.net_connections("all")
    for thread in Path(f"/proc/{child.pid}/task").iterdir():
        assert "Seccomp:\t2" in (thread / "status").read_text()


def test_landlock_leaves_only_reading_the_folder(private):
    attempts = ["open('own.txt')", f"open('{private}')", "os.listdir('..')", "open('own.txt', 'a')", "os.mkdir('new')"]
    assert (
        in_confined_python(private.parent / "inside", "read_only_here", *attempts)
        == ["allowed"] + ["PermissionError"] * 4
    )


def test_seccomp_leaves_no_socket_no_writing_and_no_other_program(private):
    attempts = [
        *(f"socket.socket(socket.{kind})" for kind in ("AF_INET", "AF_INET6, socket.SOCK_DGRAM", "AF_UNIX")),
        *(f"open('{name}', '{mode}')" for name, mode in [("own.txt", "r+"), ("own.txt", "a"), ("new", "x")]),
        *("os.unlink('own.txt')", "os.rename('own.txt', 'new')", "os.mkdir('new')", "os.chmod('own.txt', 0)"),
        "subprocess.run(['/bin/true'])",
    ]
    found = in_confined_python(private.parent / "inside", "no_sockets_or_writing", "open('own.txt')", *attempts)
    assert found == ["allowed"] + ["PermissionError"] * len(attempts)
