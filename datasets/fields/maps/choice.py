"""Tells a record's format from its root."""

from collections.abc import Callable

from datasets.fields.fields import Element, Values, local_name
from datasets.fields.maps import (
    adlib,
    cerif,
    datacite,
    dspace,
    dublin_core,
    ead,
    edm,
    iiif,
    iso19139,
    jats,
    kbart,
    lido,
    marc,
    marc_json,
    mets,
    mods,
    names,
    unimarc,
)
from datasets.fields.paths import path

Map = Callable[[Element], Values]

BY_ROOT: dict[str, Map] = {
    **dict.fromkeys(("dc", "qualifieddc", "thesis"), dublin_core.values),
    **dict.fromkeys(("MD_Metadata", "MI_Metadata"), iso19139.values),
    "mods": mods.values,
    "dim": dspace.dim,
    "ead": ead.values,
    "lido": lido.values,
}
ENVELOPES = {
    "oai_datacite": path("payload/resource"),
    "modsCollection": path("mods"),
    "collection": path("record[datafield]"),
    "lidoWrap": path("lido"),
    "pmc-articleset": path("article"),
    "DIDL": path("Item/Descriptor/Statement/mods | Item/Descriptor/Statement/dc | Item/Component/Resource/dc"),
    "RDF": path("self::*[not(ProvidedCHO or Proxy)]/*[title or self::Description]"),
}
# As a saved reply of OAI-PMH or SRU has it, or the search of DSpace 7.
IN_A_REPLY = path("self::*[header/identifier]/metadata/* | recordData/* | _embedded/indexableObject")
MOST_ENVELOPES = 4


def values(root: Element, depth: int = 0) -> Values:
    name = local_name(root)
    known = BY_ROOT.get(name)
    if known:
        return known(root)
    if name == "record" and marc_json.is_record(root):
        root = marc_json.as_marcxml(root)
    if name == "record" and next(root.iterchildren("{*}datafield", "{*}controlfield"), None) is not None:
        return unimarc.values(root) if unimarc.is_record(root) else marc.values(root)
    if depth < MOST_ENVELOPES:
        if name == "mets":
            return mets.values(root, lambda inner: values(inner, depth + 1))
        find = IN_A_REPLY if name == "record" else ENVELOPES.get(name)
        if find and (inside := find(root)):
            return values(inside[0], depth + 1)
    return _by_children(root, name)(root)


def _by_children(root: Element, name: str) -> Map:
    children = {local_name(child).lower() for child in root}
    if name == "resource" and "titles" in children:
        return datacite.values
    if name == "metadata" and "element" in children:
        return dspace.xoai
    if name == "article" and "front" in children:
        return jats.values
    if name == "RDF":
        return edm.values
    if "did" in children:
        return ead.values
    if "cerif" in str(root.tag).lower():
        return cerif.values
    if name == "record" and ("priref" in children or "priref" in root.attrib):
        return adlib.values
    if dublin_core.holds_terms(root):
        return dublin_core.values
    if "publication_title" in children and "title" not in children:
        return kbart.values
    return iiif.values if "label" in children and iiif.is_manifest(root) else names.values
