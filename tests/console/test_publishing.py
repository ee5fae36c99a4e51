from django.test import Client

from tests.console.pages import form_values, text, tree
from tests.datasets.records import put


def test_a_dataset_is_published_and_stopped_on_its_tab(staff):
    url = f"/admin/datasets/dataset/{put('d', {'1': 'One'}).pk}/publication/"
    publisher = staff("datasets.view_dataset", "datasets.publish_dataset")
    assert staff("datasets.view_dataset", "datasets.change_dataset").post(url, {}).status_code == 403
    values = form_values(publisher.get(url), "Publish")
    assert "cannot be a prefix" in text(publisher.post(url, values | {"prefix": "a b"}))
    assert Client().get("/oai/d").status_code == 404

    page = publisher.post(url, values, follow=True)

    assert tree(page).xpath("//a[@href='http://testserver/oai/d']")
    assert Client().get("/oai/d").status_code == 200
    assert "Not public" in text(publisher.post(url, {"stop": "yes"}, follow=True))
    assert Client().get("/oai/d").status_code == 404
