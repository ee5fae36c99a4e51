"""A number in a workbook as its cell shows it, which is what saving as CSV gives. But no digit is rounded away.

A format that is not wholly understood gives the plain number, or the date as ISO 8601 writes it.
"""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial

ISO_DATE = "yyyy-mm-dd"
ANY_DATE = "[$-F800]yyyy"
"""Excel's code for "as the reader's system writes dates"."""
BUILT_IN = {
    **dict.fromkeys((1, 59), "0"),
    **dict.fromkeys((2, 60), "0.00"),
    **dict.fromkeys((3, 37, 38, 61), "#,##0"),
    **dict.fromkeys((4, 39, 40, 62), "#,##0.00"),
    **dict.fromkeys((9, 67), "0%"),
    **dict.fromkeys((10, 68), "0.00%"),
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    **dict.fromkeys((20, 32, 75), "h:mm"),
    **dict.fromkeys((21, 33, 76), "h:mm:ss"),
    **dict.fromkeys((45, 78), "mm:ss"),
    **dict.fromkeys((46, 79), "[h]:mm:ss"),
    **dict.fromkeys((47, 80), "mm:ss.0"),
    # These follow the settings of whoever opens the file, so they have no one look.
    **dict.fromkeys((22, 77), f"{ISO_DATE} hh:mm"),
    **dict.fromkeys((*range(14, 18), *range(27, 32), 36, 50, 51, 54, 57, 58, *range(71, 75), 81), ISO_DATE),
    # Dates in some East Asian languages, and times of day in others.
    **dict.fromkeys((34, 35, 52, 53, 55, 56), ANY_DATE),
}
MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split()  # noqa: SIM905
DIGITS_KEPT = 15

_GENERAL = r"General|Standard|G/\w+"
_TOKEN = re.compile(
    rf'"[^"]*"|[\\_*].|\[[^\]]*\]|{_GENERAL}|AM/PM|上午/下午|y+|m+|d+|h+|s+|(?<=s)\.0+|E[+-](?=[0#])|.', re.I | re.S
)
_TIME_UNIT = re.compile(r"y+|m+|d+|h+|s+|\[(h+|m+|s+)\]", re.I)
_LOCAL_TIME_UNIT = re.compile("[ebวดปชนท]", re.I)
"""The year of an era, the Buddhist year, and Thai's letters for the units."""
_DIGITS = ("0", "#", "?")
_DECORATION = re.compile(r"[_*].|\[(Black|Blue|Cyan|Green|Magenta|Red|White|Yellow|Color ?\d+)\]", re.I | re.S)
_LITERAL = re.compile(r'"[^"]*"|\\.|[^\w\[@"]|[1-9年月日時时分秒년월일시분초]', re.S)
# A currency or a language. A longer number also names a calendar or other digits, and F800 and F400 the system's own.
_LOCALE = re.compile(r"\[\$[^-\]]*(-((10[01])?(?!F[48]00)[0-9A-F]{1,4}|[a-z]{2}-[a-z]{2}))?\]", re.I)
_ENGLISH = re.compile(r"\[\$-(\w*09|en-\w+)\]", re.I)
# In which 0 stands for any digit and x for any literal. A comma after the last digit would divide by a thousand.
_SHAPE = re.compile(r"[x%]*(0+(,0+)+|[0x]*)(\.0*)?[x%]*")


def general(value: str) -> str:
    """A spreadsheet keeps 15 digits. What follows them is the noise of binary fractions, or is lost."""
    if value.isdecimal():
        return value
    number = Decimal(f"{float(value):.{DIGITS_KEPT}g}")
    return f"{number:f}" if -30 < number.adjusted() < DIGITS_KEPT else str(number)


def iso_date(value: str) -> str:
    return re.sub(r"T00:00:00(\.0+)?Z?$", "", value).replace("T", " ")


def formatter(code: str, is_1904: bool) -> Callable[[str], str]:
    sections = _sections(code)
    tokens = sections[0]
    has_conditions = any(token.startswith(("[<", "[>", "[=")) for section in sections for token in section)
    if _is_date(tokens):
        is_duration = any(token.startswith("[") and _TIME_UNIT.fullmatch(token) for token in tokens)
        plain = general if is_duration else partial(_plain_date, is_1904)
        shown = partial(_date, tokens, is_1904)
        is_understood = _is_date_understood(tokens)
    else:
        plain, is_duration = general, False
        shown = partial(_number, tokens)
        is_understood = _is_number_understood(tokens)
    if has_conditions or not is_understood:
        return plain
    # A second section is for negative numbers, and a third for zero. They may say anything, such as "BC".
    negative, zero = [*(section for section in sections[1:] if "@" not in section), None, None][:2]
    shows_negatives = negative in (None, ["-", *tokens], ["\\-", *tokens]) and not is_duration
    shows_zero = zero in (None, tokens)

    def show(value: str) -> str:
        number = float(value)
        is_shown = number > 0 or (shows_negatives if number < 0 else shows_zero)
        return shown(value) if is_shown else plain(value)

    return show


