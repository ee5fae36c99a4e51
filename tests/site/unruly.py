"""Settings under which a page misbehaves in its worker, as the title of one of its records asks."""

import os
import re
import signal
import time

from celery.signals import worker_init

from harvestsite.settings import *  # noqa: F403


def spin():
    while True:
        pass


MISDEEDS = {
    b"Dies": lambda: os.kill(os.getpid(), signal.SIGKILL),
    b"Spins in Python": spin,
    b"Spins in C": lambda: re.match(r"(a+)+b", "a" * 200),
    b"Sleeps": lambda: time.sleep(3600),
}


@worker_init.connect
def arm(**_):
    from harvesting.engine import storing
    from harvestsite.core.work import leases

    def pack(records, pack=storing.pack):
        for record in (records := list(records)):
            for title, misdeed in MISDEEDS.items():
                if b">%b<" % title in record.content:
                    misdeed()
        return pack(records)

    storing.pack, leases.MOST_CLAIMS = pack, 2
