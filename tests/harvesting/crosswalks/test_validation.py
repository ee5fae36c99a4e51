import random

import pytest
from lxml import etree, isoschematron

from harvesting.crosswalks import engine
from harvesting.crosswalks.recipes import Recipe, Transformed, Violation
from harvestsite.core.errors import InvalidInput
from tests.harvesting.crosswalks.making import RNG, SCH, XS, XSLT, bundle, module, problem, run, stylesheet, validating

pytestmark = [pytest.mark.e2e, pytest.mark.once]

XSD = f"""<xs:schema {XS}><xs:element name="r"><xs:complexType><xs:sequence>
    <xs:element name="n" type="xs:integer"/></xs:sequence></xs:complexType></xs:element></xs:schema>"""
RELAX = f"""<element name="r" {RNG} datatypeLibrary="http://www.w3.org/2001/XMLSchema-datatypes">
    <externalRef href="http://example.invalid/n.rng"/></element>"""
RELAX_PART = f"""<element name="n" {RNG} datatypeLibrary="http://www.w3.org/2001/XMLSchema-datatypes">
    <data type="integer"/></element>"""


def schematron(body, binding="xslt", more=""):
    return f'<schema {SCH} {XSLT} queryBinding="{binding}" {more}>{body}</schema>'


def rule(checks, context="r"):
    return f'<pattern><rule context="{context}">{checks}</rule></pattern>'


def said(made, document):
    [outcome] = run(made, document)
    return [found.message for found in outcome.problems]


@pytest.fixture(params=["xslt", "xslt2", "xslt3"])
def binding(request):
    if request.param == "xslt":
        request.getfixturevalue("without_saxon")
    return request.param


@pytest.mark.usefixtures("without_saxon")
@pytest.mark.parametrize("schema", [XSD, RELAX])
def test_a_grammar_fails_invalid_records_under_rules_without_their_values(schema):
    documents = ["<r> <n>1</n></r>", "<r><n>one</n></r>", "<r><n>it's two</n></r>", "<r><m/></r>"]
    good, one, two, other = run(validating(schema, {"Köln 1%/n.rng": RELAX_PART}, "Köln 1%/#1.xml"), *documents)
    assert good == Transformed(b"<r> <n>1</n></r>")
    assert one.content == b"<r><n>one</n></r>"
    assert "'one'" in one.problems[0].message
    assert one.problems[0].rule == two.problems[0].rule != other.problems[0].rule


def test_the_output_is_what_is_validated_and_by_every_schema():
    rules = schematron(rule('<assert test="n &gt; 5">Too small.</assert>'))
    made = Recipe(bundle(stylesheet('<xsl:copy-of select="*/r"/>')), (bundle(XSD), bundle(rules)))
    good, small, both, none = run(made, *(f"<x><r><n>{n}</n></r></x>" for n in ("9", "1", "1.5")), "<x/>")
    assert (good, none) == (Transformed(b"<r><n>9</n></r>"), Transformed(None))
    assert small == Transformed(b"<r><n>1</n></r>", (Violation("Too small.", "Too small."),))
    assert len(both.problems) == 2


def test_the_standard_schemas_need_no_copy():
    schema = f"""<xs:schema {XS} xmlns:l="http://www.w3.org/1999/xlink" xmlns:dc="http://purl.org/dc/elements/1.1/">
      <xs:import namespace="http://www.w3.org/XML/1998/namespace" schemaLocation="http://example.invalid/xml.xsd"/>
      <xs:import namespace="http://www.w3.org/1999/xlink" schemaLocation="xlink.xsd"/>
      <xs:import namespace="http://purl.org/dc/elements/1.1/"
                 schemaLocation="http://example.invalid/simpledc20021212.xsd"/>
      <xs:element name="r"><xs:complexType><xs:sequence><xs:element ref="dc:title"/></xs:sequence>
        <xs:attributeGroup ref="l:simpleLink"/><xs:attribute ref="xml:lang"/></xs:complexType></xs:element>
    </xs:schema>"""
    record = """<r xmlns:l="http://www.w3.org/1999/xlink" l:href="a" l:type="{}" xml:lang="{}">
        <title xmlns="http://purl.org/dc/elements/1.1/" xml:lang="">{}</title></r>"""
    values = [("simple", "de-CH", "T"), ("arc", "de", "T"), ("simple", "no such", "T"), ("simple", "de", "<b/>")]
    outcomes = run(validating(schema), *(record.format(*each) for each in values))
    assert [bool(outcome.problems) for outcome in outcomes] == [False, True, True, True]


