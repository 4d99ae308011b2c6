"""Every way to read one label as a date. Choosing among them is left to the caller."""

import calendar
import contextlib
import numbers
import re
from datetime import datetime, timedelta
from typing import Any, NamedTuple

# The conventions that a label may follow. A plain one means only one thing.
PLAIN, DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "plain", "day-first", "month-first", "year-first"
MONTHS, QUARTERS, FRACTIONS = "months", "quarters", "fractions"
HUNDREDTHS = "hundredths"  # months after a point, where 1965.10 has become 1965.1

# Not from the calendar module, whose names follow the locale.
_NAMES = "january february march april may june july august september october november december"
_NUMBER_OF = {
    name[:length]: month
    for month, name in enumerate(_NAMES.split(), 1)
    for length in (3, len(name))
} | {"sept": 9, "i": 1, "ii": 2, "iii": 3, "iv": 4}

_PARTS = {
    "Y": r"(?P<year>[12]\d{3})",
    "C": r"(?P<year>(1[6-9]|2[0-2])\d\d)",  # among bare digits, only a likely year
    "y": r"(?P<year>[12]\d{3}|\d\d)",
    "m": r"(?P<month>\d\d?)",
    "b": r"(?P<month>[a-z]{3,9})\.?",
    "d": r"(?P<day>\d\d?)",
    "q": r"(?P<quarter>0?[1-4])",
    "_": r"[-/.:_, ]{0,2}",
    "T": r"([ t]+(?P<hour>\d\d?)(:?(?P<minute>\d\d)(:?(?P<second>\d\d(\.\d+)?))?)?"
    r" ?(?P<half>[ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?)?",
}
_PATTERNS = [
    (convention, re.compile(re.sub("%(.)", lambda part: _PARTS[part[1]], pattern)))
    for convention, pattern in [
        (PLAIN, r"%Y[-/. ]%m[-/. ]%d%T"),
        (PLAIN, r"%C(?P<month>\d\d)(?P<day>\d\d)(\.0+)?%T"),
        (PLAIN, r"\d{4}-\d\d-\d\d/%Y-%m-%d"),  # a week is known by its end
        (PLAIN, r"%Y-(?P<month>\d\d)"),
        (PLAIN, r"%Y"),
        (PLAIN, r"%y%_m%m"),
        (PLAIN, r"%y%_q%q"),
        (PLAIN, r"q%q[-/.:_ ]+%y"),
        (PLAIN, r"%qq%_%y"),
        (PLAIN, r"%Y%_(?P<quarter>i{1,3}|iv)"),
        (PLAIN, r"%b%_%y"),
        (PLAIN, r"%Y%_%b"),
        (PLAIN, r"%d%_%b%_%y%T"),
        (PLAIN, r"%b%_%d[-/, ]+%y%T"),
        (PLAIN, r"%Y%_%b%_%d%T"),
        (PLAIN, r"%Y年%m月(%d日)?"),
        (DAY_FIRST, r"%d[-/.]%m[-/.]%y%T"),
        (MONTH_FIRST, r"%m[-/.]%d[-/.]%y%T"),
        (YEAR_FIRST, r"(?P<year>\d\d)[-/.]%m[-/.]%d%T"),
        (MONTHS, r"%Y[-/.,:_ ]%m"),
        (MONTHS, r"%m[-/.]%Y"),
        (MONTHS, r"%C(?P<month>\d\d)(\.0+)?"),
        (QUARTERS, r"%Y[-/.,:_ ]%q"),
        (QUARTERS, r"%q[-/.]%Y"),
        (QUARTERS, r"%C%q(\.0+)?"),
    ]
]
_DECIMAL = re.compile(r"([12]\d{3})(?:[.,](\d+))?")


class Reading(NamedTuple):
    """One meaning of a label.

    `span` is "Y", "Q", "M" or "D", or "" for an instant. A year of two digits is `short`, and
    stands in the 2000s until the caller finds its century.
    """

    start: datetime
    span: str
    short: bool = False


def spell(label: Any) -> str:
    """Write a label as text, and a whole number without a point."""
    if isinstance(label, numbers.Real) and not isinstance(label, bool):
        return f"{float(label):.15g}"
    return " ".join(str(label).split())


def readings(label: str) -> dict[str, Reading]:
    """Return what `label` means under each convention that can read it."""
    text, found = label.lower(), {}
    for convention, pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            with contextlib.suppress(ValueError):  # no such month or day
                found[convention] = _reading(match.groupdict())
    if match := _DECIMAL.fullmatch(text):
        found |= _decimal_readings(int(match[1]), match[2] or "0")
    return found


def in_year(moment: datetime, year: int) -> datetime:
    """Move `moment` to another year."""
    last = calendar.monthrange(year, moment.month)[1]
    return moment.replace(year=year, day=min(moment.day, last))


def _reading(parts: dict[str, Any]) -> Reading:
    year, month, quarter, day, hour = (
        None if (part := parts.get(name)) is None else _NUMBER_OF.get(part) or int(part)
        for name in ("year", "month", "quarter", "day", "hour")
    )
    if year is None or 0 in (month, day) or parts.get("month") == "iii":
        raise ValueError
    short = year < 100
    start = datetime(year + 2000 * short, 3 * quarter - 2 if quarter else month or 1, day or 1)
    if hour is None:
        return Reading(start, "D" if day else "M" if month else "Q" if quarter else "Y", short)
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    start = start.replace(hour=hour, minute=int(parts["minute"] or 0))
    return Reading(start + timedelta(seconds=float(parts["second"] or 0)), "", short)


def _decimal_readings(year: int, digits: str) -> dict[str, Reading]:
    found, fraction = {}, float(f"0.{digits}")
    # Twelfths are saved rounded or cut short, to two places or more.
    if abs(fraction - round(12 * fraction) / 12) < (0.007 if len(digits) < 3 else 0.002):
        years, months = divmod(round(12 * fraction), 12)
        found[FRACTIONS] = Reading(datetime(year + years, months + 1, 1), "M")
    if len(digits.rstrip("0")) <= 2 and 1 <= round(100 * fraction) <= 12:
        found[HUNDREDTHS] = Reading(datetime(year, round(100 * fraction), 1), "M")
    return found
