"""Tables, JSON and flat XML, by the names of their keys."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache

from datasets.mapping.fields import Element, Values, joined, lesser_last, local_name, text_of
from datasets.mapping.maps import dublin_core

# Beside the terms of Dublin Core. In small letters, without accents, spaces or punctuation, and in the singular.
MAIN = {
    "title": "maintitle objecttitle itemtitle booktitle articletitle titel titre titulo titolo tytul",
    "creator": "author authorname creatorname firstauthor artist artistname artistdisplayname maker photographer "
    "composer autor autore auteur verfasser urheber kunstler createur creador vervaardiger",
    "subject": "keyword tag topic subjectheading schlagwort schlagworter sujet motcle motscle materia tema soggetto "
    "onderwerp trefwoord",
    "description": "summary beschreibung descripcion descricao descrizione resume resumen beschrijving",
    "publisher": "publishername verlag editeur editorial editore uitgever",
    "date": "year publicationdate publicationyear pubdate pubyear published datepublished dateissued datecreated "
    "creationdate yearpublished yearofpublication dateofpublication productiondate objectdate displaydate datum jahr "
    "erscheinungsjahr datierung annee fecha ano anno jaar datering",
    "type": "resourcetype documenttype itemtype objecttype objectname worktype genre typ tipo",
    "language": "lang languagecode sprache langue idioma lingua taal",
    "identifier": "doi isbn isbn10 isbn13 issn eissn handle objectnumber accessionnumber inventorynumber callnumber "
    "shelfmark signatur inventarnummer cote",
    "rights": "licence licensetitle licenseurl copyright rightsstatement rechte lizenz droit derecho rechten",
    "link": "url link permalink homepage landingpage objecturl selfhtml lien enlace",
    "thumbnail": "thumbnailurl thumb thumbnaildisplayurl previewurl vignette",
}
LESSER = {
    "title": "subtitle alternativetitle othertitle untertitel soustitre",
    "creator": "editor translator illustrator herausgeber",
    "description": "note comment",
    "identifier": "id uuid uri",
    "thumbnail": "image imageurl",
}
NAMES = {
    key: (name, table is LESSER) for table in (MAIN, LESSER) for name, keys in table.items() for key in keys.split()
} | dublin_core.TERMS
del NAMES["object"]
LAST_RESORT = ("name", "label", "naam", "nom", "nombre")
"""The title, if nothing else is."""
WRAPPERS = ("metadata", "attributes", "fields", "_source", "properties", "links")
"""Keys under which APIs keep the description."""
VALUE_KEYS = ("_value", "value", "person_or_org", "display_name", "name", "creatorName", "title", "label", "o_label",
              "term", "subject", "description", "identifier", "date", "rights", "resourceTypeGeneral", "en", "url",
              "medium", "id", "_id")  # fmt: skip
PERSONS = (("family", "given"), ("familyName", "givenName"), ("family_name", "given_name"), ("keyname", "forenames"),
           ("last_name", "first_name"), ("lastName", "firstName"))  # fmt: skip
SCHEMA = re.compile(r"^(?:dc|dcterms|dct|dublin core|schema|o)\s*[.:_]\s*")
# A language or a remark in brackets, the number of a repeated column, or the suffix of a Solr field.
SUFFIX = re.compile(r"\s*[\[(][^\[(]*$|(?<!isbn)(?<!isbn[ _-])(?<!\d)[ _.-]?\d$|_(?:ss?|t|txt|dt|i|[st]s?i?m|tesim)$")
LONGEST_KEY = 100


@lru_cache(4096)
def field_of(key: str) -> tuple[str, bool] | None:
    """For a header such as `Author(s)` or `dc.date.issued[en]`: its field, and whether it is a lesser value of that."""
    key = SUFFIX.sub("", key[:LONGEST_KEY].strip().lower())
    term = SCHEMA.sub("", key)
    if term != key and "." in term:
        return dublin_core.field_of(term)
    plain = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", term.replace("ł", "l"))))
    return NAMES.get(plain) or NAMES.get(plain.removesuffix("s")) or NAMES.get(plain.removesuffix("en"))


def values(root: Element) -> Values:
    found = [(name, value) for name, value in lesser_last(_keys(root)) if value.strip()]
    if all(name != "title" for name, _ in found):
        named = (child for child in root.iterchildren("{*}*") if local_name(child).lower() in LAST_RESORT)
        found += [("title", text) for child in named for text in _texts(child)]
    # Every row has an id, and that alone is no map.
    return found if any(name != "identifier" for name, _ in found) else ()


def _keys(parent: Element, depth: int = 0) -> Iterator[tuple[str, str, bool]]:
    # What stands beside a wrapper, such as `created`, is about the record and not about the work.
    for wrapper in parent.iterchildren(*WRAPPERS) if depth < 2 else ():
        yield from (found for found in _keys(wrapper, depth + 1) if wrapper.tag != "links" or found[0] == "link")
    for child in parent.iterchildren("{*}*"):
        key = child.get("key") or local_name(child)
        if field := field_of(key):
            # Crossref's `created` is the day of the deposit.
            is_lesser = field[1] or (key == "created" and len(child) > 0)
            yield from ((field[0], text, is_lesser) for text in _texts(child))


def _texts(element: Element, depth: int = 0) -> list[str]:
    """A value may be an object that has the text under one of a few usual keys."""
    if not len(element) or (element.text or "").strip():
        return text_of(element).split("||")  # as DSpace parts the values of one cell
    children = {local_name(child): child for child in element.iterchildren("{*}*")}
    if "date-parts" in children:
        return ["-".join(part.text.zfill(2) for part in children["date-parts"] if part.text)]
    for keys in PERSONS:
        if keys[0] in children:
            return [joined((children[key] for key in keys if key in children), ", ")]
    # With one kind of child it is a list, as in authors/author. With short keys it has a text for each language.
    is_list = len(children) == 1 or all(len(key) == 2 and key != "id" for key in children)
    key = next((key for key in VALUE_KEYS if key in children), None)
    if depth > 3 or not (key or is_list):
        return []
    inner = element.iterchildren("{*}*" if is_list else f"{{*}}{key}")
    return [text for child in inner for text in _texts(child, depth + 1)]
