"""What a repository offers: for `check-source`, and to say what to try when a format or set is unknown."""

from collections.abc import Iterator

from harvesting.protocols.oai.replies import OaiError, Reply, ask
from harvestsite.core.errors import Misconfigured, RemoteError
from harvestsite.core.notices import Words, command, phrase
from harvestsite.core.reading import xml
from harvestsite.core.reading.http import Client
from harvestsite.core.text import some_of

MOST_SET_PAGES = 200


def identify(http: Client, url: str) -> Reply:
    return ask(http, url, "Identify", {})


def formats(http: Client, url: str) -> list[dict[str, str]]:
    reply = ask(http, url, "ListMetadataFormats", {})
    return list(_fields(reply, prefix="metadataPrefix", namespace="metadataNamespace"))


def sets(http: Client, url: str) -> tuple[list[dict[str, str]], bool]:
    """The sets, and whether they are all."""
    found: dict[str, dict[str, str]] = {}
    params: dict[str, str] = {}
    for _ in range(MOST_SET_PAGES):
        try:
            reply = ask(http, url, "ListSets", params)
        except OaiError as error:
            if error.code in ("noSetHierarchy", "noRecordsMatch"):
                return list(found.values()), True
            raise
        before = len(found)
        found |= {entry["spec"]: entry for entry in _fields(reply, spec="setSpec", name="setName")}
        if not reply.token or (len(found) == before and reply.entries):
            return list(found.values()), not reply.token
        params = {"resumptionToken": reply.token}
    return list(found.values()), False


def _fields(reply: Reply, **names: str) -> Iterator[dict[str, str]]:
    for entry in reply.entries:
        yield {key: xml.text_of(entry.find(reply.ns + name)) for key, name in names.items()}


def refuse_unknown_format(http: Client, url: str, prefix: str, *, certain: bool) -> None:
    try:
        offered = [entry["prefix"] for entry in formats(http, url)]
    except RemoteError:
        offered = []
    if certain or (offered and prefix not in offered):
        others = [each for each in offered if each != prefix]
        hint: Words = phrase("Choose another with {prefix}.")
        if others:
            hint = phrase("Choose one with {prefix}: {others}.", others=some_of(others))
        elif offered:
            hint = "It lists no other, so ask the source's staff why it gives nothing."
        raise Misconfigured(f"The source does not give records in the format {prefix!r}.", hint, url=url)


def refuse_unknown_set(http: Client, url: str, spec: str, *, certain: bool) -> None:
    """An unknown set gets the same answer as an empty one, and only the list of sets tells them apart."""
    try:
        offered, are_all = ([], True) if certain else sets(http, url)
    except RemoteError:
        return
    specs = [entry["spec"] for entry in offered]
    if are_all and not any(each == spec or each.startswith(f"{spec}:") for each in specs):
        hint = command("It has no sets, so use --set ''.", elsewhere="It has no sets, so leave {set} blank.")
        if specs:
            hint = phrase("Choose one with {set}: {specs}.", specs=some_of(specs))
        raise Misconfigured(f"The source has no set {spec!r}.", hint, url=url)
