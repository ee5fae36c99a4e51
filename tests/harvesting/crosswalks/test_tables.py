"""Global variables are built once for many records, and each record's result stays that of Saxon alone."""

import json
import subprocess
import sys

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from harvesting.crosswalks import children, engine, references, tables
from harvesting.crosswalks.expressions import expressions, literal, tokens
from harvesting.crosswalks.references import FileRole
from harvesting.crosswalks.resolvers import BundleResolver
from harvestsite.core.errors import InvalidInput
from tests.harvesting.crosswalks.making import bundle, module, recipe, run, stylesheet, value, write

pytestmark = pytest.mark.once

ROWS = "".join(f'<row k="{n}">v{n}</row> ' for n in range(12))
TABLE = f'<xsl:variable name="t">{ROWS}</xsl:variable>'
FILES = {"l.xml": f"<l> {ROWS} </l>", "m.xml": "<m>m</m>"}
RECORDS = [f'<r n="{n % 7}"> <row k="{n % 5}">own{n}</row> <b/> </r>' for n in range(24)]


def variable(name, select):
    return f'<xsl:variable name="{name}" select="{select}"/>'


def alone(folder, made, documents):
    """A plain loop, in a process of its own."""
    write(folder, made.stylesheet.files)
    job = json.dumps([str(folder / "main.xsl"), dict(made.params), documents])
    return json.loads(subprocess.run([sys.executable, "-c", PLAIN_LOOP, job], capture_output=True, check=True).stdout)


PLAIN_LOOP = """
import json, sys, saxonche
main, params, documents = json.loads(sys.argv[1])
saxon = saxonche.PySaxonProcessor(license=False)
executable = saxon.new_xslt30_processor().compile_stylesheet(stylesheet_file=main)
executable.set_property("!omit-xml-declaration", "yes")
for name, value in params.items():
    executable.set_parameter(name, saxon.make_string_value(value))
def result(document):
    try:
        return executable.transform_to_string(xdm_node=saxon.parse_xml(xml_text=document))
    except saxonche.PySaxonApiError:
        return None
print(json.dumps(list(map(result, documents))))
"""

CASES = {
    "a table": (TABLE, "$t/row[@k = current()/r/@n]"),
    "the record in a global": (TABLE + variable("g", "/r/@n") + variable("h", "$t/row[@k = $g]"), "$g, $h, $t/row[1]"),
    "the record in a table": (
        f'<xsl:variable name="t">{ROWS}<xsl:copy-of select="//row"/></xsl:variable>',
        "$t/row[last()]",
    ),
    "the record behind a condition": (
        TABLE + variable("g", "if ($t/row[99]) then 0 else string(r/@n)") + variable("p", "position(), last(), name()"),
        "$g, $p",
    ),
    "the record behind a catch": (
        TABLE + '<xsl:variable name="g"><xsl:try select="string(/r/@n)"><xsl:catch/></xsl:try></xsl:variable>',
        "$g, $t/row[1]",
    ),
    "the record behind a pattern": (
        TABLE
        + variable("n", "/r/@n")
        + '<xsl:variable name="g"><xsl:apply-templates select="$t/row" mode="m"/></xsl:variable>'
        + '<xsl:template match="row[@k = $n]" mode="m">!</xsl:template>',
        "$g",
    ),
    "the root and positions": (TABLE, "count(/r), count(//row), position(), last(), $t/row[3]/(position(), count(/*))"),
    "keys": (
        TABLE + '<xsl:key name="k" match="row" use="@k"/>' + variable("g", "key('k', '1')"),
        "key('k', r/@n, $t), key('k', '2'), $g",
    ),
    "a key that reads the record": (
        TABLE + variable("n", "/r/@n") + '<xsl:key name="k" match="row" use="string(@k = $n)"/>',
        "key('k', 'true', $t)",
    ),
    "identity": (
        TABLE + variable("first", "$t/row[1]"),
        "$first is $t/*[1], generate-id($first) = generate-id($t/*[1]), generate-id($t) = generate-id(/)",
    ),
    "order with the record": (TABLE, "($t/row[1] | r/row)[1]"),
    "order with the stripped record": (TABLE + '<xsl:strip-space elements="*"/>', "($t/row[1] | r/row)[1]"),
    "order of two tables": (
        TABLE + TABLE.replace('"t"', '"u"').replace(">v", ">w"),
        "if (r/@n mod 2) then ($t/row[1] | $u/row[1])[1] else ($u/row[1] | $t/row[1])[1]",
    ),
    "stripped space": (
        '<xsl:strip-space elements="*"/>' + variable("l", "document('l.xml')"),
        "count(r/node()), count($l/l/node()), count($l//text())",
    ),
    "a collection": (variable("c", "collection('.?select=*.xml')"), "sort($c ! name(*)), count($c//row)"),
    "a lookup read twice": (TABLE + variable("l", "doc('l.xml')"), "$l is doc('l.xml'), $l is doc('l' || '.xml')"),
    "an error in some records": (TABLE, "$t/row[1], 6 idiv xs:integer(r/@n)"),
    "an error in a table that few need": (
        TABLE + variable("bad", "xs:integer($t/row[1])"),
        "if (r/@n = 3) then $bad else $t/row[2]",
    ),
    "types": (
        TABLE
        + variable("m", "map:merge($t/row ! map:entry(xs:integer(@k), [., 1.0e0]))").replace(
            " name", ' xmlns:map="http://www.w3.org/2005/xpath-functions/map" name'
        )
        + variable("none", "$t/none")
        + variable("d", "xs:date('2020-01-01'), 1.50, xs:untypedAtomic('1')"),
        "$m(xs:integer(r/@n))(1), $m(1)(2) instance of xs:double, count($none), $d[1] instance of xs:date, $d[3] + 1",
    ),
    "parameters": (
        f'<xsl:param name="p">{ROWS}</xsl:param><xsl:variable name="t">{ROWS}{value("$p")}</xsl:variable>',
        "$p, $t",
    ),
    "imports": ('<xsl:import href="base.xsl"/>' + TABLE, "$t/row[2], $base"),
}


