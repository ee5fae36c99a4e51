import io
import zipfile

import pytest

from harvesting.crosswalks import bundles
from harvesting.crosswalks.bundles import Bundle
from harvesting.crosswalks.gathering import FileRole, from_files, from_path, from_upload
from harvesting.crosswalks.recipes import Recipe
from harvestsite.core.errors import InvalidInput
from tests.harvesting.crosswalks.making import RNG, SCH, XS, bundle, encoded, module, stylesheet, value, write

PLAIN = stylesheet("<o/>")


def including(*hrefs):
    return module("".join(f'<xsl:include href="{href}"/>' for href in hrefs))


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in encoded(files).items():
            archive.writestr(name, content)
    packed.seek(0)
    return packed


def test_the_digest_is_of_names_contents_and_the_main_file_in_any_order():
    one = Bundle("a", {"a": b"1", "b": b"2"})
    assert one.digest == Bundle("a", {"b": b"2", "a": b"1"}).digest
    others = [Bundle("b", one.files), Bundle("a", {"a": b"12", "b": b""}), Bundle("a", {"a": b"1", "c": b"2"})]
    assert len({each.digest for each in [one, one.with_file("b", b"3"), *others]}) == 5


def test_a_packed_bundle_is_always_the_same_and_can_be_uploaded_again(tmp_path):
    made = Bundle("x/b.xsl", encoded({"x/b.xsl": PLAIN, "x/a.xsl": PLAIN, "x/é.txt": b"\0\xff"}))
    assert made.pack() == Bundle(made.main, dict(sorted(made.files.items()))).pack()
    assert Bundle.unpack(made.pack()) == made
    assert from_upload("it.zip", io.BytesIO(made.pack()), FileRole.STYLESHEET) == made
    zipfile.ZipFile(io.BytesIO(made.pack())).extractall(tmp_path)
    assert from_path(tmp_path, FileRole.STYLESHEET) == made


@pytest.mark.parametrize("name", ["../up.xsl", "/top.xsl", "main.xsl/inside", "", "harvestsite-main.txt"])
def test_a_file_cannot_have_an_unsafe_name(name):
    with pytest.raises(InvalidInput):
        bundle(PLAIN).with_file(name, b"")


def test_files_can_be_given_by_name_and_taken_out_again():
    made = from_files(encoded({"./a.xsl": including("lib/b.xsl"), "lib\\b.xsl": PLAIN}), FileRole.STYLESHEET)
    assert (made.main, list(made.without("lib/b.xsl").files)) == ("a.xsl", ["a.xsl"])
    with pytest.raises(InvalidInput, match="is the main file"):
        made.without("a.xsl")


def test_a_recipes_digest_is_of_all_its_parts():
    one, other = bundle(PLAIN), bundle(stylesheet("<p/>"))
    recipes = [Recipe(one), Recipe(other), Recipe(None, (one,)), Recipe(one, (other,)), Recipe(one, (), {"a": "b"})]
    assert len({each.digest for each in recipes}) == 5
    assert Recipe(one, (), {"a": "1", "b": "2"}).digest == Recipe(one, (), {"b": "2", "a": "1"}).digest


def test_a_stylesheet_asks_for_fields_at_its_top_level():
    mark = '<?harvestsite input="fields"?>'
    asks = [mark + PLAIN, module(mark), PLAIN, stylesheet(mark), f"<!--{mark}-->{PLAIN}"]
    assert [Recipe(bundle(text)).wants_fields for text in asks] == [True, True, False, False, False]