def test_a_type_may_repeat_a_group_of_its_base():
    schema = f"""<xs:schema {XS}><xs:attributeGroup name="g"><xs:attribute name="n" type="xs:int"/></xs:attributeGroup>
        <xs:complexType name="base"><xs:attributeGroup ref="g"/></xs:complexType>
        <xs:element name="r"><xs:complexType><xs:complexContent><xs:extension base="base"><xs:attributeGroup ref="g"/>
        </xs:extension></xs:complexContent></xs:complexType></xs:element></xs:schema>"""
    assert [bool(outcome.problems) for outcome in run(validating(schema), '<r n="1"/>', '<r n="x"/>')] == [False, True]


def test_schematron_says_its_own_words_under_one_rule(binding):
    checks = """<let name="n" value="count(i:a)"/>
        <assert test="$n = $most" diagnostics="d"><name/> has <value-of select="$n"/>, <emph>not</emph> one.</assert>
        <report test="@old"/><assert test="@id" role="WARNING">No id.</assert>"""
    schema = f"""<ns prefix="i" uri="urn:i"/><let name="most" value="1"/>{rule(checks, "i:r")}
        <diagnostics><diagnostic id="d">First: <value-of select="i:a[1]"/></diagnostic></diagnostics>"""
    records = ['<r xmlns="urn:i"><a/></r>', '<r xmlns="urn:i" id="1" old=""><a>x</a><a/></r>']
    warned, failed = run(validating(schematron(schema, binding)), *records)
    assert warned == Transformed(records[0].encode(), (), (Violation("No id.", "No id."),))
    assert failed.problems == (
        Violation("… has …, not one.", "r has 2, not one. First: x"),
        Violation("i:r must not satisfy @old", "i:r must not satisfy @old"),
    )


def test_only_the_first_rule_of_a_pattern_fires_on_a_node_of_any_kind(binding):
    def says(context, words):
        return f'<rule context="{context}"><report test="true()">{words}</report></rule>'

    first = says("a[@x]", "first") + says("a | b", "second <name/>")
    second = says("/", "top") + says("@x", "attribute") + says("b/text()", "text")
    made = validating(schematron(f"<pattern>{first}</pattern><pattern>{second}</pattern>", binding))
    assert said(made, '<a x="1"><c><b>t</b></c></a>') == ["first", "second b", "top", "attribute", "text"]


def test_includes_abstract_parts_phases_keys_and_lookups(binding):
    schema = """<xsl:key name="by-id" match="*[@id]" use="@id"/><include href="parts/all.sch#needs"/>
        <phase id="some"><active pattern="title"/><active pattern="date"/><active pattern="links"/></phase>
        <pattern is-a="needs" id="title"><param name="in" value="r"/><param name="inner" value="title"/></pattern>
        <pattern is-a="needs" id="date"><param name="in" value="r"/><param name="inner" value="date"/></pattern>
        <pattern id="off"><rule context="r"><assert test="false()">Off.</assert></rule></pattern>
        <pattern id="links"><let name="known" value="document('codes.xml')//code"/>
          <rule abstract="true" id="linked"><assert test="key('by-id', @to)">Dangles.</assert></rule>
          <rule context="link"><extends rule="linked"/><assert test="@code = $known">Unknown.</assert></rule>
        </pattern>"""
    part = """<pattern abstract="true" id="needs"><let name="known" value="count(//$inner)"/>
        <rule context="$in"><assert test="$inner and $known">Lacks one of <value-of select="$known"/>.</assert></rule>
        </pattern>"""
    files = {"parts/all.sch": schematron(part), "codes.xml": "<codes><code>a</code></codes>"}
    made = validating(schematron(schema, binding, 'defaultPhase="some"'), files)
    assert said(made, '<r id="1"><title/><date/><link to="1" code="a"/></r>') == []
    assert said(made, '<r><title/><link to="1" code="b"/></r>') == ["Lacks one of 0.", "Dangles.", "Unknown."]


@pytest.mark.parametrize("declared", ["xslt", "xslt2", "xpath2", "xslt3"])
def test_xpath_2_runs_also_where_the_schema_forgets_to_say_so(declared):
    made = validating(schematron(rule("""<assert test="matches(., '^\\d+$')">Digits.</assert>"""), declared))
    assert (said(made, "<r>12</r>"), said(made, "<r>a</r>")) == ([], ["Digits."])


def test_a_schema_may_declare_functions():
    function = """<ns prefix="f" uri="urn:f"/><xsl:function name="f:odd"><xsl:param name="n"/>
        <xsl:sequence select="xs:integer($n) mod 2 = 1"/></xsl:function>"""
    made = validating(schematron(function + rule('<assert test="f:odd(.)">Even.</assert>'), "xslt2"))
    assert (said(made, "<r>1</r>"), said(made, "<r>2</r>")) == ([], ["Even."])


