from django.test import Client

from tests.api.clients import account
from tests.datasets.records import put


def test_publishing_and_stopping(api):
    put("d", {"1": "One"})
    publisher = account("publisher", "datasets.publish_dataset")
    assert (api.get("datasets/d/publication/")["url"], Client().get("/oai/d").status_code) == (None, 404)
    assert "id_template" in publisher.post("datasets/d/publish/", id_template="x", expect=400)["errors"]

    published = publisher.post("datasets/d/publish/", prefix="simple", id_template="oai:example.org:{id}")

    assert (published["url"], published["sample_id"]) == ("http://testserver/oai/d", "oai:example.org:1")
    assert [each["prefix"] for each in published["formats"]] == ["oai_dc", "simple"]
    assert Client().get("/oai/d").status_code == 200
    assert publisher.post("datasets/d/stop-publishing/")["published"] is False
    assert Client().get("/oai/d").status_code == 404
    assert [line["actor"] for line in api.all("datasets/d/log/")] == ["publisher", "publisher"]
