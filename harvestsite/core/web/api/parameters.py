"""Refuses a query parameter that a route does not have: a mistyped filter would otherwise give every row."""

import difflib
from collections.abc import Callable
from functools import cache
from typing import Any

from rest_framework.request import Request

from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line


def refuse_unknown(request: Request) -> None:
    """Names that begin with `_` defeat caches, and DRF's clients send `format`."""
    given = [name for name in request.query_params if name and name != "format" and not name.startswith("_")]
    if not (given and request.resolver_match):
        return
    known = _declared(request.resolver_match.func, "GET" if request.method == "HEAD" else request.method)
    for name in (one_line(name, 80) for name in given if name not in known):
        near = difflib.get_close_matches(name, known, 1)
        hint = f"Did you mean {near[0]!r}?" if near else f"It takes {', '.join(known) or 'none'}."
        raise InvalidInput(f"This route has no parameter {name!r}. {hint}", field=name)


@cache
def _declared(route: Callable[..., Any], method: str) -> list[str]:
    """As the API's description has them."""
    from drf_spectacular.generators import SchemaGenerator
    from drf_spectacular.plumbing import ComponentRegistry

    kinds: Any = SchemaGenerator, ComponentRegistry
    generator, registry = (kind() for kind in kinds)
    view = generator.create_view(route, method)  # its schema lives only as long as the generator
    operation = view.schema.get_operation("/", "/", "", method, registry)
    return sorted(each["name"] for each in operation.get("parameters", ()) if each["in"] == "query")
