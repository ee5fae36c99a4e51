"""Figures in a JSON record that move while the record stays as it is. Like a datestamp, they are never a change."""

import re

_NUMBER = rb"(?:-?[0-9][0-9.eE+-]*+|null)"
_FIGURES = rb'\{(?>"\w++":%b,?)*+\}' % _NUMBER
COUNTERS = {
    # InvenioRDM's views and downloads, by version. Zenodo has them in one flat object.
    b'"unique_views":': re.compile(rb'(?<=[{,]"stats":)\{(?>"\w++":(?:%b|%b),?)*+\}' % (_NUMBER, _FIGURES)),
    # Solr's stamp of its last indexing, and Elasticsearch's relevance, which moves with every other record.
    b'"_version_":': re.compile(rb'(?<=[{,]"_version_":)' + _NUMBER),
    b'"_score":': re.compile(rb'(?<=[{,]"_score":)' + _NUMBER),
}
"""By a sign that is quick to look for. Stored JSON has no spacing, and a quote within a text has a backslash."""


def without_counters(content: bytes) -> bytes:
    """The content without its usage counters, only for comparing.

    What is stored keeps them, as they were at the record's last change.
    """
    if content.startswith(b"{"):
        for sign, figures in COUNTERS.items():
            if sign in content:
                content = figures.sub(b"", content)
    return content
