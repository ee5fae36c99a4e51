"""DataCite, kernels 2 to 4, and the OpenAIRE profile of it."""

from datasets.fields.paths import Paths, prose

values = Paths(
    {
        "title": ["titles/title[not(@titleType)]", "titles/title[@titleType]"],
        "creator": ["creators/creator/creatorName", "contributors/contributor/contributorName"],
        "subject": ["subjects/subject"],
        "description": ["description", "descriptions/description"],
        "publisher": ["publisher"],
        "date": ["publicationYear", "dates/*[@dateType='Issued']", "dates/date"],
        "type": ["resourceType/@resourceTypeGeneral", "resourceType"],
        "language": ["language"],
        "identifier": ["identifier", "alternateIdentifiers/alternateIdentifier"],
        "rights": [
            "rights",
            "rights/@rightsURI",
            "rightsList/rights",
            "rightsList/rights/@rightsURI",
            "licenseCondition",
        ],
        "thumbnail": ["file[@objectType='thumbnail']"],
    },
    prose,
)
