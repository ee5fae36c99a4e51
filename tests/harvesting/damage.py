"""Ways to spoil a simulated source's reply."""

import re
from dataclasses import replace

from harvestsite.demo.server import Reply

TOKEN = re.compile(rb"<resumptionToken.*?</resumptionToken>")


def status(code, body=b"", **headers):
    return lambda reply: Reply(body, code, {name.replace("_", "-"): value for name, value in headers.items()})


def swap(old, new):
    return lambda reply: replace(reply, body=reply.body.replace(old, new))


def without_token(reply):
    return replace(reply, body=TOKEN.sub(b"", reply.body))


def cut_in_half(reply):
    return replace(reply, body=reply.body[: len(reply.body) // 2])


def always(damage):
    return lambda request, reply: damage(reply)


def asked(server, **query):
    """The requests that had these parameters."""
    return [request for request in server.requests if query.items() <= request.query.items()]


def counts(harvest):
    return {name: n for name in ("added", "changed", "unchanged", "deleted", "failed") if (n := getattr(harvest, name))}


def rewrite(pattern, new):
    return lambda reply: replace(reply, body=re.sub(pattern, new, reply.body))


def where(damage, **query):
    """Damage the replies to requests with these parameters. True stands for any value."""

    def fault(request, reply):
        fits = all(name in request.query and value in (True, request.query[name]) for name, value in query.items())
        return damage(reply) if fits else None

    return fault
