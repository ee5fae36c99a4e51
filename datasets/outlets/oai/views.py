"""`/oai/NAME`, which needs no login."""

import gzip
import re
from urllib.parse import parse_qsl

from django.conf import settings
from django.core.exceptions import ObjectDoesNotExist, RequestDataTooBig
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_http_methods

from datasets.gate.view import Pruned
from datasets.models import Publication
from datasets.outlets.oai import catalogue, rate, status
from datasets.outlets.oai.arguments import NotReady
from datasets.outlets.oai.verbs import Repository
from harvestsite.core.adapters.django.http import keep_out_of_log
from harvestsite.core.web.api.media import accept_chunked
from harvestsite.core.web.clients import client_of
from harvestsite.core.work.messages import DATABASE_AWAY

WAIT_SECONDS = 5
MOST_ARGUMENTS, SETS_SHOWN = 100, 50
TAKES_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q\s*=\s*0(\.0*)?\s*(,|$))", re.IGNORECASE)
HEADERS = {"Cache-Control": "no-cache", "Vary": "Accept, Accept-Encoding"}
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'none'; base-uri 'none'"


@csrf_exempt
@require_http_methods(["GET", "HEAD", "POST"])
def repository(request: HttpRequest, name: str) -> HttpResponse:
    try:
        with rate.turn_of(client_of(request)):
            return _answer(request, name)
    except ObjectDoesNotExist:  # never published, stopped, or deleted a moment ago
        return _plain("Not found.", 404)
    except rate.TooMany as error:
        return _later(str(error), error.seconds)
    except (NotReady, Pruned):
        return _later("The repository's sets and formats are being brought up to date.", WAIT_SECONDS)
    except DATABASE_AWAY:
        return _later("The repository's database is away.", 6 * WAIT_SECONDS)


def _answer(request: HttpRequest, name: str) -> HttpResponse:
    publications = Publication.objects.select_related("dataset__source", "catalogue")
    publication = publications.get(dataset__name=name, is_public=True)
    site_url = status.site_url(request)
    pairs = _arguments(request)
    base_url = status.address_of(publication.dataset, site_url)
    if not pairs and request.method != "POST" and "text/html" in request.headers.get("Accept", ""):
        return _reply(request, _page(publication, base_url).encode(), "text/html")
    return _reply(request, Repository(publication, site_url, base_url).reply(pairs), "text/xml")


def _arguments(request: HttpRequest) -> list[tuple[str, str]]:
    """What is too large to read has no verb."""
    try:
        texts = [request.META.get("QUERY_STRING", "").encode("latin-1", "replace")]
        if request.method == "POST":
            accept_chunked(request)
            texts.append(request.body.strip())
        query = b"&".join(texts).decode(errors="replace")
        return parse_qsl(query, keep_blank_values=True, max_num_fields=MOST_ARGUMENTS)
    except (RequestDataTooBig, ValueError):
        return [("", "")]


def _page(publication: Publication, base_url: str) -> str:
    sets = list(publication.sets.order_by("spec")[: SETS_SHOWN + 1])
    context = {
        "dataset": publication.dataset,
        "base_url": base_url,
        "formats": catalogue.formats_of(publication.catalogue).values(),
        "sets": sets[:SETS_SHOWN],
        "has_more_sets": len(sets) > SETS_SHOWN,
        "contact": settings.OAI_ADMIN_EMAIL,
        "rate": settings.OAI_REQUESTS_PER_SECOND,
        "window": rate.WINDOW_SECONDS,
        "at_once": rate.MOST_AT_ONCE_EACH,
    }
    return render_to_string("datasets/repository.html", context)


def _reply(request: HttpRequest, body: bytes, media_type: str) -> HttpResponse:
    # A record may hold XHTML, whose scripts a browser would otherwise run with the console's cookies.
    headers = HEADERS | {"Content-Security-Policy": POLICY}
    if TAKES_GZIP.search(request.headers.get("Accept-Encoding", "")):
        body = gzip.compress(body, 1)
        headers = headers | {"Content-Encoding": "gzip"}
    return HttpResponse(body, f"{media_type}; charset=utf-8", headers=headers)


def _plain(text: str, code: int) -> HttpResponse:
    return HttpResponse(f"{text}\n", "text/plain; charset=utf-8", code, headers=HEADERS)


def _later(reason: str, seconds: int) -> HttpResponse:
    response = _plain(f"{reason} Ask again in {seconds} s.", 503)
    response["Retry-After"] = str(seconds)
    keep_out_of_log(response)  # or a flood of requests would flood the log
    return response