def test_a_main_file_brings_what_it_names_and_nothing_else(tmp_path):
    top = """<xsl:param name="p" select="'tables/by-param.xml'"/><xsl:variable name="v">by-text.txt</xsl:variable>"""
    reads = "document('named.xml'), doc($p), unparsed-text($v), json-doc('http://example.invalid/by-url.json')"
    wanted = {
        "one/main.xsl": including("../shared/a.xsl", "http://example.invalid/xslt/utils.xsl", "reads.xsl"),
        "one/reads.xsl": '<!DOCTYPE x [<!ENTITY % e SYSTEM "names.ent">%e;]>' + stylesheet(value(reads), top),
        "one/lib/utils.xsl": module(""),
        "one/names.ent": '<!ENTITY a "b">',
        "shared/a.xsl": including("b%20c.xsl"),
        "shared/b c.xsl": stylesheet(value("document('../../codes.xml')")),
        **dict.fromkeys(["one/named.xml", "one/tables/by-param.xml", "one/by-text.txt", "one/by-url.json"], "<a/>"),
    }
    write(tmp_path / "all", wanted | {"one/private.xml": "<a/>", "shared/unused.xsl": PLAIN, "../codes.xml": "<a/>"})
    made = from_path(tmp_path / "all/one/main.xsl", FileRole.STYLESHEET)
    assert made.main == "all/one/main.xsl"
    assert set(made.files) == {"codes.xml", *(f"all/{name}" for name in wanted)}


@pytest.mark.parametrize(
    ("href", "taken"),
    [("t/", {"t/a.xml", "t/b.txt"}), ("t?recurse=yes", {"t/a.xml", "t/b.txt", "t/u/c.xml"}), (".", {"top.xml"})],
)
def test_a_collection_brings_its_folder(tmp_path, href, taken):
    write(tmp_path, dict.fromkeys(["t/a.xml", "t/b.txt", "t/.hidden", "t/u/c.xml", "top.xml", "key.txt"], "<a/>"))
    write(tmp_path, {"main.xsl": stylesheet(value(f"collection('{href}')"))})
    assert set(from_path(tmp_path / "main.xsl", FileRole.STYLESHEET).files) == {"main.xsl", *taken}


def test_a_stylesheet_cannot_take_private_files_along(tmp_path):
    write(tmp_path, {"key.txt": "secret", "x/.env": "secret", "x/beside.txt": "secret"})
    (tmp_path / "x/link.txt").symlink_to(tmp_path / "key.txt")

    def gathered(text):
        return from_path(write(tmp_path, {"x/main.xsl": text}) / "x/main.xsl", FileRole.STYLESHEET)

    for href in ("../key.txt", ".env", "link.txt"):
        with pytest.raises(InvalidInput, match=f"line 1: {href} is hidden or lies outside"):
            gathered(stylesheet(value(f"unparsed-text('{href}')")))
        assert list(gathered(stylesheet(value(f"unparsed-text('{href}' || '')"))).files) == ["main.xsl"]
        with pytest.raises(InvalidInput, match="needs the entity file"):
            gathered(f'<!DOCTYPE x [<!ENTITY e SYSTEM "{href}">]>' + stylesheet("&e;"))
    for path in (tmp_path / "key.txt", tmp_path / "x/beside.txt"):
        assert list(gathered(stylesheet(value(f"unparsed-text('{path.as_uri()}')"))).files) == ["main.xsl"]
    assert set(from_path(tmp_path / "x", FileRole.STYLESHEET).files) == {"main.xsl", "beside.txt"}


@pytest.mark.parametrize("href", ["gone.xsl", "http://example.invalid/gone.xsl", "http://example.invalid/main.xsl"])
def test_a_missing_include_is_refused_with_its_name(tmp_path, href):
    write(tmp_path, {"main.xsl": "\n" + including(href)})
    for path in (tmp_path, tmp_path / "main.xsl"):
        with pytest.raises(InvalidInput, match=f"main.xsl, line 2: {href} is not in the bundle"):
            from_path(path, FileRole.STYLESHEET)


def test_a_folder_and_its_zip_are_one_bundle_whose_main_file_no_other_includes(tmp_path):
    files = {"a.xsl": module(""), "z.xsl": including("A.xsl"), "data/t.xml": "<t/>", "notes.txt": "<"}
    litter = {".DS_Store": "", "data/Thumbs.db": "", ".git/config": "", "._z.xsl": "\0"}
    packed = zipped({f"mine/{name}": text for name, text in (files | litter).items()} | {"__MACOSX/mine/._a.xsl": ""})
    assert from_path(write(tmp_path, files | litter), FileRole.STYLESHEET) == Bundle("z.xsl", encoded(files))
    assert from_upload("mine.zip", packed, FileRole.STYLESHEET) == Bundle("z.xsl", encoded(files))


