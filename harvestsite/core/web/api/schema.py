"""Adds to each operation of the OpenAPI schema what all have in common: its permissions, and how it can be refused."""

import re
from typing import Any

from drf_spectacular import authentication
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse

from harvestsite.core.web.api.errors import ErrorSerializer

FILE = OpenApiResponse(OpenApiTypes.BINARY, "A download.")
REFUSALS = {
    "400": "The input cannot be used.",
    "401": "No valid login or token came.",
    "403": "The account lacks the permission.",
    "404": "It does not exist, or is not this account's to see.",
    "409": "The present state forbids it.",
    "415": "The body is of another media type.",
    "429": "Too many wrong logins came from this address.",
    "503": "The database or the storage failed.",
}


class ApiSchema(AutoSchema):
    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        operation = super().get_operation(*args, **kwargs)
        if operation is None:
            return None
        view: Any = self.view
        operation["summary"] = re.split(r"\.\s", operation["description"])[0].removesuffix(".").replace("`", "")
        needs = view.needs.get(view.action, "").split()
        if needs:
            operation["description"] += f"\n\nNeeds `{'` and `'.join(needs)}`."
        content = {"application/json": {"schema": self.resolve_serializer(ErrorSerializer, "response").ref}}
        left_out = {"409": self.method == "GET", "415": "requestBody" not in operation}
        for status, description in REFUSALS.items():
            if not left_out.get(status):
                operation["responses"].setdefault(status, {"description": description, "content": content})
        return operation


class BasicScheme(authentication.BasicScheme):  # type: ignore[no-untyped-call]
    target_class = "harvestsite.core.web.api.access.BasicAuthentication"
