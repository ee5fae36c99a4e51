"""How long the lists of the console and the API take, with many datasets and records.

    ./run dev python -m tests.benchmarks.console [--datasets 1000] [--records 1000000]

DATABASE_URL chooses PostgreSQL. Nearly all records are in one dataset, which is the worst case for its pages. Each
request goes through all of Django in this process, and is timed until the last byte is rendered.
"""

import argparse
import os
import statistics
import time

import django

from tests.support.site import Site

REPEATS = 5
TARGET_MS = 300


def addresses(big):
    records, api = f"/admin/datasets/record/?dataset={big.pk}", f"/api/datasets/{big.name}"
    return {
        "Console": [
            "/admin/",
            "/admin/datasets/dataset/",
            "/admin/datasets/dataset/?p=2&o=-3",
            "/admin/datasets/dataset/?state__exact=retrying",
            "/admin/datasets/dataset/?q=dataset-9",
            f"/admin/datasets/dataset/{big.pk}/change/",
            f"/admin/datasets/dataset/{big.pk}/index/",
            "/admin/datasets/record/",
            records,
            f"{records}&before={big.last_change // 100}",
            "/admin/datasets/record/?q=lighthouse",
            f"{records}&q=map+trade",
            "/admin/harvesting/harvest/",
            f"/admin/harvesting/harvest/?dataset__id__exact={big.pk}",
            "/admin/harvesting/failedrecord/",
            *(f"/admin/queues/{model}/" for model in ("batch", "job", "storedobject", "profile")),
        ],
        "API": [
            *("/api/datasets/", "/api/status/", f"{api}/status/", f"{api}/records/", f"{api}/changes/"),
            *("/api/search/?q=lighthouse", "/api/harvests/", f"/api/harvests/?dataset={big.name}"),
            *(f"/api/{name}/" for name in ("failed-records", "profiles", "batches", "jobs", "objects")),
        ],
    }


def measure(client, address, label=""):
    """Prints a line, and returns the median time and the reply."""
    from django.db import connection

    queries, times, cpu = [], [], []

    def count(execute, sql, *rest):
        queries.append(sql)
        return execute(sql, *rest)

    for _ in range(REPEATS):
        queries.clear()
        began, cpu_began = time.perf_counter(), time.process_time()
        with connection.execute_wrapper(count):
            reply = client.get(address)
        times.append((time.perf_counter() - began) * 1000)
        cpu.append((time.process_time() - cpu_began) * 1000)
        assert reply.status_code == 200, (address, reply.status_code)
    median = statistics.median(times)
    figures = f"{median:5.0f} ms  (first {times[0]:4.0f}, CPU {statistics.median(cpu):4.0f})  {len(queries):3} queries"
    print(f"{label or address:<56}{figures}", flush=True)
    return median, reply


def run(datasets, records):
    from django.contrib.auth.models import User
    from django.db import connection
    from django.test import Client

    from tests.console import crowd

    began = time.perf_counter()
    big = crowd.fill(datasets, records)
    if connection.vendor == "postgresql":
        connection.cursor().execute("VACUUM ANALYZE")  # as autovacuum does within a minute
    print(f"{datasets:,} datasets and {records:,} records on {connection.vendor}: {time.perf_counter() - began:.0f} s")
    client = Client(headers={"Host": "localhost"})
    client.force_login(User.objects.create_superuser("benchmark"))
    for part, listed in addresses(big).items():
        medians = []
        for address in listed:
            median, reply = measure(client, address)
            medians.append(median)
            if reply["Content-Type"] == "application/json" and (following := reply.json().get("next")):
                medians.append(measure(client, following, "  its next page")[0])
        over = sum(median >= TARGET_MS for median in medians)
        print(
            f"{part}: median {statistics.median(medians):.0f} ms, slowest {max(medians):.0f}, {over} over {TARGET_MS}"
        )
    measure(client, "/metrics")

    began = time.perf_counter()
    client.post(f"/admin/datasets/dataset/{big.pk}/delete/", {"confirmed": "yes"})
    assert not type(big).objects.filter(pk=big.pk).exists()
    print(f"Deleting the dataset of {big.record_count:,} records: {time.perf_counter() - began:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--datasets", type=int, default=1000)
    parser.add_argument("--records", type=int, default=1_000_000)
    options = parser.parse_args()
    with Site() as site:
        os.environ.update(site.env, DJANGO_SETTINGS_MODULE="harvestsite.settings")
        django.setup()
        run(options.datasets, options.records)


if __name__ == "__main__":
    main()
