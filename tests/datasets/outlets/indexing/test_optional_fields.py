import shutil
from copy import copy

import pytest

from datasets.configuration import configure
from datasets.outlets.indexing import status
from datasets.outlets.solr.outlet import SolrOutlet
from tests.datasets.records import put, settle
from tests.solr.server import HERE

pytestmark = [pytest.mark.django_db, pytest.mark.e2e, pytest.mark.once]

RECORDS = {str(number): {"title": "Tides", "identifier": f"http://example.org/{number}"} for number in range(3)}


def sent_to(core, pump):
    dataset = put("a", RECORDS)
    configure(dataset, {"solr_url": core.url})
    settle(pump)
    assert (status.statuses(dataset)[-1].indexed, core.count()) == (3, 3)
    return SolrOutlet().check(copy(dataset), {"solr_url": core.url})


def test_a_link_reaches_solr(core, pump):
    assert sent_to(core, pump).left_out == ()
    assert core.count('link_ss:"http://example.org/1"') == 1


@pytest.mark.parametrize("tolerant", [False, True])
def test_a_core_that_declares_only_the_other_fields_gets_every_record(solr, pump, tmp_path, tolerant):
    schema = shutil.copytree(HERE / "conf", tmp_path / "conf") / "schema.xml"
    names = ["sets", "creator", "subject", "publisher", "date", "type", "language", "identifier"]
    declared = "\n".join(f'<field name="{name}_ss" type="word" multiValued="true"/>' for name in names)
    schema.write_text(schema.read_text().replace("</schema>", f"{declared}\n</schema>"))
    check = sent_to(solr.create_core(tolerant=tolerant, without="*_ss", conf=schema.parent), pump)
    solr.drop_cores()
    assert check.ok
    assert "link_ss, thumbnail_ss" in check.message
