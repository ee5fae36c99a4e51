import pytest

from harvesting.crosswalks import engine, processors


@pytest.fixture(autouse=True)
def no_children_left():
    yield
    engine.close()


@pytest.fixture
def without_saxon(monkeypatch):
    monkeypatch.setattr(processors, "has_saxon", lambda: False)


@pytest.fixture(params=["saxon", "libxslt"])
def either_processor(request):
    if request.param == "libxslt":
        request.getfixturevalue("without_saxon")
