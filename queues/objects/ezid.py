"""EZID, the minter for ARKs that others can resolve."""

from urllib.parse import quote

from django.conf import settings

from harvestsite.core.errors import Misconfigured, Refused
from harvestsite.core.reading.http import Credentials
from harvestsite.core.reading.http.configured import operator_client
from harvestsite.core.text import one_line
from queues.formats import anvl
from queues.formats.description import Description
from queues.formats.identifiers import is_ark, parse_ark, parse_shoulder, without_hyphens
from queues.models.profile import TARGET_FIELD


def reserve(shoulder: str) -> str:
    """Mints an ARK. It stays reserved, so one that is lost with its worker is never seen by the public."""
    answer = _post(f"shoulder/{quote(without_hyphens(parse_shoulder(shoulder)), safe=':/')}", [("_status", "reserved")])
    ark = answer.partition("|")[0]
    if not is_ark(ark):
        raise Refused(f"EZID minted {one_line(answer)!r}, which is not an ARK.")
    return without_hyphens(parse_ark(ark))


def describe(description: Description, target: str, *, make_public: bool) -> None:
    elements = [("_profile", "erc"), *((f"erc.{name}", value) for name, value in description.kernel())]
    if target:
        elements.append(("_target", target))
    if make_public:
        elements.append(("_status", "public"))
    _post(f"id/{quote(description.ark, safe=':/')}", elements)


def target_of(template: str, description: Description) -> str:
    """Where an ARK leads. Empty if the template needs a local id, and there is none."""
    values = {
        "ark": quote(description.ark, safe=":/"),
        "quoted_ark": quote(description.ark, safe=""),
        "local_id": quote(next(iter(description.local_ids), ""), safe=""),
    }
    is_complete = all(values[name] for name in TARGET_FIELD.findall(template))
    return TARGET_FIELD.sub(lambda field: values[field[1]], template) if is_complete else ""


def _post(path: str, elements: list[tuple[str, str]]) -> str:
    if not settings.EZID_URL:
        raise Misconfigured(
            "The profile's ARKs are made by EZID, and this site has no account there "
            "(HARVESTSITE_EZID_URL, HARVESTSITE_EZID_USERNAME, HARVESTSITE_EZID_PASSWORD)."
        )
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