@pytest.mark.parametrize(
    "where",
    [('<assert test="xs:date(.)  = current-date()"/>', "r"), ('<report test="1"/>', "r[xs:date(.) = current-date()]")],
)
def test_a_rule_that_cannot_be_run_on_a_record_does_not_pass_it(where):
    made = validating(schematron(rule(*where), "xslt2"))
    for _ in range(30):  # Saxon stops giving some of its warnings
        assert "cannot be run on this record" in problem(made, "<r>soon</r>").message


def test_rules_inside_a_grammar_are_run_too():
    note = f"""<xs:annotation><xs:appinfo><pattern {SCH}><rule context="n">
        <assert test=". &gt; 0">Positive.</assert></rule></pattern></xs:appinfo>
        <xs:documentation><xs:alternative>An example</xs:alternative></xs:documentation></xs:annotation>"""
    made = validating(XSD.replace('name="r">', f'name="r">{note}'))
    assert (said(made, "<r><n>1</n></r>"), said(made, "<r><n>0</n></r>")) == ([], ["Positive."])


def test_a_rule_inside_a_grammar_that_calls_an_unknown_function_says_that_it_was_not_run():
    checks = '<assert test="theirOwn(.)"/><assert test="exists(@a)">No a.</assert>'
    note = f"<xs:annotation {SCH}><xs:appinfo>{rule(checks, 'n')}</xs:appinfo></xs:annotation>"
    [outcome] = run(validating(XSD.replace('name="r">', f'name="r">{note}')), "<r><n>1</n></r>")
    assert outcome.problems == (Violation("No a.", "No a."),)
    assert outcome.warnings[0].message == "schema.xml, line 1: not run, as it calls an unknown function"


def test_a_variable_of_a_pattern_serves_its_contexts_and_other_patterns():
    first = '<pattern><let name="n" value="name(*)"/><rule context="*[name() = $n]"><report test="1">A</report></rule>'
    made = validating(schematron(f"{first}</pattern>" + rule('<report test="1"><value-of select="$n"/></report>')))
    assert said(made, "<r/>") == ["A", "r"]


def test_a_parameter_is_replaced_in_quotes_and_messages_but_not_in_a_longer_name(binding):
    schema = """<pattern abstract="true" id="ban"><rule context="r">
          <let name="text-length" value="string-length('$text')"/>
          <report test=". = '$text' or . = '$text-too'">No $text. It has <value-of select="$text-length"/>.</report>
        </rule></pattern>
        <pattern is-a="ban"><param name="text" value="jug"/></pattern>
        <pattern is-a="ban"><param name="text" value="mill"/></pattern>"""
    made = validating(schematron(schema, binding))
    assert [said(made, f"<r>{text}</r>") for text in ("jug", "mill-too", "$text")] == [
        ["No jug. It has 3."],
        ["No mill. It has 4."],
        [],
    ]


@pytest.mark.usefixtures("without_saxon")
def test_mild_roles_only_warn_and_a_check_outranks_its_rule():
    roles = ["nonfatal", "Non-Fatal", "warn", "INFO", "fatal", "date--check"]
    checks = "".join(f'<report test="1" role="{role}">{role}</report>' for role in roles)
    inner = '<report test="1">inherited</report><report test="1" flag="error">own</report>'
    schema = rule(checks) + f'<pattern><rule context="r" role="nonfatal">{inner}</rule></pattern>'
    [outcome] = run(validating(schematron(schema)), "<r/>")
    assert [found.message for found in outcome.warnings] == [*roles[:4], "inherited"]
    assert [found.message for found in outcome.problems] == [*roles[4:], "own"]


@pytest.mark.parametrize("prefix", ["iso", "sch", "axsl", "exsl"])
def test_a_schema_may_use_the_skeletons_prefixes_for_its_own_namespaces(binding, prefix):
    checks = f"""<assert test="not({prefix}:a)">Has <value-of select="{prefix}:a"/>.</assert>"""
    made = validating(schematron(f'<ns prefix="{prefix}" uri="urn:i"/>' + rule(checks, f"{prefix}:r"), binding))
    assert said(made, '<r xmlns="urn:i"><a>one</a></r>') == ["Has one."]


def test_variables_of_one_name_keep_to_their_patterns_and_the_phase(binding):
    def pattern(name, let):
        check = '<report test="1"><name path="."/> <emph><value-of select="$n"/></emph></report>'
        return f'<pattern id="{name}">{let}<rule context="r">{check}</rule></pattern>'

    actives = "".join(f'<active pattern="{name}"/>' for name in "abc")
    schema = f"""<let name="n" value="1"/><phase id="other"><let name="n" value="9"/></phase>
        <phase id="p"><let name="n" value="2"/>{actives}</phase>"""
    schema += pattern("a", '<let name="n" value="$n + 1"/>') + pattern("b", '<let name="n">four</let>')
    made = validating(schematron(schema + pattern("c", ""), binding, 'defaultPhase="p"'))
    assert said(made, "<r/>") == ["r 3", "r four", "r 2"]


