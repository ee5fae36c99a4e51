"""Times `backup` of an embedded home and its move to a PostgreSQL cluster that this starts."""

import argparse
import os
import time

from tests.faults.servers import PostgreSQL
from tests.support.site import Site, create_database

FILL = """
from datasets.records.incoming import Incoming
from datasets.models import Dataset
from tests.support.storing import save_records
from harvestsite.demo.files import dump_item

dataset, texts = Dataset.objects.create(name="books"), [dump_item(number, 210).encode() for number in range(1000)]
for first in range(0, {records}, 1000):
    save_records(dataset.pk, [Incoming(f"book:{{first + number}}", text) for number, text in enumerate(texts)])
"""


def measure(site, *args):
    began = time.monotonic()
    _, status, usage = os.wait4(site.start(*args).pid, 0)
    assert not status, site.logs()
    cpu, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    print(f"{' '.join(args)}: {time.monotonic() - began:.1f} s, {cpu:.1f} s of its own CPU, {megabytes:.0f} MB at most")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1_000_000, help="of about 1.7 kB, in whole thousands")
    records = parser.parse_args().records
    with PostgreSQL() as server, Site("") as site:
        site.run("shell", "--no-imports", "--command", FILL.format(records=records), check=True, seconds=3600)
        measure(site, "backup", "backup")
        site.env["DATABASE_URL"] = create_database(server.url)
        measure(site, "move-to-postgresql", "--no-index")
        assert site.python("from datasets.models import Record; print(Record.objects.count())") == str(records)


if __name__ == "__main__":
    main()
