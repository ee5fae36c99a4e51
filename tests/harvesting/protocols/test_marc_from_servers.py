"""A server may list a MARC record as live while the record's leader says that it is deleted."""

from datetime import UTC, datetime

import pytest

from harvesting.models import Source
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import asked, counts
from tests.harvesting.protocols.web_servers import Api, as_reply

pytestmark = pytest.mark.once

RECORD = '<record xmlns="http://www.loc.gov/MARC21/slim"><leader>01234{}am a2200000 a 4500</leader>{}</record>'


class Catalogue(OaiSource):
    wrapping = "{}"

    def put(self, number, title="", *, when=None, status="n"):
        super().put(number, when=when)
        record = RECORD.format(status, f'<controlfield tag="001">{number}</controlfield>')
        metadata = f"<metadata>{self.wrapping.format(record)}</metadata>"
        self.items[self.id(number)] = self.items[self.id(number)]._replace(metadata=metadata.encode())


@pytest.mark.parametrize("wrapping", ["{}", '<collection xmlns="http://www.loc.gov/MARC21/slim">{}</collection>'])
def test_a_suppressed_record_is_deleted_and_comes_back_when_it_is_released(harvest, serve, wrapping):
    source = serve(Catalogue(25))
    source.wrapping = wrapping
    harvest(source)
    source.put(7, status="d")
    result = harvest()
    assert (result.state, counts(result)) == ("completed", {"deleted": 1})
    assert source.id(7) not in harvest.ids()
    source.put(7, status="c")
    harvest()
    assert harvest.ids() == source.live()


def test_a_sweep_does_not_miss_the_suppressed_records(harvest, serve):
    source = serve(Catalogue(25))
    source.page_size = 10
    for number in (3, 17):
        source.put(number, when=datetime(2020, 1, 1, tzinfo=UTC), status="d")
    assert counts(harvest(source)) == {"added": 23}
    Source.objects.update(audited_at=None)
    source.requests.clear()
    result = harvest()
    assert (result.state, result.warnings, len(harvest.ids())) == ("completed", [], 23)
    assert (len(asked(source, verb="ListIdentifiers")), asked(source, verb="GetRecord")) == (3, [])


def test_a_json_api_gives_marc_under_its_001_and_deletes_by_the_leader(harvest, serve):
    records = [{"leader": f"01234{status}am a2200000 a 4500", "fields": [{"001": status}]} for status in "ncd"]
    source = serve(Api(0))
    source.answer = lambda request: as_reply({"hits": records, "total": 3})
    assert harvest(source, type="json", record_path="hits").state == "completed"
    assert harvest.ids() == {"n", "c"}
