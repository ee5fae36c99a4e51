"""Tells a firewall's or bot check's answer from the server's own. Nothing here tries to pass one."""

import re
from collections.abc import Mapping

from harvestsite.core.errors import Busy, Refused
from harvestsite.core.reading.http.failures import retry_after

HEAD_BYTES = 32 * 1024
REFUSING = (403, 405, 406, 418)
HEADERS = {
    "cf-mitigated": "Cloudflare",
    "x-amzn-waf-action": "AWS WAF",
    "x-vercel-mitigated": "Vercel",
    "x-sucuri-block": "Sucuri",
    "sg-captcha": "SiteGround",
}
# These come with any status, 200 included, so each is something that an ordinary page does not have.
PAGES = {
    rb'<script[^<>]{0,200}id="anubis_challenge"|<title>Making sure you.{1,6}re not a bot': "Anubis",
    rb"window\._cf_chl_opt|<title>Attention Required! \| Cloudflare|<title>Just a moment\.\.\.<": "Cloudflare",
    rb"window\.gokuProps": "AWS WAF",
    rb">Request unsuccessful\. Incapsula incident ID": "Imperva",
    rb"<title>Request Rejected</title>.{0,200}Your support ID": "F5",
    rb"<title>DDoS-Guard<": "DDoS-Guard",
}
REFUSALS = re.compile(
    rb"captcha|mod_?security|web application firewall|errors(\.|&#46;)edgesuite|(are|re) (a )?human|not a (ro)?bot"
    rb"|checking your browser|you have been blocked|\Aerror code: 10[012]\d",
    re.I,
)
"""Words that count only in a refusal."""
WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<(!doctype\s+html|html|head|body)[\s>]", re.I)


class Barred(Refused):
    """A firewall or bot check answered in the server's place. Nothing is asked in another way to get past it."""


def refuse_if_barred(status: int, headers: Mapping[str, str], head: bytes, url: str, user_agent: str) -> None:
    """`head` is the start of the body, as far as that is known."""
    maker = _maker(status, headers, head[:HEAD_BYTES])
    if maker is None:
        return
    message = (
        f"A firewall or bot check{maker and f' ({maker})'} answered {status} with a challenge or a refusal. "
        f'Harvestsite does not try to get around one. Ask the source\'s staff to admit the User-Agent "{user_agent}".'
    )
    if status in (429, 503) and (wait := retry_after(headers)):
        busy = Busy(message, url=url, status=status, raw=head)
        busy.wait = wait
        raise busy
    raise Barred(message, url=url, status=status, raw=head)


def _maker(status: int, headers: Mapping[str, str], head: bytes) -> str | None:
    """Empty where it has no name, and None where there is no firewall."""
    for name, maker in HEADERS.items():
        if name in headers:
            return maker
    is_page = bool(WEB_PAGE.match(head))
    for mark, maker in PAGES.items() if is_page else ():
        if re.search(mark, head, re.S):
            return maker
    is_refusal = status in REFUSING and (is_page or not head.lstrip().startswith((b"<", b"{", b"[")))
    return "" if is_refusal and REFUSALS.search(head) else None
