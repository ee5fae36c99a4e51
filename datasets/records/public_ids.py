"""The identifiers that OAI-PMH clients and Solr know a record by."""

import hashlib
import re
from urllib.parse import quote, unquote

from datasets.records.uris import is_uri

PLAIN_IN_IDENTIFIERS = "!*'();/?:@&=+$,"
"""As the guidelines for `oai:` identifiers have it."""
LONGEST_TERM = 32_766
"""Bytes. Lucene refuses a longer term."""


def escaped(identifier: str) -> str:
    return quote(identifier, PLAIN_IN_IDENTIFIERS)


def public_id(identifier: str, template: str) -> str:
    return identifier if is_uri(identifier) else template.replace("{id}", escaped(identifier))


def stored_id(public: str, template: str) -> str | None:
    """The identifier that the template makes this of, if there is one."""
    head, _, tail = template.partition("{id}")
    identifier = unquote(public.removeprefix(head).removesuffix(tail))
    return identifier if not is_uri(identifier) and public_id(identifier, template) == public else None


def document_id(dataset: str, identifier: str) -> str:
    """A record's id for Solr. It is unique across datasets, because the first colon ends the dataset's name."""
    whole = f"{dataset.replace('%', '%25').replace(':', '%3A')}:{identifier}"
    encoded = whole.encode()
    if len(encoded) <= LONGEST_TERM:
        return whole
    return f"{whole[:1000]}#{hashlib.sha256(encoded).hexdigest()}"


def path_safe_id(dataset: str, identifier: str) -> str:
    """A record's id for Blacklight and VuFind, which put a document's id in a URL's path, where dots and slashes go
    wrong.
    """
    return f"{_path_safe(dataset)}-{hashlib.sha256(document_id(dataset, identifier).encode()).hexdigest()[:24]}"


def is_path_safe_id(dataset: str, text: str) -> bool:
    return bool(re.fullmatch(f"{_path_safe(dataset)}-[0-9a-f]{{24}}", text))


def _path_safe(dataset: str) -> str:
    return re.sub("[^A-Za-z0-9_-]", "-", dataset)
