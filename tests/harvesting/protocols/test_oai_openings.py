"""Lists that are empty without a date, and tokens that list more than was asked for."""

from dataclasses import replace

import pytest

from harvesting.producers.remote.connecting import check_source
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import counts, rewrite
from tests.harvesting.producers.audits.test_course import a_week_passes
from tests.support.notices import texts

pytestmark = pytest.mark.once


@pytest.mark.parametrize("empty", ["noRecordsMatch", "an empty list"])
@pytest.mark.parametrize("least", ["1", "2010"], ids=["any date", "not before its earliest"])
def test_a_list_that_is_empty_without_a_date_is_asked_from_the_beginning(harvest, serve, empty, least):
    source = serve(OaiSource(130, words=1))
    source.page_size = 10

    def fault(request, reply):
        query, verb = request.query, request.query["verb"]
        if verb in ("ListRecords", "ListIdentifiers") and "metadataPrefix" in query and query.get("from", "") < least:
            return source.error(empty) if empty == "noRecordsMatch" else source.wrap(f"<{verb}/>".encode())
        return None

    source.fault = fault
    assert check_source(harvest.configure(source)).total == 130
    result = harvest()
    assert (result.state, harvest.ids()) == ("completed", source.live())
    assert ["lists nothing without a date" in warning for warning in texts(result.warnings)] == [True]
    a_week_passes()
    assert (harvest().warnings, harvest.source.unlisted) == ([], 0)
    assert counts(harvest.full()) == {"unchanged": 130}


def test_an_empty_repository_is_a_success_with_a_warning(harvest, serve):
    result = harvest(serve(OaiSource(0)))
    assert (result.state, "no records at all" in texts(result.warnings)[0]) == ("completed", True)


@pytest.mark.parametrize("takes_the_set_again", [True, False])
def test_a_size_that_jumps_shows_a_token_that_has_lost_its_set(harvest, serve, takes_the_set_again):
    source = serve(OaiSource(50, words=1))
    source.page_size, answer = 10, source.answer

    def forget(request):
        if (token := request.query.get("resumptionToken")) and (takes_the_set_again or "set" not in request.query):
            token = token if "set" in request.query else token.replace("odd", "")
            request = replace(request, query={"verb": request.query["verb"], "resumptionToken": token})
        return rewrite(rb"<setSpec>\w+</setSpec>", b"")(answer(request))

    source.answer = forget
    result = harvest(source, set="odd")
    odd = {source.id(number) for number in range(1, 50, 2)}
    if takes_the_set_again:
        assert (result.state, harvest.ids()) == ("completed", odd)
    else:
        assert (result.state, harvest.ids() < odd, "jumps from 25 to 50" in str(result.error)) == ("failed", True, True)
