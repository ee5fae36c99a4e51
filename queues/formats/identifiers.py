"""ARKs and local ids."""

import re
import secrets

from harvestsite.core.errors import InvalidInput

BETANUMERIC = "0123456789bcdfghjkmnpqrstvwxz"
DEFAULT_SHOULDER = TEST_SHOULDER = "ark:/99999/fk4"
MAX_LENGTH = 255
MINTED_LENGTH = 11
"""Of what follows the shoulder, with the check character."""
_ARK = re.compile(r"(?:https?://[^/]+/)?ark:/?([0-9a-z][0-9a-z-]*)/([!-~]*)", re.IGNORECASE | re.ASCII)
_TYPESET_HYPHENS = dict.fromkeys(range(0x2010, 0x2016), "-")


def check_character(naan_and_name: str) -> str:
    """NOID's check character, which catches any one wrong character and any swap of two."""
    total = sum(place * max(BETANUMERIC.find(letter), 0) for place, letter in enumerate(naan_and_name, 1))
    return BETANUMERIC[total % len(BETANUMERIC)]


def mint(shoulder: str) -> str:
    """A random ARK: unlike a counter, it makes no worker wait, and repeats nothing after a database is restored."""
    ark = without_hyphens(parse_shoulder(shoulder)) + "".join(
        secrets.choice(BETANUMERIC) for _ in range(MINTED_LENGTH - 1)
    )
    return ark + check_character(ark.removeprefix("ark:/"))


def has_wrong_check_character(ark: str, shoulder: str) -> bool:
    """Whether it looks like one that `mint` gave on this shoulder, and cannot be. Both are without hyphens."""
    name = ark.removeprefix(shoulder)
    has_shape = ark.startswith(shoulder) and len(name) == MINTED_LENGTH and set(name) <= set(BETANUMERIC)
    return has_shape and not _is_checked(ark)


def meant_by(ark: str, shoulder: str) -> set[str]:
    """What `mint` could have given on this shoulder, of which this is one slip of the hand, or in other capitals."""
    names = {ark[-MINTED_LENGTH:].lower()}  # the slip may be in the shoulder
    name = ark[len(shoulder) :].lower()
    if ark.lower().startswith(shoulder.lower()) and abs(len(name) - MINTED_LENGTH) <= 1:
        for place in range(len(name) + 1):
            before, after = name[:place], name[place:]
            names |= {before + after[1:], before + after[1:2] + after[:1] + after[2:]}
            names |= {before + letter + rest for letter in BETANUMERIC for rest in (after, after[1:])}
    return {shoulder + name for name in names if len(name) == MINTED_LENGTH and _is_checked(shoulder + name)}


def _is_checked(ark: str) -> bool:
    return ark[-1] == check_character(ark[:-1].removeprefix("ark:/"))


def parse_shoulder(text: str) -> str:
    match = _match(text)
    if not match or len(text) > MAX_LENGTH:
        raise InvalidInput(f"{text!r} is not an ARK shoulder such as {DEFAULT_SHOULDER}.")
    return f"ark:/{match[1].lower()}/{match[2]}"


def is_ark(text: str) -> bool:
    match = _match(text)
    return bool(match and match[2].strip("-") and len(text) < MAX_LENGTH)


def parse_ark(text: str) -> str:
    """The ARK as `ark:/NAAN/name`, with its hyphens. Empty text stays empty."""
    if not text.strip():
        return ""
    if not is_ark(text):
        raise InvalidInput(f"{text!r} is not an ARK such as {DEFAULT_SHOULDER}x7b2. Other identifiers are local ids.")
    return parse_shoulder(text)


def without_hyphens(ark: str) -> str:
    """What ARKs are compared by, and how a new object's is stored."""
    return ark.replace("-", "")


def _match(text: str) -> re.Match[str] | None:
    return _ARK.fullmatch(text.strip().translate(_TYPESET_HYPHENS))


def parse_local_ids(*texts: str) -> list[str]:
    """Each id once, in the order given."""
    ids = dict.fromkeys(part.strip() for text in texts for part in text.split(";"))
    for value in ids:
        if len(value) > MAX_LENGTH:
            raise InvalidInput(f"The local id {value[:40]!r}… is longer than {MAX_LENGTH} characters.")
    return [value for value in ids if value not in ("", "(:unas)")]
