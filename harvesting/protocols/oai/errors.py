"""What an error in place of a list's page means, and the way on from it."""

from dataclasses import dataclass, replace

from harvesting.protocols.oai import dates, review, survey
from harvesting.protocols.oai.asking import Asker, Range, is_an_answer
from harvesting.protocols.oai.facts import OaiFacts, OaiNotes
from harvesting.protocols.oai.replies import OaiError
from harvesting.protocols.oai.walk import Role, Walk
from harvesting.steps import AUDIT, LIST, Reading, Step
from harvestsite.core.errors import Misconfigured, RemoteError, Temporary
from harvestsite.core.notices import Phrase

OTHER_WORDS_FOR_EXPIRED = (400, 404, 410, 422)
CHECK_SETTINGS = Phrase(
    "Check the address, format and set.",
    command="Check the address, format and set with `harvestsite check-source`.",
    concerns="url",
)


def give_up(step: Step, whole: Walk, facts: OaiFacts) -> Reading:
    """End a shortcut. After a window the plain chain takes over; what an audit wanted is fetched in another way."""
    walk = Walk(**step.position)
    if walk.role == Role.REFETCH and not walk.is_dated:
        facts.no_refetch = True
        return Reading()
    facts.plain = True
    if walk.role == Role.REFETCH:
        return Reading()
    return Reading(
        follow=[review.plain_chain(whole)],
        phase="Listing records",
        warnings=["Date windows did not work with this source, so the list was read as one chain."],
    )


@dataclass
class FailedPage:
    asker: Asker
    whole: Walk
    step: Step
    error: RemoteError
    is_repeat: bool
    notes: OaiNotes

    def __post_init__(self) -> None:
        self.source, self.walk = self.asker.source, self.asker.walk
        self.code = self.error.code if isinstance(self.error, OaiError) else ""

    @property
    def may_want_arguments(self) -> bool:
        """Whether the token might work with other arguments beside it."""
        if not self.walk.token or self.code == "noRecordsMatch" or not is_an_answer(self.error):
            return False
        if self.code == "badArgument" or self._mentions_prefix:
            return True
        is_settled = self.walk.restarts > 0 if self.code == "badResumptionToken" else self._is_settled
        return self.step.number == 1 and is_settled

    @property
    def _mentions_prefix(self) -> bool:
        """Whether the server's own words, in an OAI-PMH error or on a page, speak of the metadataPrefix."""
        return "prefix" in (self.error.quote or "").lower()

    @property
    def _is_settled(self) -> bool:
        """A garbled reply is simply asked for again first."""
        return is_an_answer(self.error) and (self.is_repeat or not isinstance(self.error, Temporary))

    def way_on(self) -> Reading:
        """The way on after an error of the protocol. Raises where there is none."""
        return self._after_token() if self.walk.token else self._at_start()

    def _after_token(self) -> Reading:
        error, walk = self.error, self.walk
        if self.code == "noRecordsMatch":
            self.notes.ended_abruptly = not walk.was_short
            return self._end()
        if walk.is_guess and self._is_settled:
            self.notes.unfollowed = True
            return self._end()
        if self.code in ("badResumptionToken", "badArgument"):
            warning = "A resumption token expired, so its list was started again."
            return Reading(error.url, follow=[walk.restart(self.step, error.notice)], warnings=[warning])
        if not self.code and error.status in OTHER_WORDS_FOR_EXPIRED and self.source.scope.attempt > 1:
            return Reading(follow=[walk.restart(self.step, error.notice)])
        raise error

    def _end(self) -> Reading:
        """The reading of a list that ends here."""
        if self.step.kind == AUDIT:
            self.notes.listed = self.walk.read
        return Reading(self.error.url)

    def _at_start(self) -> Reading:
        error, walk, step = self.error, self.walk, self.step
        is_opening = step.kind == LIST and walk.is_whole
        is_increment = bool(self.source.scope.mark)
        if self.code == "noRecordsMatch" and not (walk.is_detour and walk.read):  # else it denies what it just gave
            if is_opening and not is_increment:
                self._blame_settings()
            self.notes.is_empty = True
            return self._end()
        behind = self.asker.look_behind_error() if step.kind == LIST and walk.is_dated and self._is_settled else None
        if behind in (Range.EMPTY, Range.SEEMS_EMPTY):
            self.notes.is_empty = True
            self.notes.seems_empty = is_opening and behind != Range.EMPTY
            return self._end()
        if self.code and not walk.is_whole:
            return give_up(step, self.whole, self.source.facts)
        if not (self.code and is_opening) or (behind == Range.HAS_RECORDS and self.code != "badArgument"):
            raise error
        self._blame_settings()
        if self.code == "badArgument" and walk.is_dated and self.source.facts.unit != dates.DAY:
            self.source.facts.unit, self.source.facts.takes_only_days = dates.DAY, True
            follow = [walk.start(LIST, f"{step.chain} by day")]
            return Reading(follow=follow, warnings=["The source takes dates only as days."])
        if self.code == "badArgument" and walk.is_dated and is_increment:
            follow = [replace(walk, role=Role.PLAIN, low=None).start(LIST, f"{step.chain} without dates")]
            self.source.facts.dateless, self.source.facts.takes_only_days = True, False
            return Reading(follow=follow, warnings=["The source refuses dates, so all of it was read."])
        raise Misconfigured(error.notice, CHECK_SETTINGS, url=error.url, raw=error.raw)

    def _blame_settings(self) -> None:
        http, url, options = self.source.http, self.source.url, self.source.options
        survey.refuse_unknown_format(http, url, options["prefix"], certain=self.code == "cannotDisseminateFormat")
        if options["set"]:
            survey.refuse_unknown_set(http, url, options["set"], certain=self.code == "noSetHierarchy")
