"""CERIF as the OpenAIRE guidelines for CRIS managers have it: publications, products, patents, projects and people."""

from datasets.fields.fields import Element, joined, local_name, text_of
from datasets.fields.paths import Paths, path

# A link to a person or a unit may say how the name was printed.
NAME = (path("DisplayName"), path("Person/PersonName"), path("OrgUnit/Name"), path("OrgUnit/Acronym"))


def _read(element: Element) -> str:
    if local_name(element) == "PersonName":
        return joined((*element.iterchildren("{*}FamilyNames"), *element.iterchildren("{*}FirstNames")), ", ")
    if len(element) and (names := next(filter(None, (find(element) for find in NAME)), None)):
        return _read(names[0])
    return "" if element.find("{*}*") is not None else text_of(element)


values = Paths(
    {
        "title": ["Title | Name | PersonName", "Subtitle | Acronym"],
        "creator": [
            "Authors/Author | Creators/Creator | Inventors/Inventor | Team/PrincipalInvestigator",
            "Editors/Editor | Holders/Holder | Consortium/Coordinator",
        ],
        "subject": ["Keyword | Subject"],
        "description": ["Abstract | Description"],
        "publisher": ["Publishers/Publisher | Issuer"],
        "date": ["PublicationDate", "ApprovalDate", "RegistrationDate", "StartDate", "Dates/*/@startDate"],
        "type": ["Type"],
        "language": ["Language"],
        "identifier": [
            "DOI",
            "Handle | ISBN | ISSN | URN | ARK | PMCID | PatentNumber | ORCID | Identifier",
            "PublishedIn/Publication/ISSN",
            "@id",
        ],
        "rights": ["License | Access"],
        "link": ["URL"],
    },
    _read,
)
