"""EZID, the minter for ARKs that others can resolve."""

from urllib.parse import quote

from django.conf import settings

from harvestsite.core.errors import Misconfigured, Refused
from harvestsite.core.http import Credentials
from harvestsite.core.http.configured import operator_client
from harvestsite.core.text import one_line
from queues.formats import anvl
from queues.formats.description import Description
from queues.formats.identifiers import is_ark, parse_ark, parse_shoulder


def reserve(shoulder: str) -> str:
    """Mints an ARK. It stays reserved, so one that is lost with its worker is never seen by the public."""
    answer = _post(f"shoulder/{quote(parse_shoulder(shoulder), safe=':/')}", [("_status", "reserved")])
    if not is_ark(ark := answer.partition("|")[0]):
        raise Refused(f"EZID minted {one_line(answer)!r}, which is not an ARK.")
    return parse_ark(ark)


def make_public(description: Description) -> None:
    erc = [(f"erc.{name}", value) for name, value in description.kernel()]
    _post(f"id/{quote(description.ark, safe=':/')}", [("_status", "public"), ("_profile", "erc"), *erc])


def _post(path: str, elements: list[tuple[str, str]]) -> str:
    if not settings.EZID_URL:
        raise Misconfigured("The profile mints with EZID. Set HARVESTSITE_EZID_URL, _EZID_USERNAME and _EZID_PASSWORD.")
    credentials = Credentials(settings.EZID_USERNAME, settings.EZID_PASSWORD)
    response = operator_client(credentials).request(
        "POST",
        f"{settings.EZID_URL}/{path}",
        headers={"Content-Type": "text/plain; charset=UTF-8", "Accept": "text/plain"},
        content=anvl.write(elements),
    )
    line = response.body.decode(errors="replace").strip().partition("\n")[0].strip()
    response.raise_for_status(credentials.hide(line))
    if not line.startswith("success:"):
        raise Refused(f"EZID answered: {one_line(credentials.hide(line))}", url=response.url)
    return line.removeprefix("success:").strip()
