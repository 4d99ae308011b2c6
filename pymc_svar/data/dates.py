"""The dates of a sample: checking that they are regular, and finding one by its label."""

import contextlib
import datetime
import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_MONTHS_IN = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
# pandas would read far more, and guess: '201001' as October 2001, and '1979.4' as April.
_UNAMBIGUOUS = re.compile(r"\d{4}([Qq][1-4]|-\d\d(-\d\d([ T][\d:]+|/\d{4}-\d\d-\d\d)?)?)?")
_LONGEST_HOLIDAY = 14  # days


@dataclass(frozen=True)
class Calendar:
    """The increasing, evenly spaced labels of a sample's rows.

    Attributes
    ----------
    index : pandas.Index
        Timestamps or plain numbers, as results show them.
    periods : pandas.PeriodIndex or None
        The span of time that each row stands for, if the rows have dates.
    """

    index: pd.Index
    periods: pd.PeriodIndex | None

    def label(self, row: int) -> str:
        """Spell a row's date as an economist would."""
        return str((self.index if self.periods is None else self.periods)[row])

    def locate(self, date: Any) -> int:
        """Return the row whose period holds `date`."""
        if self.periods is None:
            rows = np.flatnonzero(self.index == date)
        else:
            start, end = _span(date, self.periods.freqstr)
            rows = np.flatnonzero(
                (self.periods.start_time <= end) & (start <= self.periods.end_time)
            )
            if len(rows) and end - start > 1.5 * _duration(self.periods[rows[0]]):
                raise ValueError(
                    f"The date {date!r} is longer than one period of the data. "
                    f"Name a single period, such as {self.label(rows[0])!r}."
                )
        if len(rows) != 1:
            hint = " To use dates, give the data a DatetimeIndex." if self.periods is None else ""
            raise ValueError(
                f"Unknown date {date!r}. Name one row of the data, which run from "
                f"{self.label(0)} to {self.label(-1)}.{hint}"
            )
        return int(rows[0])


def read_calendar(index: pd.Index, name: str = "data", *, regular: bool = True) -> Calendar:
    """Check the index of the table called `name`: its order and gaps too, if it is `regular`."""
    if index.dtype.kind not in "iufM" and not isinstance(index, pd.PeriodIndex):
        index = _parse_index(index, name)
    if index.hasnans:
        row = np.flatnonzero(index.isna())[0]
        raise ValueError(f"Row {row} of `{name}` has no date. Give it one, or drop the row.")

    if isinstance(index, pd.PeriodIndex):
        calendar = Calendar(index.to_timestamp(), index.copy())
    elif isinstance(index, pd.DatetimeIndex):
        calendar = Calendar(index.tz_localize(None), _periods(index.tz_localize(None)))
    else:
        calendar = Calendar(index.copy(), None)
    repeated = (calendar.index if calendar.periods is None else calendar.periods).duplicated()
    if repeated.any():
        date = calendar.label(int(repeated.argmax()))
        raise ValueError(f"The date {date} is repeated in `{name}`. Keep one row for each date.")
    if regular and len(index) > 1:
        _check_spacing(calendar, name)
    return calendar


def _parse_index(index: pd.Index, name: str) -> pd.Index:
    """Read labels that can mean only one thing: ISO dates, or quarters such as 1965Q1."""
    text = [str(label) for label in index]
    try:
        if all("Q" in label for label in text):
            return pd.PeriodIndex(text, freq="Q")
        return pd.to_datetime(text, format="ISO8601")
    except ValueError:
        raise ValueError(
            f"The index of `{name}` (first label {text[0]!r}) holds neither numbers nor ISO "
            "dates. Convert it with pd.to_datetime(..., format=...), or drop it with "
            ".reset_index(drop=True)."
        ) from None


def _periods(stamps: pd.DatetimeIndex) -> pd.PeriodIndex:
    """Return the period that each timestamp stands for, from their usual distance in days."""
    gaps = np.diff(stamps.unique().sort_values()) / np.timedelta64(1, "D")
    usual = np.quantile(gaps, 0.25, method="lower") if len(gaps) else 1.0
    if len(gaps) > 1 and not (gaps % 28).any():  # every four weeks, not every month
        return stamps.to_period("D")
    # Half-years and other odd multiples are counted in months.
    for least, frequency in ((360, "Y"), (100, "M"), (85, "Q"), (26, "M"), (1, "D")):
        if usual >= least:
            return stamps.to_period(frequency)
    return stamps.to_period("s")


def _check_spacing(calendar: Calendar, name: str) -> None:
    periods = calendar.periods
    steps = np.diff(calendar.index.to_numpy(float) if periods is None else periods.asi8)
    if (steps < 0).any():
        row = int((steps < 0).argmax())
        raise ValueError(
            f"The dates of `{name}` must increase, but {calendar.label(row + 1)} comes after "
            f"{calendar.label(row)}. Sort them with .sort_index()."
        )
    step, unit, longest = steps.min(), "period", 1.5 * steps.min()
    if periods is not None:
        code = periods.freqstr[0]
        if code not in "BDWMQY":
            return  # within a day, there is no telling a gap from closing time
        if code in "BD":
            longest = _LONGEST_HOLIDAY if np.median(steps) < 7 else 1.5 * np.median(steps)
        unit = _MONTHS_IN.get({"M": 1, "Q": 3, "Y": 12}.get(code, 0) * int(step), unit)
    if (steps > longest).any():
        row = int((steps > longest).argmax())
        missing = f"{calendar.index[row] + step:g}" if periods is None else periods[row] + int(step)
        coded = " If the labels stand for dates, convert them first." if periods is None else ""
        raise ValueError(
            f"A {unit} is missing from `{name}`: {missing}, between {calendar.label(row)} and "
            f"{calendar.label(row + 1)}. Lags need every {unit}: fill the gap, or use the rows "
            f"on one side of it.{coded}"
        )


def _span(date: Any, frequency: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last instant of a label such as '1979-10' or '1979Q4'."""
    if isinstance(date, datetime.date | np.datetime64) and not pd.isna(date):
        instant = pd.Timestamp(date).tz_localize(None)
        return instant, instant
    if isinstance(date, pd.Period):
        return date.start_time, date.end_time
    text = str(date).strip()
    if isinstance(date, str | numbers.Integral) and _UNAMBIGUOUS.fullmatch(text):
        # Quarters and years are the data's own, which may be fiscal; a week is known by its end.
        kind = "Q" if "Q" in text.upper() else "Y" if len(text) == 4 else None
        own = frequency if kind and frequency.startswith(kind) else None
        with contextlib.suppress(ValueError):
            period = pd.Period(text.split("/")[-1], own)
            return period.start_time, period.end_time
    raise ValueError(
        f"Cannot read {date!r} as a date. Write the year first, as in '1979-10', '1979Q4' or "
        "'1979-10-06', or pass a pandas Timestamp or Period."
    )


def _duration(period: pd.Period) -> pd.Timedelta:
    return period.end_time - period.start_time
