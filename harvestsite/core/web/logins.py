"""Slows wrong logins down, with django-axes. The counts are in the database, so they hold across hosts.

A name is barred only at the address that guessed at it, and a browser that has logged in before has a count of its own.
So nobody can keep the real user out.
"""

import logging
import secrets
from typing import Any

from axes.backends import AxesStandaloneBackend
from axes.handlers.database import AxesDatabaseHandler
from axes.models import AccessAttempt
from django.conf import settings
from django.contrib.auth.models import User
from django.db.models import Sum
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.crypto import salted_hmac

from harvestsite.core.adapters.django.http import unwrapped
from harvestsite.core.text import duration, printable
from harvestsite.core.web.clients import client_of

logger = logging.getLogger(__name__)
NAMES_AN_ADDRESS = 6
"""An address may fail as often as this many names may."""
COOKIE = "known_browser"
KNOWN = "known:"
KNOWN_SECONDS = 400 * 86400


def address_of(request: HttpRequest) -> str | None:
    return client_of(request).partition("/")[0] or None


def counted_as(request: HttpRequest, credentials: dict[str, Any] | None) -> str:
    """What a failed login is counted under.

    Not the name itself, which is sometimes a password that was typed in the wrong place.
    """
    name = _digest(str((credentials or {}).get("username") or ""))
    browser = request.get_signed_cookie(COOKIE, "", salt=name, max_age=KNOWN_SECONDS)
    return f"{KNOWN}{browser}" if browser else name


def remember_browser(request: HttpRequest, response: HttpResponse) -> None:
    how: dict[str, Any] = {"httponly": True, "samesite": "Lax", "secure": settings.SESSION_COOKIE_SECURE}
    name = _digest(request.user.get_username())
    response.set_signed_cookie(COOKIE, secrets.token_hex(16), name, max_age=KNOWN_SECONDS, path=request.path, **how)


def _digest(name: str) -> str:
    return salted_hmac(__name__, printable(name), algorithm="sha256").hexdigest()


def refusal(request: HttpRequest, *_: Any) -> HttpResponse:
    seconds = round(settings.AXES_COOLOFF_TIME.total_seconds())
    message = f"Too many wrong logins came from this address. Try again in {duration(seconds)}."
    if request.path_info.startswith("/admin/"):
        response = render(request, "console/barred.html", {"message": message}, status=429)
    elif request.path_info.startswith("/object/"):
        response = HttpResponse(f"{message}\n", "text/plain; charset=utf-8", 429)
    else:
        response = JsonResponse({"detail": message}, status=429)
    response["Retry-After"] = seconds
    return response


class LockoutBackend(AxesStandaloneBackend):
    def authenticate(self, request: Any, **credentials: Any) -> None:
        if request is not None:  # a script on the host
            super().authenticate(unwrapped(request), **credentials)


class Handler(AxesDatabaseHandler):
    def get_failures(self, request: Any, credentials: dict[str, Any] | None = None) -> int:
        own: int = super().get_failures(request, credentials)
        if counted_as(request, credentials).startswith(KNOWN):
            return own
        recent = AccessAttempt.objects.filter(attempt_time__gte=timezone.now() - settings.AXES_COOLOFF_TIME)
        at_address = recent.filter(ip_address=request.axes_ip_address).aggregate(
            n=Sum("failures_since_start", default=0)
        )
        return max(own, int(at_address["n"]) // NAMES_AN_ADDRESS)

    def user_login_failed(self, sender: Any, credentials: dict[str, Any], request: Any = None, **_: Any) -> None:
        request = unwrapped(request)
        if request is None:
            return
        # Axes would store the query and the form, and for that read an upload of any size.
        bare: Any = HttpRequest()
        vars(bare).update({name: value for name, value in vars(request).items() if name.startswith("axes_")})
        bare.COOKIES, bare.axes_user_agent, bare.axes_http_accept, bare.axes_path_info = request.COOKIES, "", "", ""
        super().user_login_failed(sender, credentials, bare)
        if not request.axes_locked_out:
            name = printable(str(credentials.get("username") or ""))
            who = repr(name) if User.objects.filter(username=name).exists() else "an unknown name"
            barred = "; it is barred for now" if bare.axes_locked_out else ""
            logger.warning("Wrong login for %s from %s%s", who, request.axes_ip_address, barred)
        request.axes_locked_out = bare.axes_locked_out
