"""What `up`, `demo`, `worker`, `beat` and `web` share."""

import argparse
import secrets

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management.base import CommandParser

from harvestsite.cli.base import Command, say


class RoleCommand(Command):
    requires_system_checks = "__all__"

    @staticmethod
    def add_web_arguments(parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help="default: 8000")
        parser.add_argument("--host", default="127.0.0.1", help="the address to listen on; default: loopback only")

    @staticmethod
    def add_worker_arguments(parser: CommandParser) -> None:
        parser.add_argument(
            "--workers", type=_slots, default=settings.WORKERS, metavar="N", help="process slots; default: %(default)s"
        )


def _slots(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("must be a whole number, 1 or more")
    return int(text)


def web_address(host: str, port: int) -> str:
    """Where the server can be opened. The host is allowed too, since the operator named it."""
    name = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    settings.ALLOWED_HOSTS.append(name)
    return settings.PUBLIC_URL or f"http://{name}:{port}"


def create_first_admin() -> str:
    """Make the first administrator. Gives the words for its login, or nothing if there is one already."""
    if User.objects.filter(is_superuser=True).exists() or User.objects.filter(username="admin").exists():
        return ""
    password = secrets.token_urlsafe(12)
    User.objects.create_superuser("admin", password=password)
    login = f"Log in as  admin  with the password  {password}"
    say(login)
    say("No later start shows it. `harvestsite changepassword admin` sets another.")
    return login