@pytest.mark.e2e
@pytest.mark.parametrize("case", CASES)
def test_each_record_gets_what_saxon_alone_gives(tmp_path, case):
    top, xpath = CASES[case]
    base = module(TABLE.replace(">v", ">base") + variable("base", "$t/row[3]"))
    made = recipe(stylesheet(value(xpath), top), FILES | {"base.xsl": base}, p="given")
    expected = alone(tmp_path, made, RECORDS)
    assert any(expected)
    for _ in range(2):
        assert [outcome.content and outcome.content.decode() for outcome in run(made, *RECORDS)] == expected


STEPS = ["", "/row", "/row[2]", "/row[@k = current()/r/@n]", "//text()", "/*[last()]/..", "/(position(), last())"]
GLOBALS = [
    *(f"{source}{step}" for source in ("$t", "doc('l.xml')/l", "/r") for step in STEPS if "current" not in step),
    *("count($t/row)", "$p", "generate-id($t) = generate-id(/)", "key('k', '1', $t)", "1 idiv count($t/none)"),
]
JOINS = [
    "{}, {}",
    "({} | {})[1]",
    "{} except {}",
    "({})[1] is ({})[1]",
    "({})[1] &lt;&lt; ({})[1]",
    "deep-equal({}, {})",
]


@st.composite
def stylesheets(draw):
    """Globals that read tables, lookup files, the record and each other, and a template that sets them side by side."""
    top, names = TABLE + '<xsl:param name="p"/><xsl:key name="k" match="row" use="@k"/>', ["$t"]
    top += draw(st.sampled_from(["", '<xsl:strip-space elements="*"/>']))
    for number in range(draw(st.integers(1, 3))):
        earlier = st.tuples(st.sampled_from(JOINS), st.sampled_from(names), st.sampled_from(GLOBALS))
        select = draw(st.sampled_from(GLOBALS) | earlier.map(lambda parts: parts[0].format(*parts[1:])))
        as_tree = f'<xsl:variable name="g{number}">{ROWS}<xsl:copy-of select="{select}"/></xsl:variable>'
        top += draw(st.sampled_from([variable(f"g{number}", select), as_tree]))
        names.append(f"$g{number}")
    paths = st.tuples(st.sampled_from([*names, "r", "doc('l.xml')/l"]), st.sampled_from(STEPS)).map("".join)
    compared = draw(st.sampled_from(JOINS)).format(draw(paths), draw(paths))
    return stylesheet(value(f"{names[-1]}, {compared}"), top)


