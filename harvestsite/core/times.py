"""A moment as messages and lists give it."""

from datetime import datetime

from django.utils import timezone


def when(moment: datetime | None) -> str:
    return f"{timezone.localtime(moment):%Y-%m-%d %H:%M %Z}" if moment else ""
