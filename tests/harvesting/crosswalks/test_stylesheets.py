import re
from xml.etree import ElementTree

import pytest

from harvesting.crosswalks import engine
from harvesting.crosswalks.recipes import Recipe, Transformed, Violation
from harvestsite.core.errors import InvalidInput
from tests.harvesting.crosswalks.making import XSLT, bundle, module, output, problem, recipe, run, stylesheet, value

pytestmark = [pytest.mark.e2e, pytest.mark.once]


def old(body, top=""):
    return stylesheet(body, top, "1.0")


def test_without_anything_to_do_documents_pass_unchanged():
    assert run(Recipe(None), "<a/>") == [Transformed(b"<a/>")]


@pytest.mark.usefixtures("either_processor")
def test_each_kind_of_output_has_its_outcome():
    body = '<xsl:copy-of select="r/node()"/>'
    kinds = ["<a>é</a>", "", " ", "<!--only-->", "<?p?><a/><!--c-->", "<a/><b/>", "words", "<a/>more", "<a"]
    one, none, blank, comment, framed, two, text, tail, broken = run(recipe(old(body)), *(f"<r>{k}</r>" for k in kinds))
    assert one == Transformed("<a>é</a>".encode())
    assert none == blank == comment == Transformed(None)
    assert framed == Transformed(b"<a/>")
    assert "2 root elements" in two.problems[0].message
    assert '"words"' in text.problems[0].message
    assert all("turn the envelope on" in outcome.problems[0].message for outcome in (two, text, tail))
    assert broken.problems[0].rule == "The input is not well-formed XML"


@pytest.mark.usefixtures("either_processor")
@pytest.mark.parametrize(
    "declared",
    [
        'encoding="ISO-8859-1" standalone="yes" doctype-system="x.dtd"',
        'encoding="UTF-16" omit-xml-declaration="no" method="html" indent="no"',
    ],
)
def test_output_is_utf_8_xml_whatever_the_stylesheet_says(declared):
    made = recipe(old("<html>é€𝔸<br/></html>", f"<xsl:output {declared}/>"))
    assert output(made) == "<html>é€𝔸<br/></html>"


def test_tags_written_as_text_are_taken_if_they_are_well_formed():
    made = recipe(stylesheet('<xsl:value-of select="r"/>', '<xsl:output method="text"/>'))
    good, bad = run(made, "<r>&lt;a/></r>", "<r>&lt;a></r>")
    assert (good.content, bad.problems[0].rule) == (b"<a/>", "The output is not well-formed XML")


@pytest.mark.usefixtures("either_processor")
def test_a_message_warns_and_one_that_terminates_fails_only_its_record():
    body = """<xsl:message>Saw <xsl:value-of select="r"/></xsl:message>
        <xsl:if test="r = 2"><xsl:message
           terminate="yes">No <xsl:value-of select="r"/>.</xsl:message></xsl:if><o/>"""
    first, second, third = run(recipe(old(body)), "<r>1</r>", "<r>2</r>", "<r>3</r>")
    assert first == Transformed(b"<o/>", (), (Violation("xsl:message", "Saw 1"),))
    assert second.problems == (Violation("main.xsl, line 3: stopped by xsl:message", "No 2. (main.xsl, line 3)"),)
    assert third.warnings == (Violation("xsl:message", "Saw 3"),)


def test_a_dynamic_error_names_the_file_and_line_as_they_were_written():
    part = '<?xml version="1.0"?>\n<!-- a\nb -->\n' + stylesheet('<o\n a="1"\n b="2">\n' + value("xs:date(r)") + "</o>")
    made = recipe(module('<xsl:include href="lib/part.xsl"/>'), {"lib/part.xsl": part})
    one, two, good = run(made, "<r>one</r>", "<r>two</r>", "<r>2020-01-01</r>")
    assert one.problems[0].rule == two.problems[0].rule == "lib/part.xsl, line 7: error FORG0001"
    assert one.problems[0].message.startswith('lib/part.xsl, line 7: Invalid date "one"')
    assert b"2020-01-01" in good.content


