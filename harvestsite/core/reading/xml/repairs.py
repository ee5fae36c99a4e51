"""The named repairs. They work on a stream of text, so a dump of any size can have them too.

Each changes only what no well-formed document could hold, so the rest reads as the strict parser would have read it.
"""

import re
from collections.abc import Iterator
from html.entities import html5
from itertools import chain

from harvestsite.core.reading.xml import surroundings
from harvestsite.core.reading.xml.pieces import NO_NAME, Piece, cut, gather

FORBIDDEN_CHARACTERS = "Characters that XML forbids were replaced by spaces."
INNER_DECLARATION = "An XML declaration inside the document was dropped."
BARE_AMPERSAND = "A bare & was escaped."
BARE_BRACKET = "A < or ]]> that cannot be markup was escaped."
HTML_ENTITY = "HTML entities such as &nbsp; were resolved."
MISSPELT_REFERENCE = "Characters that were written as two halves, or as a misspelt reference, were restored."
COMMENT_HYPHENS = "Hyphens in a comment were set apart."

PROLOG = 1024**2
"""The root must begin within this many characters."""
FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
NUMBER = r"#(?:[0-9]++|[xX][0-9a-fA-F]++)"
# Without its semicolon, only a name that is no word is a reference: "print&copy" and "?a=1&reg=2" hold none.
UNENDED = r"[A-Za-z](?:acute|grave|circ|uml|tilde|cedil|ring|slash)|szlig|nbsp|amp|quot"
REFERENCE = re.compile(
    r"&(?!(?:amp|lt|gt|quot|apos);)"
    rf"(?:(?P<numbers>{NUMBER};(?>&{NUMBER};)*+|{NUMBER}(?![\w=]))"
    rf"|(?P<name>[^\s&<>;#]++);|(?P<unended>{UNENDED})(?![\w=-]))?"
)
LESS_THAN = re.compile(rf"<(?=(?:\?|!(?!--|\[))?(?:{NO_NAME}|\Z))")
HYPHEN = re.compile(r"-(?=-|\Z)")


def entities_of(doctype: str) -> set[str]:
    return set(re.findall(r"<!ENTITY\s++([^\s<%]++)", doctype))


def repair(texts: Iterator[str], root: str, limit: int, repairs: set[str]) -> Iterator[Piece]:
    """A mended document's DOCTYPE, which may be empty, and its root element.

    `root` is that one's local name, if it is known.
    """
    head, _ = gather(texts, PROLOG)
    start, root, doctype = surroundings.find_root(head, root, repairs)
    entities, is_nested = entities_of(doctype), False
    yield Piece(_replace(FORBIDDEN, " ", doctype, FORBIDDEN_CHARACTERS, repairs), is_markup=False)
    for text, is_markup in surroundings.up_to_the_end(cut(chain([head[start:]], texts), limit), root, repairs):
        text = _replace(FORBIDDEN, " ", text, FORBIDDEN_CHARACTERS, repairs)
        if is_markup:
            text = REFERENCE.sub(lambda match: _reference(match, entities, repairs), text)
            text = _replace(LESS_THAN, "&lt;", text, BARE_BRACKET, repairs)
            # After one CDATA section within another, it is the outer one's end, and what the text was is unknown.
            if "]]>" in text and not is_nested:
                repairs.add(BARE_BRACKET)
                text = text.replace("]]>", "]]&gt;")
        elif text.startswith("<!--"):
            text = f"<!--{_replace(HYPHEN, '- ', text[4:-3], COMMENT_HYPHENS, repairs)}-->"
        elif text.startswith("<![CDATA["):
            is_nested = text.find("<![CDATA[", 1) > 0
        elif surroundings.DECLARATION.fullmatch(text):
            repairs.add(INNER_DECLARATION)
            continue
        yield Piece(text, is_markup)


def _replace(damage: re.Pattern[str], by: str, text: str, name: str, repairs: set[str]) -> str:
    text, replaced = damage.subn(by, text)
    if replaced:
        repairs.add(name)
    return text


def _reference(match: re.Match[str], entities: set[str], repairs: set[str]) -> str:
    if match["numbers"]:
        return _characters(match[0], repairs)
    if match["name"] in entities:
        return match[0]
    name = match["name"] or match["unended"]
    if name and f"{name};" in html5:
        repairs.add(HTML_ENTITY)
        return "".join(f"&#{ord(character)};" for character in html5[f"{name};"])
    repairs.add(BARE_AMPERSAND)
    return "&amp;" + match[0][1:]


def _characters(references: str, repairs: set[str]) -> str:
    """Of a run of numeric references. Java writes a character beyond U+FFFF as the two halves that UTF-16 has."""
    text = "".join(map(_character, references.rstrip(";").split(";")))
    if references.endswith(";") and "X" not in references and not FORBIDDEN.search(text):
        return references
    if not references.endswith(";") and (text < "\xa0" or FORBIDDEN.match(text)):  # as in "nos. 41&#42"
        repairs.add(BARE_AMPERSAND)
        return "&amp;" + references[1:]
    joined = text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
    if joined != text or "X" in references or not references.endswith(";"):
        repairs.add(MISSPELT_REFERENCE)
    joined = _replace(FORBIDDEN, " ", joined, FORBIDDEN_CHARACTERS, repairs)
    return "".join(f"&#{ord(character)};" for character in joined)


def _character(reference: str) -> str:
    """NUL for a number that is no character's."""
    digits = reference.lstrip("&#xX0")[:9] or "0"
    number = int(digits, 16 if reference[2] in "xX" else 10)
    return chr(number) if number <= 0x10FFFF else "\0"