@pytest.mark.e2e
@settings(max_examples=40)
@given(stylesheets())
def test_any_mix_of_globals_gives_what_saxon_alone_gives(tmp_path_factory, text):
    made = recipe(text, FILES, p="given")
    try:
        engine.check(made, 10)
    except InvalidInput:  # Saxon finds some wrong types as it compiles
        reject()
    expected = alone(tmp_path_factory.mktemp("sheet"), made, RECORDS)
    assert [outcome.content and outcome.content.decode() for outcome in run(made, *RECORDS)] == expected


@pytest.mark.e2e
@pytest.mark.parametrize("version", ["1.0", "2.0", "3.0"])
def test_a_table_is_built_once_beside_a_global_that_reads_the_record(version):
    # Saxon numbers its trees as it builds them.
    main = stylesheet(value("concat(generate-id($t), ' ', $g)"), TABLE + variable("g", "/r/row"), version)
    pairs = [outcome.content.split() for outcome in run(recipe(main), *RECORDS)]
    assert (len({table for table, _ in pairs}), len({own for _, own in pairs})) == (1, len(RECORDS))


@pytest.mark.e2e
def test_an_endless_table_that_no_record_needs_fails_none(monkeypatch):
    endless = variable("e", "count($t/row[(1 to 2000000000)[string(.) = $t]])")
    made = recipe(stylesheet(value("if (r/@never) then $e else $t/row[1]"), TABLE + endless))
    engine.check(made, 30)
    monkeypatch.setattr(children, "START_SECONDS", 0)
    outcomes = run(made, *RECORDS, seconds=3)
    assert [outcome.content for outcome in outcomes] == [b"<o>v0</o>"] * len(RECORDS)


def shared(top, xpath="$t"):
    made = bundle(stylesheet(value(xpath), top), FILES)
    roots = list(references.modules(BundleResolver(made), made.main, FileRole.STYLESHEET).values())
    found = tables.find(roots, [each for root in roots for each in expressions(root)], ())
    return {name.removeprefix("Q{}") for name in found.names} if found else set()


@pytest.mark.parametrize(
    "inside",
    [
        "<xsl:message/>",
        '<xsl:call-template name="a"/>',
        '<a at="{current-dateTime()}"/>',
        '<a at="{generate-id($t)}"/>',
        '<a xmlns:f="urn:f" at="{f:own()}"/>',
        '<a xsl:use-attribute-sets="s"/>',
    ],
)
def test_what_has_effects_or_varies_is_built_for_each_record_with_all_that_needs_it(inside):
    assert shared(f'{TABLE}<xsl:variable name="u">{inside}</xsl:variable>{variable("v", "$u/a")}') == {"t"}


def test_small_variables_are_not_worth_sharing():
    assert shared(variable("t", "1 + 1")) == set()


def test_a_lookup_is_shared_unless_a_record_could_read_the_same_file():
    top = variable("t", "doc('l.xml')")
    assert [shared(top, xpath) for xpath in ("doc('m.xml')", "doc('l.xml')", "doc(r)")] == [{"t"}, set(), set()]


def test_tables_whose_order_could_show_are_not_shared():
    top = TABLE + TABLE.replace('"t"', '"u"') + TABLE.replace('"t"', '"v"') + variable("alias", "$u/row")
    assert shared(top, "concat($t, $u)") == {"t", "u", "v", "alias"}
    assert shared(top, "$t/row | $alias") == shared(top, "($t, $u)/row") == {"v"}


@settings(max_examples=200)
@given(st.text("a'\"(:){} $"), st.text("a'\"(:){} $1#Q"))
def test_any_text_splits_into_tokens_and_a_string_stays_whole(inside, noise):
    for template, text in ((False, literal(inside) + " " + noise), (True, "{{" + "{" + literal(inside) + " " + noise)):
        found = tokens(text, template)
        assert found[template].value == inside
        assert all(text[token.start : token.end] == token.text for token in found)
