"""What an error in place of a list's page means, and the way on from it."""

from dataclasses import dataclass, replace

from harvesting.protocols.oai import dates, review, survey
from harvesting.protocols.oai.asking import Asker, Range, is_an_answer
from harvesting.protocols.oai.replies import OaiError
from harvesting.protocols.oai.walk import Role, Walk
from harvesting.steps import AUDIT, LIST, Reading, Step
from harvestsite.core.errors import Misconfigured, RemoteError, Temporary
from harvestsite.core.text import advised

OTHER_WORDS_FOR_EXPIRED = (400, 404, 410, 422)


def give_up(step: Step, whole: Walk) -> Reading:
    """End a shortcut. After a window the plain chain takes over; what an audit wanted is fetched in another way."""
    walk = Walk(**step.position)
    if walk.role == Role.REFETCH:
        return Reading(facts={"plain" if walk.is_dated else "no_refetch": True})
    return Reading(
        follow=[review.plain_chain(whole)],
        facts={"plain": True},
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

    def __post_init__(self) -> None:
        self.source, self.walk = self.asker.source, self.asker.walk
        self.code = self.error.code if isinstance(self.error, OaiError) else ""

    @property
    def may_want_arguments(self) -> bool:
        """Whether the token might work with other arguments beside it."""
        if not self.walk.token or self.code == "noRecordsMatch" or not is_an_answer(self.error):
            return False
        if self.code == "badArgument" or "prefix" in str(self.error).replace(self.error.url, "").lower():
            return True
        is_settled = self.walk.restarts > 0 if self.code == "badResumptionToken" else self._is_settled
        return self.step.number == 1 and is_settled

    @property
    def _is_settled(self) -> bool:
        """A garbled reply is simply asked for again first."""
        return is_an_answer(self.error) and (self.is_repeat or not isinstance(self.error, Temporary))

    def way_on(self) -> Reading:
        """Raises where there is none."""
        return self._after_token() if self.walk.token else self._at_start()

    def _after_token(self) -> Reading:
        error, walk = self.error, self.walk
        if self.code == "noRecordsMatch":
            return Reading(error.url, notes=self._end(ended_abruptly=not walk.was_short))
        if walk.is_guess and self._is_settled:
            return Reading(error.url, notes=self._end(unfollowed=True))
        if self.code in ("badResumptionToken", "badArgument"):
            warning = "A resumption token expired, so its list was started again."
            return Reading(error.url, follow=[walk.restart(self.step, str(error))], warnings=[warning])
        if not self.code and error.status in OTHER_WORDS_FOR_EXPIRED and self.source.scope.attempt > 1:
            return Reading(follow=[walk.restart(self.step, str(error))])
        raise error

    def _end(self, **signs: bool) -> dict[str, object]:
        return {name: True for name, is_so in signs.items() if is_so} | (
            {"listed": self.walk.read} if self.step.kind == AUDIT else {}
        )

    def _at_start(self) -> Reading:
        error, walk, step = self.error, self.walk, self.step
        is_opening, is_increment = step.kind == LIST and walk.is_whole, bool(self.source.scope.mark)
        if self.code == "noRecordsMatch" and not (walk.is_detour and walk.read):  # else it denies what it just gave
            if is_opening and not is_increment:
                self._blame_settings()
            return Reading(error.url, notes=self._end(is_empty=True))
        behind = self.asker.look_behind_error() if step.kind == LIST and walk.is_dated and self._is_settled else None
        if behind in (Range.EMPTY, Range.SEEMS_EMPTY):
            return Reading(error.url, notes=self._end(is_empty=True, seems_empty=is_opening and behind != Range.EMPTY))
        if self.code and not walk.is_whole:
            return give_up(step, self.whole)
        if not (self.code and is_opening) or (behind == Range.HAS_RECORDS and self.code != "badArgument"):
            raise error
        self._blame_settings()
        if self.code == "badArgument" and walk.is_dated and self.source.facts["unit"] != dates.DAY:
            facts = {"unit": dates.DAY, "takes_only_days": True}
            follow = [walk.start(LIST, f"{step.chain} by day")]
            return Reading(follow=follow, facts=facts, warnings=["The source takes dates only as days."])
        if self.code == "badArgument" and walk.is_dated and is_increment:
            follow = [replace(walk, role=Role.PLAIN, low=None).start(LIST, f"{step.chain} without dates")]
            facts = {"dateless": True, "takes_only_days": False}
            return Reading(follow=follow, facts=facts, warnings=["The source refuses dates, so all of it was read."])
        hint = "Check the address, format and set with `harvestsite check-source`."
        raise Misconfigured(advised(error, hint), url=error.url, raw=error.raw)

    def _blame_settings(self) -> None:
        http, url, options = self.source.http, self.source.url, self.source.options
        survey.refuse_unknown_format(http, url, options["prefix"], certain=self.code == "cannotDisseminateFormat")
        if options["set"]:
            survey.refuse_unknown_set(http, url, options["set"], certain=self.code == "noSetHierarchy")
