"""JATS and the NLM formats before it. Only the front matter counts: the references are other works."""

from datasets.fields.fields import Element, joined, local_name
from datasets.fields.paths import Paths, prose

ARTICLE = "front/article-meta"
NAME = "*[self::name or self::string-name or self::collab]"
CONTRIBUTORS = f"{ARTICLE}/contrib-group/contrib"
IS_DEPOSIT = "contains(@pub-type, 'release') or contains(@pub-type, 'submitted')"


def _read(element: Element) -> str:
    match local_name(element):
        case "name" | "string-name" if element.find("{*}surname") is not None:
            order = ("{*}surname", "{*}given-names", "{*}suffix")
            return joined((part for tag in order for part in element.iterchildren(tag)), ", ")
        case "collab" if (element.text or "").strip():  # its members may be listed inside
            return element.text or ""
        case "pub-date":
            parts = [element.findtext(f"{{*}}{part}", "").strip() for part in ("year", "month", "day")]
            known = next((place for place, part in enumerate(parts) if not part.isdigit()), 3)
            return "-".join(part.zfill(2) for part in parts[:known]) or element.get("iso-8601-date") or prose(element)
    return prose(element)


values = Paths(
    {
        "title": [
            f"{ARTICLE}/title-group/article-title",
            f"{ARTICLE}/title-group//*[self::subtitle or self::trans-title]",
        ],
        "creator": [
            f"{CONTRIBUTORS}[@contrib-type='author']/{NAME} | {CONTRIBUTORS}[@contrib-type='author']/*/name",
            f"{CONTRIBUTORS}/{NAME} | {CONTRIBUTORS}/name-alternatives/{NAME}",
        ],
        "subject": [f"{ARTICLE}/kwd-group//kwd", f"{ARTICLE}/article-categories//subject"],
        "description": [f"{ARTICLE}/abstract", f"{ARTICLE}/trans-abstract"],
        "publisher": ["front/journal-meta/publisher/publisher-name"],
        "date": [f"{ARTICLE}/pub-date[not({IS_DEPOSIT})]"],
        "type": ["@article-type"],
        "language": ["@lang"],
        "identifier": [f"{ARTICLE}/article-id[@pub-id-type='doi']", f"{ARTICLE}/article-id", "front/journal-meta/issn"],
        "rights": [
            f"{ARTICLE}/permissions/license/@href | {ARTICLE}/permissions/license/license_ref",
            f"{ARTICLE}//copyright-statement",
            f"{ARTICLE}/permissions/license/*[self::p or self::license-p]",
        ],
        "link": [f"{ARTICLE}/self-uri/@href"],
    },
    _read,
)
