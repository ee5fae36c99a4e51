from tests.api.clients import account
from tests.datasets.records import put


def test_withholding_listing_and_lifting(api):
    put("d", {"a": "One", "b": "Two"})
    officer = account("officer", "datasets.withhold_record")

    assert "'c'" in str(officer.post("datasets/d/withhold/", ids=["a", "c"], expect=400))
    assert officer.post("datasets/d/withhold/", ids=["a", "c"], reason="Asked", in_advance=True)["records"] == 1

    listed = [(row["id"], row["reason"], row["actor"], row["kept"]) for row in api.all("datasets/d/withheld/", limit=1)]
    assert listed == [("c", "Asked", "officer", False), ("a", "Asked", "officer", True)]
    assert [record["id"] for record in api.all("datasets/d/records/")] == ["b"]
    assert api.get("datasets/d/record/", id="a")["content"] == ""
    assert officer.post("datasets/d/lift/", ids=["a", "b"])["already"] == ["b"]
    assert [record["id"] for record in api.all("datasets/d/records/")] == ["a", "b"]


def test_only_those_who_may_withhold_can_read_what_a_withheld_record_was(api, world, oai):
    sees = ("datasets.view_record", "harvesting.view_harvest", "harvesting.view_failedrecord")
    viewer, officer = account("viewer", *sees), account("officer", *sees, "datasets.withhold_record")
    harvest, asked = f"harvests/{world.keys['harvests']}", {"id": oai.id(5)}
    assert viewer.get(f"{harvest}/replies/")["results"]

    officer.post("datasets/books/withhold/", ids=[oai.id(5)])

    for route, query in (
        ("datasets/books/record/versions/", asked),
        (f"{harvest}/diff/", asked),
        (f"{harvest}/replies/", {}),
    ):
        viewer.get(route, **query, expect=403)
        officer.get(route, **query)
    exported = [each.get(f"{harvest}/export/").decode() for each in (viewer, officer)]
    assert [(oai.id(5) in text, oai.id(6) in text) for text in exported] == [(False, True), (True, True)]
    assert b"oops" not in officer.get(f"{harvest}/errors/txt/")
