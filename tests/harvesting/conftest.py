import pytest

from harvesting import controls
from harvesting.configuration.saving import configure
from harvesting.engine.request import HarvestRequest
from harvesting.models import Source
from tests.support.site import wait_for


class Harvester:
    """Harvests one dataset, `d`, through the real tasks and rows, a message at a time."""

    def __init__(self, pump):
        self.pump = pump
        self.name = "d"

    @property
    def source(self):
        return Source.named(self.name)

    @property
    def dataset(self):
        return self.source.dataset

    @property
    def last(self):
        return self.source.last_harvest

    def configure(self, server=None, **changes):
        url = {"url": getattr(server, "url", server)} if server else {}
        return configure(self.name, url | changes)

    def start(self, server=None, request=None, **changes):
        return controls.start_harvest(self.configure(server, **changes), request)

    def finish(self):
        """The tick is needed only for pages that wait, so without waits this proves that the callbacks finish."""

        def has_ended():
            self.pump.run()
            if self.last.is_running:
                assert self.last.pages.filter(due_at__isnull=False).exists(), "no callback finished the harvest"
                self.pump.tick()
            return not self.last.is_running

        wait_for(has_ended, "the harvest to end", seconds=30)
        return self.last

    def __call__(self, server=None, request=None, **changes):
        self.start(server, request, **changes)
        return self.finish()

    def full(self, **flags):
        return self(request=HarvestRequest(full=True, **flags))

    def records(self):
        return {record.identifier: record.content for record in self.dataset.records.live()}

    def ids(self):
        return set(self.dataset.records.live().values_list("identifier", flat=True))

    def failed(self):
        return {str(record) for record in self.dataset.failed_records.all()}


@pytest.fixture
def harvest(pump):
    return Harvester(pump)
