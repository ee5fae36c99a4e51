"""Calling the API as a program would."""

import io

from django.contrib.auth.models import Permission, User
from rest_framework.authtoken.models import Token
from rest_framework.test import APIClient

from tests.api.openapi import check_against_schema
from tests.support.http import Reply


class Api:
    """Relative paths are below /api/. Each call checks the status and the schema, and gives the body."""

    def __init__(self, user):
        self.user = user
        self.headers = {"Authorization": f"Token {Token.objects.create(user=user)}"} if user else {}
        self.client = APIClient(headers=self.headers)

    def call(self, method, path, data=None, *, expect=200, format="json"):
        url = path if path.startswith(("/", "http")) else f"/api/{path}"
        options = {} if method == "get" else {"format": format}
        self.response = response = getattr(self.client, method)(url, data or None, **options)
        body = response.getvalue()
        assert response.status_code == expect, body
        check_against_schema(response, body)
        return response.json() if "json" in response.get("Content-Type", "") and not response.streaming else body

    def get(self, path, *, expect=200, **query):
        return self.call("get", path, query, expect=expect)

    def post(self, path, *, expect=200, **body):
        return self.call("post", path, body, expect=expect)

    def patch(self, path, *, expect=200, **body):
        return self.call("patch", path, body, expect=expect)

    def delete(self, path, *, expect=204):
        return self.call("delete", path, expect=expect)

    def deposit(self, content=b"hello", name="a.txt", *, profile="p", expect=202, **fields):
        file = io.BytesIO(content)
        file.name = name
        return self.call(
            "post", "batches/", {"file": file, "profile": profile} | fields, expect=expect, format="multipart"
        )

    def all(self, path, **query):
        """The rows of every page."""
        page = self.get(path, **query)
        rows = page["results"]
        while page["next"]:
            page = self.get(page["next"])
            rows += page["results"]
        return rows


def account(name, *permissions):
    user = User.objects.create_user(name)
    for permission in permissions:
        app, codename = permission.split(".")
        user.user_permissions.add(Permission.objects.get(content_type__app_label=app, codename=codename))
    return Api(user)


def break_record(oai, number):
    """Every reply with that record in it is not well-formed."""
    oai.break_on(oai.id(number), lambda reply: Reply(_unclosed(reply.body, oai.id(number))))


def _unclosed(body, identifier):
    before, mark, after = body.partition(f">{identifier}<".encode())
    return before + mark + after.replace(b"</dc:title>", b"<script></dc:title>", 1)