def test_a_schema_may_import_a_stylesheet_and_hold_a_table():
    function = '<xsl:function xmlns:f="urn:f" name="f:one"><xsl:sequence select="1"/></xsl:function>'
    schema = """<ns prefix="f" uri="urn:f"/><let name="codes"><code xmlns="">1</code></let><xsl:import href="f.xsl"/>"""
    schema += rule('<report test="$codes/code = f:one()">Found.</report>')
    assert said(validating(schematron(schema, "xslt2"), {"f.xsl": module(function)}), "<r/>") == ["Found."]


def test_the_findings_are_those_of_the_whole_iso_skeleton(binding):
    dice = random.Random(1)
    contexts = ["$p", "$p/b", "*", "a[@x]", "@x", "r", "b | $p"]
    tests = ["$p", "name() = '$p'", "count(*) > 1", "@x", "not(../$p)", "position() = 1", "contains(., '$p')"]

    def some_rule(name):
        kind = dice.choice(["assert", "report"])
        return f'<rule context="{dice.choice(contexts)}"><{kind} test="{dice.choice(tests)}">{name} $p</{kind}></rule>'

    def some_element(name, depth):
        inner = "".join(some_element(dice.choice("abc"), depth + 1) for _ in range(dice.randrange(3 - depth)))
        return f"<{name}{dice.choice(['', ' x=' + repr(name)])}>{inner or dice.choice('abc')}</{name}>"

    schema = "".join(
        f'<pattern abstract="true" id="a{n}">{some_rule(f"{n}.1")}{some_rule(f"{n}.2")}</pattern>'
        f'<pattern is-a="a{n}" id="p{n}"><param name="p" value="{dice.choice("abc")}"/></pattern>'
        for n in range(20)
    )
    theirs = isoschematron.Schematron(etree.fromstring(schematron(schema)), store_report=True, validate_schema=False)
    documents = [some_element("r", 0) for _ in range(30)]
    for document, outcome in zip(documents, run(validating(schematron(schema, binding)), *documents), strict=True):
        theirs.validate(etree.fromstring(document))
        assert {found.message for found in outcome.problems} == {
            text.text for text in theirs.validation_report.iter("{*}text")
        }


def test_schematron_1_5_is_read():
    checks = """<key name="by-id" path="@id"/><assert test="key('by-id', 'a')">No a.</assert>"""
    old = f'<schema xmlns="http://www.ascc.net/xml/schematron">{rule(checks)}</schema>'
    assert said(validating(old), '<r id="a"/>') == []
    assert said(validating(old), "<r/>") == ["No a."]


@pytest.mark.usefixtures("either_processor")
@pytest.mark.parametrize(
    ("schema", "words"),
    [
        (XSD.replace("xs:integer", "xs:nothing"), "line 2: .*nothing"),
        (XSD.replace("</xs:sequence>", '</xs:sequence><xs:assert test="n"/>'), "line 2: <assert> is XSD 1.1"),
        (f'<xs:schema {XS}><xs:import namespace="urn:b" schemaLocation="b.xsd"/></xs:schema>', "b.xsd is not in"),
        (f'<grammar {RNG}><start>\n<ref name="gone"/></start></grammar>', "line 2: .*gone"),
        (schematron(rule('\n<assert test="1 +"/>')), "line 2: "),
        (schematron(rule('\n<assert test="nonesuch(.)"/>')), "line 2: .*nonesuch"),
        (schematron(rule('\n<assert test="$gone"/>')), "line 2: .*gone"),
        (schematron("\n" + rule('<assert test="a"/>', "no:r")), "line 2: .*prefix"),
        (schematron(rule('\n<asert test="a"/>')), "line 2: <asert> cannot be run"),
        (schematron(rule("\n<assert/>")), "line 2: <assert> needs the attribute test"),
        (schematron(rule('<assert test="a"/>'), "stx"), "queryBinding stx"),
        (schematron("<pattern/>"), "no active assert or report"),
        (schematron('<include href="schema.xml"/>'), "includes or extends itself"),
    ],
)
def test_a_schema_that_cannot_be_run_is_an_error(schema, words):
    with pytest.raises(InvalidInput, match=f"^schema.xml.*{words}"):
        engine.check(validating(schema), 30)
    with pytest.raises(engine.EngineError):
        run(validating(schema), "<r/>")
