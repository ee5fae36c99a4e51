"""What spreadsheets, reports and SQL programs write below a table."""

import re

MOST = 10
TOTALS = {"total", "total:", "totals", "grand total", "totaal", "totale", "summe", "gesamt"}
_ROWS = r"(rows?|records?|items?|results?|zeilen?|datensätze|lignes?|filas?|registros?|rijen|righe|linhas?)"
_LINE = re.compile(
    rf"""
      \( \d[\d.,]* \s [^\d()]+ (\(\w+\) [^\d()]*)? \)   # (2 rows affected), (2 row(s) affected), (2 Zeilen)
    | \d[\d.,]* \s {_ROWS} \b .*                        # 2 rows selected., 2 rows in set (0.01 sec)
    | (total | number\ of | {_ROWS}) \b [\w ]* [:=] \s* \d .*
    | total \s (\d[\d.,]* \s {_ROWS} | {_ROWS} \s \d[\d.,]*)
    | (completion\ time | elapsed | time) : \s \d .*
    | (report \s)? (exported | generated | printed) (: | \s (on | at | by | from) \b) .*
    | \W* end\ of\ (report | file | list | data) \W*
    | [^\w\s]{{3,}}
    """,
    re.IGNORECASE | re.VERBOSE,
)


def may_close(identifier: str, cells: list[str]) -> bool:
    """Whether the row is no record if only such rows follow it."""
    if identifier[:1].isalnum() and " " not in identifier:
        return identifier.casefold() in TOTALS
    first = next(filter(str.strip, cells)).strip()
    return (identifier or first).casefold() in TOTALS or is_closing_line(cells)


def is_closing_line(cells: list[str]) -> bool:
    texts = [text for cell in cells if (text := cell.strip())]
    return len(texts) == 1 and len(texts[0]) < 200 and bool(_LINE.fullmatch(texts[0]))
