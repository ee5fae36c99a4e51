"""The OpenAPI schema, as schemathesis reads it."""

import functools
import json

import requests
import schemathesis
from drf_spectacular.generators import SchemaGenerator
from schemathesis.specs.openapi import checks

CONFORMANCE = [checks.status_code_conformance, checks.content_type_conformance, checks.response_schema_conformance]


@functools.cache
def schema():
    return schemathesis.openapi.from_dict(json.loads(json.dumps(SchemaGenerator().get_schema(public=True))))


def check_against_schema(response, body):
    """Every reply that a test gets must fit, which covers the states that generated requests never reach."""
    method, path = response.wsgi_request.method, response.wsgi_request.path
    if response.resolver_match.func.cls.schema is None or path in ("/api/schema/", "/api/docs/"):
        return
    operation = schema().find_operation_by_path(method, path)
    headers = {name.lower(): [value] for name, value in response.items()}
    request = requests.Request(method, f"http://testserver{path}").prepare()
    reply = schemathesis.Response(response.status_code, headers, body, request, 0, True)
    operation.Case(
        path_parameters=dict.fromkeys(("name", "id", "batch_id", "job_id", "reply", "credentials"), 1)
    ).validate_response(reply, checks=CONFORMANCE)
