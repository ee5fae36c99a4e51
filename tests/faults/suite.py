"""Keeps every workload running while the faults strike, then lets all of it end and looks at what is left."""

import random
import threading
import time
import traceback
from collections import Counter, deque

from django.db import connection

from datasets.models import Record, SearchEntry
from harvesting import tasks as harvest_tasks
from harvestsite.core.models import Mail
from harvestsite.core.work import leases, messages
from harvestsite.health import check_health
from tests.faults import audit, deposits, derived, harvests, saboteur
from tests.faults.audit import expect
from tests.faults.installation import SLOTS, Stopped
from tests.faults.kinds import Faults


class Suite:
    def __init__(self, installation, seed, patience):
        self.installation, self.seed, self.patience = installation, seed, patience
        self.faults = Faults(installation, patience)
        kinds = (*harvests.KINDS, derived.Derived, deposits.Deposits)
        self.workloads = [kind(installation, random.Random(f"{seed} {kind.name}")) for kind in kinds]
        self.injected, self.violations = Counter(), []
        self.is_calm = False
        audit.install()

    def run(self, count, kinds, at_once):
        """Shuffled decks of the kinds, so that each comes once before any comes twice."""
        dice, plan = random.Random(self.seed), []
        while len(plan) < count:
            plan += dice.sample(kinds, len(kinds))
        self.plan = deque(enumerate(plan[:count], 1))
        workers = [self._thread(self._work, workload) for workload in self.workloads]
        for injector in [self._thread(self._inject) for _ in range(at_once)]:
            injector.join()
        self.is_calm = True
        for worker in workers:
            worker.join()
        if not self.violations:
            self._thread(self._check_aftermath).join()

    def _thread(self, function, *args):
        def run():
            try:
                function(*args)
            except Stopped:
                pass
            except Exception as error:
                self.violations.append(str(error) if isinstance(error, AssertionError) else traceback.format_exc())
                self.installation.stopping.set()
            finally:
                connection.close()

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def _work(self, workload):
        while not self.is_calm or not workload.rounds:
            workload.run_round(self.patience)
            self._check_audit()

    def _inject(self):
        while True:
            try:
                number, kind = self.plan.popleft()
            except IndexError:
                return
            dice = random.Random(f"{self.seed} {number}")
            self.installation.pause(dice.uniform(0, 1))
            account = self.faults.inject(kind, dice)
            self.injected[kind] += 1
            print(f"{time.strftime('%H:%M:%S')} {number:4} {kind}: {account}", flush=True)

    def _check_audit(self):
        expect("rows that were ended twice", self.installation.read(audit.ended_twice), [])

    def _check_aftermath(self):
        check_that_all_ends(self.installation, self.patience)
        self._call_the_roll()
        self._check_audit()

    def _call_the_roll(self):
        """A worker that no longer consumes would go unnoticed while the others do its share."""
        orders = self.installation.orders
        orders.give(saboteur.ROLL_CALL)
        tasks = {
            "pages": (harvest_tasks.run_page, 0),
            "harvest": (harvest_tasks.run_page_alone, 0),
            "control": (harvest_tasks.advance_harvest, 0),
        }

        def has_answered(node, queue):
            for _ in range(SLOTS):
                messages.publish(*tasks[queue])
            return orders.reported(f"{saboteur.ROLL_CALL}-{node.name}-{queue}")

        for node in self.installation.workers:
            for queue in tasks:
                what = f"{node.name} to take a message from the {queue} queue"
                self.installation.wait(lambda node=node, queue=queue: has_answered(node, queue), what, self.patience)


def check_that_all_ends(installation, patience):
    def is_indexed():
        return set(SearchEntry.objects.values_list("pk")) == set(Record.objects.live().values_list("pk"))

    installation.wait(is_indexed, "the search index to hold exactly the live records", patience)
    for model in leases.leased_models():
        installation.wait(
            lambda model=model: not leases.unfinished(model).exists(), f"every {model.__name__}", patience
        )
    expect("mails that were never sent", Mail.objects.filter(sent_at=None).count(), 0)
    installation.wait(lambda: check_health().ok, "the installation to be healthy", patience)