def test_of_several_main_files_one_must_be_named(tmp_path):
    write(tmp_path, {"x/a.xsl": including("c.xsl"), "x/b.xsl": including("c.xsl"), "x/c.xsl": PLAIN})
    with pytest.raises(InvalidInput, match=r"--main: x/a.xsl, x/b.xsl\.$"):
        from_path(tmp_path, FileRole.STYLESHEET)
    for name in ("x/b.xsl", "b.xsl", "x\\b.xsl", str(tmp_path / "x/b.xsl")):
        assert from_path(tmp_path, FileRole.STYLESHEET, name).main == "x/b.xsl"
    with pytest.raises(InvalidInput, match=r"no file named d.xsl"):
        from_path(tmp_path, FileRole.STYLESHEET, "d.xsl")


def test_schemas_bring_their_parts(tmp_path):
    imports = """<xs:import namespace="urn:b" schemaLocation="http://example.invalid/b.xsd"/>
        <xs:import namespace="http://www.w3.org/1999/xlink" schemaLocation="http://example.invalid/xlink.xsd"/>"""
    files = {
        "a.xsd": f"<xs:schema {XS}>{imports}</xs:schema>",
        "b.xsd": f'<xs:schema {XS} targetNamespace="urn:b"/>',
        "a.rng": f'<externalRef {RNG} href="b.rng"/>',
        "b.rng": f"<empty {RNG}/>",
        "a.sch": f'<schema {SCH}><include href="b.sch#p"/></schema>',
        "b.sch": f'<pattern {SCH} id="p"><let name="t" value="document(\'t.xml\')"/></pattern>',
        "t.xml": "<t/>",
    }
    write(tmp_path, files)
    found = [set(from_path(tmp_path / name, FileRole.SCHEMA).files) for name in ("a.xsd", "a.rng", "a.sch")]
    assert found == [{"a.xsd", "b.xsd"}, {"a.rng", "b.rng"}, {"a.sch", "b.sch", "t.xml"}]


@pytest.mark.parametrize(
    ("name", "content", "kind", "words"),
    [
        ("a.xsl", "", FileRole.STYLESHEET, "a.xsl, line 1: This is not well-formed XML"),
        ("a.xsl", "<html/>", FileRole.STYLESHEET, "not an XSLT stylesheet. Its root is <html>"),
        ("a.xsl", PLAIN, FileRole.SCHEMA, "not an XSD, RELAX NG or Schematron schema"),
        ("a.rnc", "element a { text }", FileRole.SCHEMA, "compact syntax.*trang"),
        ("a.zip", zipped({"a.txt": ""}).read(), FileRole.STYLESHEET, "a.zip has no stylesheet"),
        ("a.zip", zipped({"a.xsl": PLAIN}).read()[:-30], FileRole.STYLESHEET, "damaged"),
        ("a.zip", zipped({"../a.xsl": PLAIN}).read(), FileRole.STYLESHEET, "leads outside"),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_cause(name, content, kind, words):
    with pytest.raises(InvalidInput, match=words):
        from_upload(name, io.BytesIO(encoded({name: content})[name]), kind)


def test_a_path_that_does_not_exist_is_refused(tmp_path):
    with pytest.raises(InvalidInput, match=r"gone.xsl cannot be read: No such file"):
        from_path(tmp_path / "gone.xsl", FileRole.STYLESHEET)


def test_an_upload_is_refused_as_soon_as_it_passes_the_limit(monkeypatch):
    class Endless(io.RawIOBase):
        def read(self, size):
            return b" " * size

    monkeypatch.setattr(bundles, "MAX_BYTES", 2 << 20)
    with pytest.raises(InvalidInput, match="limit of 2 MiB"):
        from_upload("a.xsl", Endless(), FileRole.STYLESHEET)


def test_a_folder_with_too_many_files_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(bundles, "MAX_FILES", 2)
    with pytest.raises(InvalidInput, match="limit of 2 files"):
        from_path(write(tmp_path, dict.fromkeys(["a.xsl", "b", "c"], PLAIN)), FileRole.STYLESHEET)
