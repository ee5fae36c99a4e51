"""Writes the manual's pages of commands, settings and routes from the code."""

import os

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
django.setup()

from tests.manual.pages import DOCS, PAGES  # noqa: E402

for name, page in PAGES.items():
    (DOCS / name).write_text(page())
