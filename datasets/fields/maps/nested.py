"""The text of a value that is an object or a list, such as the name in a description of a person."""

import re

from datasets.fields.fields import Element, joined, local_name, text_of
from datasets.fields.finish import WEB_ADDRESS
from datasets.fields.maps.headers import LANGUAGES, header_for

# In small letters, and with nothing between their words.
TEXT_KEYS = ("value", "personororg", "displayname", "displaytitle", "fullname", "name", "literal", "title", "preflabel",
             "label", "olabel", "term", "text")  # fmt: skip
ADDRESS_KEYS = ("url", "uri", "href", "id")
KEYS = {
    "identifier": ("value", "identifier", *ADDRESS_KEYS),
    "link": ("value", *ADDRESS_KEYS),
    "thumbnail": ("value", "url", "medium", "src", *ADDRESS_KEYS),
    "description": ("value", "description", *TEXT_KEYS),
    "type": (*TEXT_KEYS, "resourcetypegeneral"),
}
CODED = ("type", "language", "rights")
"""Fields for which an id such as `eng` or `cc-by-4.0` says enough."""
PERSONS = (("family", "given"), ("familyname", "givenname"), ("keyname", "forenames"), ("lastname", "firstname"),
           ("surname", "forename"))  # fmt: skip
LIST_ITEM = re.compile(
    rf"item|entry|string|li|seq|bag|alt|p|div|span|i|b|em|(?:{LANGUAGES})(?:[_-][a-z]+)?|no|und|none"
)
NOT_A_LETTER = re.compile("[^a-z]")
DEEPEST = 3


def key_of(element: Element) -> str:
    return element.get("key") or local_name(element)


def texts(element: Element, field: str, depth: int = 0) -> list[str]:
    """The texts in a value, only from keys that can hold that field: the `date` in a person is a lifetime, and the `id`
    is no name.
    """
    if not len(element) or (element.text or "").strip() or (element[-1].tail or "").strip():
        return text_of(element).split("||")  # as DSpace parts the values of one cell
    children: dict[str, list[Element]] = {}
    for child in element.iterchildren("{*}*"):
        children.setdefault(NOT_A_LETTER.sub("", local_name(child).lower()), []).append(child)
    if "dateparts" in children and field == "date":
        return ["-".join(part.text.zfill(2) for part in children["dateparts"][0] if part.text)]
    for keys in PERSONS if field == "creator" else ():
        if keys[0] in children and (name := joined((children[key][0] for key in keys if key in children), ", ")):
            return [name]
    if depth > DEEPEST:
        return []
    for key in KEYS.get(field, TEXT_KEYS):
        found = _of_all(children.get(key, []), field, depth)
        if found:
            return found
    if "valueresourceid" in children:  # Omeka S's link to an item that has no title
        return []
    codes = [text_of(child) for key in ADDRESS_KEYS for child in children.get(key, []) if not len(child)]
    addresses = [code for code in codes if WEB_ADDRESS.match(code)]
    if addresses and field in (*CODED, "subject"):
        return addresses[:1]
    found = _of_all([child for child in element.iterchildren("{*}*") if _is_item(child, field)], field, depth)
    if found:
        return found
    return [code for code in codes if not code.isdecimal()][:1] if field in CODED else []


def _of_all(elements: list[Element], field: str, depth: int) -> list[str]:
    return [text for element in elements for text in texts(element, field, depth + 1) if text.strip()]


def _is_item(child: Element, field: str) -> bool:
    """Of a list, as in authors/author, or the text in one language."""
    key = key_of(child)
    header = header_for(key)
    return header.field == field if header else bool(LIST_ITEM.fullmatch(key.lower()))
