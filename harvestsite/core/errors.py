"""Every expected failure. Each carries a `Notice`, which names the cause and, where it can, the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Self

from harvestsite.core.notices import Notice, Words


class HarvestsiteError(Exception):
    """The root. Commands, the admin and the API show these as a message, never as a traceback."""

    def __init__(self, cause: Notice | Words, *remedies: Words) -> None:
        """`cause` may be another error's whole notice."""
        super().__init__(cause)
        self.said = Notice.of(cause).advised(*remedies)

    @property
    def notice(self) -> Notice:
        return replace(self.said, code=type(self).__name__)

    def __str__(self) -> str:
        return str(self.notice)


class InvalidInput(HarvestsiteError):
    """What a person typed or supplied cannot be used. `field` names the setting at fault, for forms."""

    def __init__(self, cause: Notice | Words, *remedies: Words, field: str = "") -> None:
        super().__init__(cause, *remedies)
        self.field = field


class NotFound(HarvestsiteError):
    """Nothing has the name that was asked for."""


class Conflict(HarvestsiteError):
    """The present state forbids the action."""


class RemoteError(HarvestsiteError):
    """Another server did not give what was asked. The subclass says what to do about it."""

    offset: int | None = None
    """The place of the fault in `raw`, if it has one."""
    quote: str | None = None
    """The server's own words, such as a page's title. Empty if it sent nothing, and None if they are not known."""

    def __init__(
        self, cause: Notice | Words, *remedies: Words, url: str = "", status: int | None = None, raw: bytes = b""
    ) -> None:
        super().__init__(cause, *remedies)
        self.url = url
        self.status = status
        self.raw = raw

    def quoting(self, quote: str | None) -> Self:
        self.quote = quote
        return self

    @property
    def notice(self) -> Notice:
        return replace(super().notice, url=self.url or self.said.url)


class Temporary(RemoteError):
    """An error that may pass: ask again after a pause."""

    progressed = False
    """Part of a file arrived and was kept, so the attempt does not count against the request."""


class Unreachable(Temporary):
    """No connection could be made, so the request itself is not to blame."""

    is_unknown_host = False
    """The name service says that there is no such host, which is more than not answering."""


class Unexpected(Temporary):
    """Something else came than the protocol's reply, such as a web page."""


class Busy(Temporary):
    """429 or 503. `wait` is the seconds that `Retry-After` asked for, if it came."""

    wait: float | None = None


class Refused(RemoteError):
    """Asking again at once will not help, though asking much later might."""


class Misconfigured(RemoteError):
    """Waiting cannot mend it: a person must change a setting."""


class WrongEncoding(Misconfigured):
    """A file's text cannot be read. `raw` is the line, which the console shows in each of the usual encodings."""


@contextmanager
def blaming(field: str) -> Iterator[None]:
    """Name the field at fault, for functions that take one value, and so do not say which field it came from."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(error.notice, field=field) from None
