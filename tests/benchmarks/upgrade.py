"""Times the migration of a database that the last release filled. DATABASE_URL chooses PostgreSQL.

./run dev python -m tests.benchmarks.upgrade [--records 1000000] [--rounds 3]
"""

import argparse
import os
import shutil
from urllib.parse import urlsplit

from tests.benchmarks.figures import spread
from tests.benchmarks.sources import timed
from tests.support.releases import RELEASES, running_release
from tests.support.site import Site, create_database, drop_database

FILL = """
from datasets.incoming import Incoming
from datasets.models import Dataset
from datasets.store import save_records
from harvesting.configuration import configure
from harvestsite.demo.oai import OaiSource
samples = [item.metadata[10:-11] for item in OaiSource(1000, words=130).items.values()]
pk = configure("d", {{"url": "http://127.0.0.1:9/oai"}}).pk
for first in range(0, {count}, 1000):
    save_records(pk, [Incoming(f"oai:sample:{{first + n}}", each, "2024-01-01") for n, each in enumerate(samples)])
"""


def migrate_a_copy(old, server):
    with Site("", fresh=True) as site:
        shutil.copytree(old.home, site.home)
        if server:
            site.env["DATABASE_URL"] = create_database(server, urlsplit(old.env["DATABASE_URL"]).path[1:])
            site.cleanup.callback(drop_database, server, site.env["DATABASE_URL"])
        os.sync()
        seconds, _ = timed(site.run, "migrate", check=True, seconds=3600)
        return seconds, site.json("status", "d")["records"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with Site(fresh=True) as old:
        with running_release(old, RELEASES[-1]):
            old.run("shell", "--no-imports", "--command", FILL.format(count=options.records), check=True, seconds=3600)
        results = [migrate_a_copy(old, os.environ.get("DATABASE_URL")) for _ in range(options.rounds)]
    print(
        f"Migrating {min(records for _, records in results):,} records: {spread([seconds for seconds, _ in results])}"
    )


if __name__ == "__main__":
    main()
