"""DataCite, kernels 2 to 4, and the OpenAIRE profile of it."""

from datasets.mapping.fields import Element, Values, at_paths, text_of

PATHS = (
    ("creator", "creators/creator/creatorName"),
    ("creator", "contributors/contributor/contributorName"),
    ("subject", "subjects/subject"),
    ("description", "description"),
    ("publisher", "publisher"),
    ("date", "publicationYear"),
    ("date", "dates/date"),
    ("language", "language"),
    ("identifier", "identifier"),
    ("identifier", "alternateIdentifiers/alternateIdentifier"),
)


def values(root: Element) -> Values:
    for title in sorted(root.iterfind("{*}titles/{*}title"), key=lambda title: "titleType" in title.attrib):
        yield "title", text_of(title)
    yield from at_paths(root, PATHS)
    for description in root.iterfind("{*}descriptions/{*}description"):
        # Its only markup is <br/>, which does part words.
        yield "description", " ".join(description.itertext())
    for kind in root.iterchildren("{*}resourceType"):
        yield "type", kind.get("resourceTypeGeneral", "")
        yield "type", text_of(kind)
    for rights in (*root.iterchildren("{*}rights"), *root.iterfind("{*}rightsList/{*}rights")):
        yield "rights", text_of(rights)
        yield "rights", rights.get("rightsURI", "")