def _sections(code: str) -> list[list[str]]:
    """The tokens of each, without colours and padding. Excel takes no longer code."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code if len(code) <= 255 else ""):
        if token == ";":
            sections.append([])
        elif not _DECORATION.fullmatch(token):
            sections[-1].append(token)
    return sections


def _is_date(tokens: list[str]) -> bool:
    has_units = any(_TIME_UNIT.fullmatch(token) or _LOCAL_TIME_UNIT.fullmatch(token) for token in tokens)
    return has_units and not any(token in _DIGITS or re.fullmatch(_GENERAL, token, re.I) for token in tokens)


def _is_literal(token: str) -> bool:
    return bool(_LITERAL.fullmatch(token) or _LOCALE.fullmatch(token))


def _is_date_understood(tokens: list[str]) -> bool:
    words = [token.lower() for token in tokens if not _is_literal(token)]
    if not all(word == "am/pm" or (_TIME_UNIT.fullmatch(word) and word != "mmmmm") for word in words):
        return False
    has_names = any(word.startswith(("mmm", "ddd", "am/pm")) for word in words)
    if has_names and not all(_ENGLISH.fullmatch(token) for token in tokens if _LOCALE.fullmatch(token)):
        return False
    has_date = any(word.startswith(("y", "d", "mmm")) for word in words)
    return not has_date or any(word.startswith("yyy") for word in words)  # 1902 must not become 02


def _is_number_understood(tokens: list[str]) -> bool:
    if "/" in tokens or tokens.count("%") > 1 or not all(token in _DIGITS or _is_literal(token) for token in tokens):
        return False
    shape = "".join("0" if token in _DIGITS else token if token in (".", ",", "%") else "x" for token in tokens)
    return "0" in shape and bool(_SHAPE.fullmatch(shape))


def _literal(token: str) -> str:
    if token.startswith("[$"):  # a currency and its locale
        return token[2:-1].partition("-")[0]
    if token.startswith('"'):
        return token[1:-1]
    return token.removeprefix("\\")


def _number(tokens: list[str], value: str) -> str:
    plain = general(value)
    number = Decimal(plain).scaleb(2 if "%" in tokens else 0)
    if not number.is_finite() or "E" in plain or len(plain) > 28:
        return plain
    whole, _, fraction = f"{abs(number):f}".partition(".")
    places = [at for at, token in enumerate(tokens) if token in _DIGITS]
    point = tokens.index(".") if "." in tokens[max(places[0] - 1, 0) : places[-1] + 1] else places[-1] + 1
    before, after = tokens[:point], tokens[point:]
    whole = whole.lstrip("0").rjust(before.count("0"), "0")
    fraction = fraction.rstrip("0").ljust(after.count("0"), "0")
    if "," in before[places[0] :]:
        whole = f"{int(whole or 0):,}"
        before = [*before[: places[0]], "#"]
    shown: list[str] = []
    for at, token in reversed(list(enumerate(before))):
        if token in _DIGITS:
            taken = len(whole) if at == places[0] else min(len(whole), 1)
            token, whole = whole[len(whole) - taken :], whole[: len(whole) - taken]
        shown.append(_literal(token))
    suffix = "".join(_literal(token) for token in after if token not in (*_DIGITS, ".", ","))
    digits = whole + "".join(reversed(shown)) + (f".{fraction}" if fraction else "")
    sign = "-" if number < 0 else ""
    return f"{sign}{digits or 0}{suffix}".strip()


def _moment(days: float, is_1904: bool, per_second: int = 1) -> datetime | None:
    if not -693_000 < days < 2_900_000:
        return None
    # Excel counts a 29 February 1900.
    start = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 31 if 0 < days < 60 else 30)  # noqa: DTZ001
    return start + timedelta(milliseconds=round(days * 86400 * per_second) * 1000 // per_second)


def _plain_date(is_1904: bool, value: str) -> str:
    days = float(value)
    moment = _moment(days, is_1904, per_second=1000)
    if not moment:
        return general(value)
    text = moment.isoformat(timespec="milliseconds").removesuffix(".000")
    return text.partition("T")[2] if 0 < days < 1 else iso_date(text)


def _date(tokens: list[str], is_1904: bool, value: str) -> str:
    moment = _moment(float(value), is_1904)
    if not moment:
        return general(value)
    seconds = round(float(value) * 86400)
    units = [token.lower() for token in tokens if _TIME_UNIT.fullmatch(token)]
    is_12_hours = any(token.upper() == "AM/PM" for token in tokens)
    shown, at = [], 0
    for token in tokens:
        if token.upper() == "AM/PM":
            shown.append("AM" if moment.hour < 12 else "PM")
        elif _TIME_UNIT.fullmatch(token):
            is_minutes = (at and "h" in units[at - 1]) or "s" in "".join(units[at + 1 : at + 2])
            shown.append(_unit(units[at], moment, seconds, bool(is_minutes), is_12_hours))
            at += 1
        else:
            shown.append(_literal(token))
    return "".join(shown).strip()


def _unit(unit: str, moment: datetime, seconds: int, is_minutes: bool, is_12_hours: bool) -> str:
    if unit[0] == "[":
        return str(seconds // {"h": 3600, "m": 60, "s": 1}[unit[1]]).zfill(len(unit) - 2)
    if unit[0] in "md" and len(unit) > 2:
        name = MONTHS[moment.month - 1] if unit[0] == "m" else DAYS[moment.weekday()]
        return name[:3] if len(unit) == 3 else name
    numbers = {
        "y": moment.year,
        "m": moment.minute if is_minutes else moment.month,
        "d": moment.day,
        "h": (moment.hour % 12 or 12) if is_12_hours else moment.hour,
        "s": moment.second,
    }
    return str(numbers[unit[0]]).zfill(len(unit))