@pytest.mark.usefixtures("either_processor")
@pytest.mark.parametrize("mistake", [value("1 +"), value("$nowhere"), "<xsl:nonsense/>", "<open>", value("no:x")])
def test_what_does_not_compile_is_refused_with_file_and_line(mistake):
    made = recipe(module('<xsl:import href="b.xsl"/>', "1.0"), {"b.xsl": old(f"<a\n/>\n{mistake}")})
    with pytest.raises(InvalidInput, match=r"^b\.xsl, line 3: \S"):
        engine.check(made, 30)
    with pytest.raises(engine.EngineError, match=r"b\.xsl, line 3"):
        run(made, "<r/>")


@pytest.mark.usefixtures("either_processor")
def test_params_are_text_and_an_unknown_one_warns():
    made = recipe(old(value("$a"), '<xsl:param name="a" select="1"/>'), a='it\'s "é"', b="x")
    assert output(made) == '<o>it\'s "é"</o>'
    assert engine.check(made, 30) == ["The stylesheet declares no parameter b, so that has no effect. It has a."]


def test_params_take_their_declared_types_and_may_be_static_or_required():
    top = """<xsl:param name="n" as="xs:integer" required="yes"/><xsl:param name="s" static="yes" select="'no'"/>
        <xsl:param name="p:q" xmlns:p="urn:p"/>"""
    main = stylesheet("<o xsl:use-when=\"$s = 'on'\">" + value("$n + 1, $Q{urn:p}q") + "</o>", top)
    assert output(recipe(main, n="41", s="on", **{"p:q": "é"})) == "<o><o>42 é</o></o>"
    with pytest.raises(InvalidInput, match="line 1: The parameter n is required"):
        engine.check(recipe(main), 30)


@pytest.mark.usefixtures("either_processor")
def test_includes_and_lookups_by_url_mean_the_bundles_file_of_that_name():
    reads = "document('https://example.invalid/a/t.xml'), document(concat($site, r, '.xml')), document('')/*/*[2]/@name"
    part = old(value(f"concat({reads})"), "<xsl:output/><xsl:param name='site' select=\"'http://example.invalid/'\"/>")
    main = module('<xsl:include href="http://example.invalid/x/part.xsl"/>', "1.0")
    made = recipe(main, {"lib/part.xsl": part, "t.xml": "<t>T</t>", "data/u.xml": "<u>U</u>"})
    found, lacking = run(made, "<r>u</r>", "<r>v</r>")
    assert found.content == b"<o>TUsite</o>"
    assert "http://example.invalid/v.xml is not in the bundle" in lacking.problems[0].message


@pytest.mark.parametrize(
    ("xpath", "expected"),
    [
        ("doc('data/é x.xml')", "spaced"),
        ("doc('data/' || 'é x.xml')", "spaced"),
        ("document(doc('data/index.xml')//@href)", "spaced"),
        ("document('é x.xml', doc('data/index.xml'))", "spaced"),
        ("doc('data/index.xml') is doc(concat('./data/', 'index.xml'))", "true"),
        ("doc-available('none.xml'), doc-available('http://example.invalid/' || 'none.xml')", "false false"),
        ("doc-available('other/' || 'index.xml'), unparsed-text-available('%' || '')", "false false"),
        ("unparsed-text('t.txt'), json-doc('j.json')?a, doc('DATA\\Latin.xml')", "té b €"),
        ("doc('entity.xml')", "from a file"),
    ],
)
def test_lookups_read_the_bundle(xpath, expected):
    files = {
        "data/é x.xml": "<a>spaced</a>",
        "data/index.xml": '<a href="é x.xml"/>',
        "data/latin.xml": '<?xml version="1.0" encoding="windows-1252"?><a>€</a>'.encode("cp1252"),
        "entity.xml": '<!DOCTYPE a SYSTEM "http://example.invalid/a.dtd" [<!ENTITY e SYSTEM "e.ent">]><a>&e;</a>',
        "e.ent": "from a file",
        "t.txt": "té",
        "j.json": '{"a": "b"}',
    }
    assert output(recipe(stylesheet(value(xpath)), files)) == f"<o>{expected}</o>"


def test_a_lookup_that_is_missing_is_refused_by_url_and_warned_of_by_name():
    with pytest.raises(InvalidInput, match=r"line 1: http://example.invalid/t.xml is not in the bundle.*named t.xml"):
        engine.check(recipe(stylesheet(value("doc('http://example.invalid/t.xml')"))), 30)
    made = recipe(stylesheet(value("doc('t.xml')")))
    assert "t.xml is not in the bundle" in engine.check(made, 30)[0]
    assert problem(made).message.startswith("main.xsl, line 1: t.xml is not in the bundle")


