"""A number in a workbook as its cell shows it, which is what saving as CSV gives. But no digit is rounded away."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial

ISO_DATE = "yyyy-mm-dd"
BUILT_IN = {
    1: "0",
    2: "0.00",
    3: "#,##0",
    4: "#,##0.00",
    9: "0%",
    10: "0.00%",
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    20: "h:mm",
    21: "h:mm:ss",
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss",
    22: f"{ISO_DATE} hh:mm",
    37: "#,##0",
    38: "#,##0",
    39: "#,##0.00",
    40: "#,##0.00",
    # These follow the settings of whoever opens the file, so they have no one look.
    **dict.fromkeys((*range(14, 18), *range(27, 32), 36, *range(50, 55), 57, 58), ISO_DATE),
}
MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split()  # noqa: SIM905
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|General|AM/PM|A/P|y+|m+|d+|h+|s+|E[+-]|.', re.I | re.S)
_TIME_UNIT = re.compile(r"y+|m+|d+|h+|s+|\[(h+|m+|s+)\]", re.I)
_DIGITS = ("0", "#", "?")


def general(value: str) -> str:
    """A spreadsheet keeps 15 digits. What follows them is the noise of binary fractions."""
    if value.isdecimal():
        return value
    number = Decimal(f"{float(value):.15g}")
    return f"{number:f}" if abs(number.adjusted()) < 30 else str(number)


def iso_date(value: str) -> str:
    return re.sub(r"T00:00:00(\.0+)?Z?$", "", value).replace("T", " ")


def formatter(code: str, is_1904: bool) -> Callable[[str], str]:
    tokens = _TOKEN.findall(code[:255])
    tokens = tokens[: tokens.index(";")] if ";" in tokens else tokens
    if any(map(_TIME_UNIT.fullmatch, tokens)):
        return partial(_date, tokens, is_1904)
    is_plain = not any(token.upper() in ("/", "E+", "E-", "GENERAL") for token in tokens)
    return partial(_number, tokens) if is_plain and any(token in _DIGITS for token in tokens) else general


def _literal(token: str) -> str:
    if token.startswith("[$"):  # a currency and its locale
        return token[2:-1].partition("-")[0]
    if len(token) > 1 and token[0] in '"\\[_*':
        return {'"': token[1:-1], "\\": token[1:]}.get(token[0], "")
    return token


def _number(tokens: list[str], value: str) -> str:
    number = Decimal(general(value)).scaleb(2 if "%" in tokens else 0)
    if not number.is_finite() or abs(number.adjusted()) >= 30:
        return general(value)
    whole, _, fraction = f"{abs(number):f}".partition(".")
    places = [at for at, token in enumerate(tokens) if token in _DIGITS]
    point = tokens.index(".") if "." in tokens[max(places[0] - 1, 0) : places[-1] + 1] else places[-1] + 1
    before, after = tokens[:point], tokens[point:]
    whole = whole.lstrip("0").rjust(before.count("0"), "0")
    fraction = fraction.rstrip("0").ljust(after.count("0"), "0")
    if "," in before[places[0] :]:
        whole, before = f"{int(whole or 0):,}", [*before[: places[0]], "#"]
    shown: list[str] = []
    for at, token in reversed(list(enumerate(before))):
        if token in _DIGITS:
            taken = len(whole) if at == places[0] else min(len(whole), 1)
            token, whole = whole[len(whole) - taken :], whole[: len(whole) - taken]
        shown.append(_literal(token))
    suffix = "".join(_literal(token) for token in after if token not in (*_DIGITS, ".", ","))
    digits = whole + "".join(reversed(shown)) + (f".{fraction}" if fraction else "")
    return ("-" * (number < 0) + (digits or "0") + suffix).strip()


def _date(tokens: list[str], is_1904: bool, value: str) -> str:
    days = float(value)
    if not -693_000 < days < 2_900_000:
        return general(value)
    seconds = round(days * 86400)
    # Excel counts a 29 February 1900.
    start = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 31 if 0 < days < 60 else 30)  # noqa: DTZ001
    moment = start + timedelta(seconds=seconds)
    units = [token.lower() for token in tokens if _TIME_UNIT.fullmatch(token)]
    has_date = any(unit[0] in "yd" or unit.startswith("mmm") for unit in units)
    if has_date and not any(unit.startswith("yyy") for unit in units):  # 1902 must not become 02
        return iso_date(moment.isoformat())
    is_12_hours = any(token.upper() in ("AM/PM", "A/P") for token in tokens)
    shown, at = [], 0
    for token in tokens:
        if token.upper() in ("AM/PM", "A/P"):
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
