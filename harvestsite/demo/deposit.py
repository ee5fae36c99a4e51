"""A sample deposit for `harvestsite demo`."""

import io
import zipfile

from queues.models import Batch
from queues.submission import profile_named, submit

PROFILE = "sample-deposits"
_ERC = "erc:\nwho: Harvestsite demo\nwhat: Sample rainfall survey\nwhen: 1987\nwhere: sample-survey-1\n"


def submit_sample_deposit() -> Batch:
    """Submits a small generated archive, unless an earlier demo in this home has."""
    profile = profile_named(PROFILE)
    earlier = profile.batches.first()
    if earlier:
        return earlier
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("mrt-erc.txt", _ERC)
        zipped.writestr("README.txt", "Generated readings from three imaginary stations.\n")
        for station in (1, 2, 3):
            readings = "".join(f"1987-{month:02},{(month * 37 + station * 11) % 90}\n" for month in range(1, 13))
            zipped.writestr(f"data/station-{station}.csv", f"month,millimetres\n{readings}")
    archive.seek(0)
    return submit(profile, archive, "sample-survey.zip", submitter="demo")
