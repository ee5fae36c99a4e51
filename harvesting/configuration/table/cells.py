"""A setting as the text of a cell, and back. A blank cell stands for the default."""

import difflib
import math
from typing import Any

from django.db.models import BooleanField, FloatField, IntegerField

from datasets.outlets.indexing import controls as indexing
from harvesting.configuration import drafts
from harvesting.models import Source
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line

Row = dict[str, str]
DEPOSITS, NEVER = "deposits", "never"
RUNNING = tuple(name for name in drafts.COLUMNS if name not in ("type", "url"))
DERIVING = ("inputs", "id_template", "crosswalk")
INDEXING = indexing.SETTINGS
PUBLISHING = ("published", "published_prefix", "published_id_template")
EXPORTED = ("name", "title", "type", "url", *drafts.OPTIONS, *RUNNING, *DERIVING, *INDEXING, *PUBLISHING, "credentials")
SECRETS = {"username": "username", "password_env": "password", "api_key_env": "api_key"}
"""Columns that only a person adds, and the credential that each sets. Two name the variable that holds it."""
YES, NO = {"yes", "y", "true", "on", "1", "x", "ja", "wahr", "oui", "vrai"}, {"no", "n", "false", "off", "0"}
NO |= {"nein", "nee", "falsch", "non", "faux"}


def column_named(text: str) -> str:
    """As a person may write it: `Pause seconds`, or `--pause-seconds`."""
    name, known = "_".join(text.lower().replace("-", " ").replace("_", " ").split()), [*EXPORTED, *SECRETS]
    if name in known:
        return name
    if name in ("password", "api_key"):
        raise InvalidInput(f"The table takes no secret. Name the variable that holds it, in {name}_env.")
    near = difflib.get_close_matches(name, known, 1)
    hint = f"Did you mean {near[0]}?" if near else "`harvestsite sources export` shows them all."
    raise InvalidInput(f"There is no setting {one_line(text, 80)!r}. {hint}")


def text_of(value: object, default: object = "") -> str:
    if value is None or value == default:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def column_text(source: Source, name: str) -> str:
    field: Any = Source._meta.get_field(name)
    value = getattr(source, name)
    return NEVER if name == "audit_every" and not value else text_of(value, field.get_default())


def column_value(name: str, text: str) -> Any:
    field: Any = Source._meta.get_field(name)
    if not text:
        return field.get_default()
    if name == "audit_every" and text.lower() == NEVER:
        return ""
    kinds = ((BooleanField, bool), (IntegerField, int), (FloatField, float))
    return typed(name, text, next((kind for model_kind, kind in kinds if isinstance(field, model_kind)), str))


def typed(name: str, text: str, kind: type) -> Any:
    if kind is bool:
        if text.lower() not in YES | NO:
            raise InvalidInput(f"{one_line(text, 80)!r} is neither yes nor no.", field=name)
        return text.lower() in YES
    if kind is str:
        return text
    try:  # a spreadsheet may write 2.0, 0,5 or 10%
        is_grouped = kind is int and text[-4:-3] in (",", ".") and len(text) > 4
        number = float(text.removesuffix("%").replace(text[-4] if is_grouped else ",", "" if is_grouped else "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise InvalidInput(f"{one_line(text, 80)!r} is not a {'whole ' * (kind is int)}number.", field=name)
    return kind(number)
