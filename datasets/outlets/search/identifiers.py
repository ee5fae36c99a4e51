"""ISBNs, ISSNs and DOIs, which are written with or without hyphens, labels and resolvers."""

import re
from urllib.parse import unquote

DASH = "[-\u2010-\u2015\u2212]"
GAP = "[-\u2010-\u2015\u2212 ]"
LABEL = (
    r"(?:(?:urn:)?(?:[ep]-?)?is[bs]n(?:-?(?:1[03]|l)(?=[\s:]))?\s?:?\s*(?=\d)"
    r"|(?:(?:info:|urn:)?doi\s?[:/]?\s*)?(?:(?:https?://)?(?:dx\.|www\.)?doi\.org/)?(?=10\.)|)"
)
ISBN = rf"(?:97[89]{DASH}?)?(?:\d{DASH}?){{9}}[\dx]"
ISSN = rf"\d{{4}}{DASH}?\d{{3}}[\dx]"
NUMBER = rf"{LABEL}(?:(?P<isbn>{ISBN})|(?P<issn>{ISSN})|(?P<doi>10\.\d{{4,9}}(?:/|%2f)[^\s\"]*[^\s\"*]))[.,;]?"
"""One of them as a person types it, for a pattern that ignores case."""

FLAGS = re.IGNORECASE | re.ASCII
RUN_OF_DIGITS = re.compile(rf"[0-9](?:{GAP}?+[0-9]){{8}}(?>{GAP}?+[0-9Xx])++")
HYPHENATED = re.compile(rf"(?<!\d){ISBN}(?!\d)", FLAGS)
SPACED = re.compile(rf"(?<!\d)(?=((?:97[89]{GAP}?)?(?:\d{GAP}?+){{9}}[\dx])(?!\d))", FLAGS)
SPACED_ISSN = re.compile(r"(issn(?:-l)?\s?:?\s*\d{4}) (?=\d{3}[\dx]\b)", FLAGS)
ESCAPED_DOI = re.compile(r"10\.\d{4,9}%2f\S+", FLAGS)
ALL_ZEROS = bytes.maketrans(b"123456789", b"000000000")
GAP_BYTES = "- \u2010\u2011\u2012\u2013\u2014\u2015\u2212".encode()
NOT_DIGIT = re.compile(r"[^0-9x]")


def hidden_in(text: str) -> list[str]:
    """The plain forms of the identifiers that splitting this text into words would break up."""
    found: list[str] = []
    # Most texts have no nine digits in a row, and this tells so much faster than the pattern.
    has_run = b"0" * 9 in text.encode(errors="ignore").translate(ALL_ZEROS, GAP_BYTES)
    for run in RUN_OF_DIGITS.findall(text) if has_run else ():
        found += map(_compact, HYPHENATED.findall(run))
        if " " in run:  # any numbers may stand side by side, so the check digit must agree
            found += filter(_is_isbn, (_compact(each) for each in SPACED.findall(run) if " " in each))
    return found + (list(map(unquote, ESCAPED_DOI.findall(text))) if "%2" in text else [])


def unspaced(query: str) -> str:
    """The text with hyphens for the spaces inside an ISBN or a labelled ISSN, which makes it one piece."""
    for written in SPACED.findall(query[:2000]):
        if _is_isbn(_compact(written)):
            query = query.replace(written, written.replace(" ", "-"))
    return SPACED_ISSN.sub(r"\1-", query)


def spellings(number: re.Match[str]) -> list[str]:
    """For a match of NUMBER, the texts that a record may have for it."""
    if number["doi"]:
        return [unquote(number["doi"])]
    plain = _compact(number["isbn"] or number["issn"])
    if number["issn"]:
        return [f"{plain[:4]}-{plain[4:]}", plain]
    other = []
    if _is_isbn(plain) and len(plain) == 10:
        other = [f"978{plain[:9]}{_check_digit(f'978{plain[:9]}')}"]
    elif _is_isbn(plain) and plain.startswith("978"):
        other = [plain[3:12] + _check_digit(plain[3:12])]
    return [number["isbn"], plain, *other]


def _compact(written: str) -> str:
    return NOT_DIGIT.sub("", written.lower())


def _is_isbn(plain: str) -> bool:
    return plain[-1] == _check_digit(plain[:-1])


def _check_digit(digits: str) -> str:
    if len(digits) == 9:
        return "0123456789x"[sum(place * int(digit) for place, digit in enumerate(digits, 1)) % 11]
    return str(-sum(int(digit) * (3 if place % 2 else 1) for place, digit in enumerate(digits)) % 10)
