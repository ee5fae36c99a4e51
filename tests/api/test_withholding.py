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