@pytest.mark.usefixtures("either_processor")
def test_a_file_in_an_encoding_that_it_does_not_state_is_named_with_its_line():
    wrong = r"is not UTF-8 at line 2: save it as UTF-8, or name its encoding in <\?xml"
    with pytest.raises(InvalidInput, match=f"main.xsl {wrong}"):
        engine.check(recipe(old("\n<o>Łódź</o>").encode("cp1250")), 30)
    made = recipe(old(value("document('t.xml')")), {"t.xml": "<t>\nŁódź</t>".encode("cp1250")})
    assert re.match(f"t.xml {wrong}", engine.check(made, 30)[0])
    assert "t.xml" in problem(made).message


@pytest.mark.parametrize("lookup", ["unparsed-text('t.txt')", "json-doc('t.txt')"])
def test_a_lookup_of_text_is_never_garbled(lookup):
    made = recipe(stylesheet(value(lookup)), {"t.txt": '\n"Łódź nocą"'.encode("cp1250")})
    assert engine.check(made, 30) == ["t.txt is not UTF-8 at line 2: save it as UTF-8."]
    assert problem(made).message.endswith("is not in the encoding that it is read in. Save it as UTF-8. [FOUT1200]")


def test_words_that_only_look_like_a_lookup_are_left_alone():
    body = """<o a="document(s) {{doc(x)}}" xsl:expand-text="yes">doc(y) {"doc(z)" (: doc(r) :)} {doc(r)}</o>"""
    made = recipe(stylesheet(body), {"t.xml": "<t>T</t>"})
    assert output(made, "<r>t.xml</r>") == '<o a="document(s) {doc(x)}">doc(y) doc(z) T</o>'


@pytest.mark.usefixtures("either_processor")
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: b"\xef\xbb\xbf" + text.encode(),
        lambda text: ('<?xml version="1.0" encoding="UTF-8"?>' + text).encode("utf-16"),
        lambda text: ('\r\n<?xml version="1.0" encoding="windows-1252"?>\r\n' + text).encode("cp1252"),
        lambda text: ('<!DOCTYPE x [<!ENTITY e "é€">]>' + text.replace("é€", "&e;")).encode(),
        lambda text: f'<o xsl:version="1.0" {XSLT}>é€</o>'.encode(),
    ],
)
def test_a_stylesheet_may_be_saved_in_any_way(saved):
    assert output(recipe(saved(old("<o>é€</o>")))) == "<o>é€</o>"


@pytest.mark.usefixtures("either_processor")
def test_files_may_have_any_name_and_text_that_looks_garbled_stays():
    main = old(value("concat(document(concat('t', '.xml')), 'Ã©â€™\u0085')"), '<xsl:include href="b.xsl"/>')
    files = {"Köln 100%/b.xsl": module("", "1.0"), "Köln 100%/t.xml": "<t>Ã©</t>"}
    made = Recipe(bundle(main, files, "Köln 100%/é's #1.xsl"))
    assert ElementTree.fromstring(output(made)).text == "Ã©Ã©â€™\u0085"


def test_xslt_1_with_exslt_that_saxon_lacks_runs_in_libxslt():
    body = '<o xmlns:str="http://exslt.org/strings"><xsl:value-of select="str:tokenize(r)[2]"/></o>'
    assert ">b</o>" in output(recipe(old(body)), "<r>a b</r>")


@pytest.mark.usefixtures("without_saxon")
@pytest.mark.parametrize(
    ("main", "cause"), [(stylesheet("<o/>", version="2.0"), "XSLT 2.0"), (old(value("upper-case(.)")), "upper-case")]
)
def test_without_saxon_newer_xslt_is_refused_with_the_way_out(main, cause):
    with pytest.raises(InvalidInput, match=f"main.xsl, line 1: {cause}.*pip install saxonche"):
        engine.check(recipe(main), 30)


def test_output_that_differs_on_every_run_is_warned_of():
    [warning] = engine.check(recipe(stylesheet('<o at="{current-dateTime()}"/>')), 30)
    assert "current-dateTime() can give another value on each run" in warning


def test_a_stylesheets_own_address_is_the_same_in_every_child():
    made = recipe(stylesheet(value("static-base-uri()")))
    first = output(made)
    engine.close()
    assert output(made) == first
