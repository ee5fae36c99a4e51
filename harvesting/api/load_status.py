"""A dataset's last harvest as one of FOLIO's five statuses."""

from harvesting.models import HarvestState, Source
from harvesting.protocols.holdings import BUILDING, LOADING

NOT_STARTED, STARTED, IN_PROGRESS, COMPLETED, FAILED = NAMES = (
    "Not Started",
    "Started",
    "In Progress",
    "Completed",
    "Failed",
)


def status_of(source: Source | None) -> dict[str, str]:
    harvest = source.last_harvest if source else None
    if source is None or harvest is None:
        return {"name": NOT_STARTED}
    if not harvest.is_running:
        return {"name": COMPLETED if harvest.state == HarvestState.COMPLETED else FAILED}
    if harvest.phase == "Starting" and not (harvest.pages_done or harvest.distinct):
        return {"name": STARTED}
    if source.type == "holdings":  # its clients know only these two, and a retry has other phases
        return {"name": IN_PROGRESS, "detail": BUILDING if harvest.total is None else LOADING}
    return {"name": IN_PROGRESS, "detail": harvest.phase}
