from django import template
from django.db.models import Model

from harvestsite.core import text
from harvestsite.core.web.admin import markup, wording

register = template.Library()
register.filter(markup.badge)
register.filter(markup.words)
register.filter(markup.when)
register.filter(markup.exactly)
register.filter(markup.url_of)
register.filter(wording.plain)
register.filter(wording.gist)
register.filter(text.duration)
register.filter(text.one_line)


@register.filter
def link(row: Model, label: str = "") -> str:
    return markup.link(markup.url_of(row), label or row)


@register.filter
def count(number: int, nouns: str) -> str:
    """`nouns` is the singular, or "singular,plural"."""
    return text.count(number, *nouns.split(","))


@register.filter
def thousands(number: float | None) -> str:
    return f"{number or 0:,.0f}"


@register.filter
def percent(share: float) -> str:
    """A share in percent. Only all is 100%, and only none is 0%."""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.001), 0.999):.1%}"
