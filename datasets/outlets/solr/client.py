"""Requests to one Solr core, with each answer turned into what to do about it."""

import json
from collections.abc import Sequence
from typing import Any

from harvestsite.core.errors import Busy, Misconfigured, Refused, RemoteError, Temporary
from harvestsite.core.notices import Notice, command
from harvestsite.core.reading.http import Client, Response
from harvestsite.core.reading.http.client import with_query
from harvestsite.core.reading.http.failures import for_status
from harvestsite.core.text import one_line

BLAMES_THE_BODY = (400, 409, 413)
LONGEST_MESSAGE = 600
FORBIDS_COMMITS = Notice("Solr takes the documents but forbids a commit (403), as SolrCloud often does.").advised(
    command(
        "If it commits by itself, say so on the dataset's Index page, with `harvestsite index NAME --no-solr-commits`, "
        "or in HARVESTSITE_SOLR_COMMITS.",
        elsewhere="If it commits by itself, turn {solr_commits} off.",
    )
)


class CommitForbidden(Misconfigured):
    """Solr does not let us commit.

    It is raised only after Solr has taken an update, so the credentials are not at fault.
    """


class Solr:
    """A client for one core.

    It raises Refused if the body is to blame, Misconfigured if a setting is, and Temporary for the rest.
    """

    def __init__(self, url: str, http: Client) -> None:
        self.url = url
        self.http = http

    def add(self, documents: Sequence[bytes]) -> dict[str, str]:
        """Takes each document as JSON. Gives the message for each id that a tolerant processor dropped."""
        return self._update(b"[" + b",".join(documents) + b"]")

    def delete(self, ids: Sequence[str]) -> dict[str, str]:
        return self._update(json.dumps({"delete": ids}).encode())

    def delete_matching(self, query: str) -> None:
        errors = self._update(json.dumps({"delete": {"query": query}}).encode())
        if errors:
            raise Temporary(f"Solr did not delete {query}: {next(iter(errors.values()))}")

    def commit(self) -> None:
        try:
            self._ask("/update?commit=true", b"[]")
        except Misconfigured as error:
            raise CommitForbidden(FORBIDS_COMMITS, url=self.url) if error.status == 403 else error from None
        except (Refused, Temporary) as error:
            # It is raised without a status, so that it cannot count against a document.
            failure = Busy(f"The commit failed: {error}")
            failure.wait = getattr(error, "wait", None)
            raise failure from None

    def is_uncommitted(self, document_id: str) -> bool:
        """Whether searches see another version than Solr last took. False where that cannot be told."""
        asked = {"fl": "_version_", "omitHeader": "false"}
        search = {"q": f"{{!term f=id}}{document_id}", "defType": "lucene", "rows": "1", "echoParams": "all"}
        try:
            latest = self._ask(with_query("/get", asked | {"id": document_id}))["doc"]
            found = self._ask(with_query("/select", asked | search))
            header = found["responseHeader"]
            # A site's handler may hide documents or overrule the search, and SolrCloud's replicas may rightly lag.
            is_as_asked = all(header["params"][name] == value for name, value in (asked | search).items())
            if header.get("zkConnected") or "fq" in header["params"] or not is_as_asked:
                return False
            return bool(found["response"]["docs"] != ([] if latest is None else [latest]))
        except (RemoteError, KeyError, TypeError):  # a site may let us use /update alone
            return False

    def ping(self) -> None:
        self._ask("/admin/ping")

    def schema(self) -> dict[str, Any]:
        return dict(self._ask("/schema").get("schema") or {})

    def _update(self, body: bytes) -> dict[str, str]:
        errors = self._ask("/update", body)["responseHeader"].get("errors") or ()
        return {str(error.get("id")): self._quoted(error.get("message") or "Solr dropped it.") for error in errors}

    def _ask(self, path: str, body: bytes | None = None) -> dict[str, Any]:
        headers = {"Accept": "application/json"} | ({"Content-Type": "application/json"} if body else {})
        try:
            response = self.http.request("POST" if body else "GET", self.url + path, headers=headers, content=body)
        except Refused as error:  # a redirect that leads nowhere, for which no document is to blame
            raise Misconfigured(error.notice) from None
        try:
            reply = json.loads(response.body)
        except ValueError:
            reply = None
        if not response.ok:
            raise self._failure(response, reply)
        # A login page or a proxy's notice also comes with 200, and must not pass for Solr's word.
        if not isinstance(reply, dict) or not isinstance(reply.get("responseHeader"), dict):
            message = "The server does not answer as Solr does. Check that the URL is that of a core."
            raise Misconfigured(message, url=response.url)
        if reply["responseHeader"].get("status"):
            status = self._quoted(reply["responseHeader"]["status"])
            raise Temporary(f"Solr reported status {status}.", url=response.url)
        return reply

    def _failure(self, response: Response, reply: Any) -> RemoteError:
        error = reply.get("error") if isinstance(reply, dict) else None
        said = self._quoted((error.get("msg") or error.get("trace") or "") if isinstance(error, dict) else error or "")
        if response.status in BLAMES_THE_BODY:
            plain = "It is too large for Solr (413)." if response.status == 413 else f"Solr answered {response.status}."
            return Refused(said or plain, status=response.status)
        failure = for_status(response.status, response.headers, response.url, detail=said)
        return Misconfigured(failure.notice, status=response.status) if isinstance(failure, Refused) else failure

    def _quoted(self, text: object) -> str:
        return one_line(self.http.credentials.hide(str(text)), LONGEST_MESSAGE)
