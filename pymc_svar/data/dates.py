"""The dates of a sample: checking that they are regular, finding one, and continuing them."""

import datetime
import numbers
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar.data.labels import (
    HUNDREDTHS,
    LONGEST_HOLIDAY,
    MONTHS,
    PLAIN,
    QUARTERS,
    DateStyle,
    LabelError,
    Reading,
    read_labels,
    readings,
    run_like_dates,
    spell,
)

MONTHS_IN_PERIOD = {"M": 1, "Q": 3, "Y": 12}
_UNIT_OF_MONTHS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
_MONTH_RULES = (
    pd.offsets.MonthBegin(),
    pd.offsets.MonthEnd(),
    pd.offsets.BMonthBegin(),
    pd.offsets.BMonthEnd(),
)


@dataclass(frozen=True)
class Calendar:
    """The increasing, evenly spaced labels of a sample's rows.

    Attributes
    ----------
    index : pandas.Index
        Timestamps or plain numbers, as results show them.
    periods : pandas.PeriodIndex or None
        The span of time that each row stands for, if the rows have dates.
    rows : pandas.Index or None
        The index that the table had, if its dates came from a column.
    spelling : tuple of str, or None
        The form of the table's labels, and whether they count months or quarters, if they show it.
    """

    index: pd.Index
    periods: pd.PeriodIndex | None
    rows: pd.Index | None = None
    spelling: tuple[str, str] | None = None

    @cached_property
    def fiscal_shift(self) -> int:
        """By how many months the periods would move, if their timestamps began or ended them.

        It is 0 unless the timestamps are off the calendar's boundaries, as 1 July is for a year.
        """
        if self.periods is None or self.periods.freqstr not in ("Q-DEC", "Y-DEC"):
            return 0
        length = 3 if self.periods.freqstr == "Q-DEC" else 12
        stamps = pd.DatetimeIndex(self.index)
        months = (stamps.month.to_numpy() - 1) % length
        if not len(months) or np.mean(months == np.median(months)) < 0.8:
            return 0  # the days of events
        month, day = int(np.median(months)), np.median(stamps.day)
        if day > 24:
            return month + 1 - length
        return 0 if day > 7 and (length == 3 or month == 11) else month

    def after(self, rows: int) -> "Calendar":
        """Return the dates that follow the first `rows`."""
        return Calendar(self.index[rows:], None if self.periods is None else self.periods[rows:])

    def then(self, later: "Calendar") -> "Calendar":
        """Return these dates, followed by the `later` ones."""
        periods = None if self.periods is None else self.periods.append(later.periods)
        return Calendar(self.index.append(later.index), periods, spelling=self.spelling)

    def label(self, row: int) -> str:
        """Spell a row's date as an economist would."""
        return str((self.index if self.periods is None else self.periods)[row])

    def locate(self, date: Any) -> int:
        """Return the row whose period holds `date`."""
        if self.periods is None:
            if isinstance(date, str) and re.fullmatch(r"\d+(\.\d+)?", date):
                date = float(date) if "." in date else int(date)
            if not isinstance(date, numbers.Real) and run_like_dates(list(map(spell, self.index))):
                return read_calendar(parse_index(self.index, "data")).locate(date)  # as 1950.25
            rows = np.flatnonzero(self.index == date)
        else:
            start, end = _span(date, self.periods.freqstr, self.spelling)
            rows = np.flatnonzero(
                (self.periods.start_time <= end) & (start <= self.periods.end_time)
            )
            lengths = self.periods[rows].end_time - self.periods[rows].start_time
            if len(rows) and end - start > 1.5 * lengths[0]:
                raise ValueError(
                    f"The date {date!r} is longer than one period of the data. "
                    f"Name a single period, such as {self.label(rows[0])!r}."
                )
            if len(rows) == 1 and self._is_in_doubt(start, end, int(rows[0])):
                raise ValueError(
                    f"The date {date!r} is ambiguous: timestamps such as "
                    f"{self.index[rows[0]]:%Y-%m-%d} may stand for fiscal periods or for the "
                    "calendar's. Name a row by its timestamp, or give the data a PeriodIndex, as "
                    f"with .to_period({self.periods.freqstr[0]!r}) or a fiscal frequency such as "
                    "'Q-JAN' or 'Y-JUN'."
                )
        if len(rows) != 1:
            hint = " To use dates, give the data a DatetimeIndex." if self.periods is None else ""
            raise ValueError(
                f"Unknown date {date!r}. Name one row of the data, which run from "
                f"{self.label(0)} to {self.label(-1)}.{hint}"
            )
        return int(rows[0])

    def _is_in_doubt(self, start: pd.Timestamp, end: pd.Timestamp, row: int) -> bool:
        """Say whether a span belongs to another row than `row`, if the periods are fiscal."""
        if self.periods is None or not self.fiscal_shift:
            return False
        period, stamp = self.periods[row], self.index[row]
        if start <= stamp <= end:
            # A quarter that ends in January lies mostly in the calendar's previous one.
            quarter = period.freqstr == "Q-DEC" and end - start > pd.Timedelta(days=31)
            return quarter and self.fiscal_shift == -2
        moved = start - pd.DateOffset(months=self.fiscal_shift)
        return not period.start_time <= moved <= period.end_time


def read_calendar(labels: pd.Index, name: str = "data", *, regular: bool = True) -> Calendar:
    """Read the index of the table called `name`; check its order and gaps, if it is `regular`."""
    _check_complete(labels, name)
    are_dates = labels.dtype.kind not in "iuf" or (regular and _is_coded(labels))
    index = parse_index(labels, name) if are_dates else labels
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
    return replace(calendar, spelling=_spelling(labels, calendar))


def parse_index(index: pd.Index, name: str) -> pd.Index:
    """Read labels as timestamps or periods, in any spelling that leaves no doubt."""
    _check_complete(index, name)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    labels = [spell(label) for label in index]
    try:
        dates = read_labels(labels, DateStyle()) if labels else pd.DatetimeIndex([])
    except LabelError as error:
        raise ValueError(
            f"Cannot read the dates of `{name}`. {error} Convert them with "
            "pd.to_datetime(..., format=...), or drop an index that holds no dates with "
            ".reset_index(drop=True)."
        ) from None
    # Quarters that are called so stay quarters, however few of them there are.
    return dates.to_period("Q") if labels and "q" in labels[0].lower() else dates


def _spelling(labels: pd.Index, calendar: Calendar) -> tuple[str, str] | None:
    """Return the form of the labels of quarterly data, and the convention that they follow."""
    if calendar.periods is None or not calendar.periods.freqstr.startswith("Q"):
        return None
    if not len(labels) or isinstance(labels[0], datetime.date | pd.Period):
        return None  # converted, from labels that may have counted months
    texts = [spell(label) for label in labels]
    if "q" in texts[0].lower():
        return "", QUARTERS
    found = [readings(text) for text in texts]
    for convention in (MONTHS, QUARTERS, HUNDREDTHS):
        starts = [own[convention].start for own in found if convention in own]
        if starts == list(calendar.index):
            return _form(texts[0]), convention
    return None


def _form(label: str) -> str:
    """Reduce '4/1979' and '10/1980' alike to 'n/Y'."""
    return re.sub(r"\d+", "n", re.sub(r"\d{4}", "Y", label, count=1))


def _check_complete(index: pd.Index, name: str) -> None:
    if index.hasnans:
        row = np.flatnonzero(index.isna())[0]
        raise ValueError(f"Row {row} of `{name}` has no date. Give it one, or drop the row.")


def _is_coded(index: pd.Index) -> bool:
    """Say whether numbers such as 196512 and 196601 are evenly spaced only as dates."""
    steps = np.diff(index.to_numpy(float))
    uneven = len(steps) > 1 and steps.max() > 1.5 * steps.min()
    return uneven and run_like_dates([spell(label) for label in index])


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
    step = steps.min()
    unit = "period"
    longest = 1.5 * step
    if periods is not None:
        code = periods.freqstr[0]
        if code not in "BDWMQY":
            return  # within a day, there is no telling a gap from closing time
        if code in "BD":
            longest = LONGEST_HOLIDAY if np.median(steps) < 7 else 1.5 * np.median(steps)
        unit = _UNIT_OF_MONTHS.get(MONTHS_IN_PERIOD.get(code, 0) * int(step), unit)
    if (steps > longest).any():
        row = int((steps > longest).argmax())
        missing = f"{calendar.index[row] + step:g}" if periods is None else periods[row] + int(step)
        coded = " If the labels stand for dates, convert them first." if periods is None else ""
        raise ValueError(
            f"A {unit} is missing from `{name}`: {missing}, between {calendar.label(row)} and "
            f"{calendar.label(row + 1)}. Lags need every {unit}: use the rows on one side of it, "
            f'or add it as an empty row and pass missing="impute".{coded}'
        )


def _span(
    date: Any, frequency: str, spelling: tuple[str, str] | None
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last instant of a label such as '1979-10' or '1979Q4'."""
    if isinstance(date, datetime.date | np.datetime64) and not pd.isna(date):
        instant = pd.Timestamp(date).tz_localize(None)
        return instant, instant
    if isinstance(date, pd.Period):
        return date.start_time, date.end_time
    text = str(date) if isinstance(date, float) else spell(date)  # 1979.0 is no whole year
    found = readings(text) if isinstance(date, str | numbers.Real) else {}
    if spelling and spelling[1] in found and PLAIN not in found:
        # Beside labels such as 1979Q4, which have no form, one digit counts quarters.
        one_digit = re.fullmatch(r"\d{4}\D\d|\d\D\d{4}", text)
        if spelling[0] == _form(text) or (one_digit and not spelling[0]):
            found = {PLAIN: found[spelling[1]]}
    periods = [_period(reading, frequency) for reading in _plausible(found, text, frequency)]
    if len({pd.Period(period.start_time, frequency) for period in periods}) == 1:
        return periods[0].start_time, periods[0].end_time
    meanings = " or ".join(dict.fromkeys(map(str, periods)))
    doubt = f": it can be {meanings}" if periods else ""
    raise ValueError(
        f"Cannot read {date!r} as a date{doubt}. Write the year first and in full, as in "
        "'1979-10', '1979Q4' or '1979-10-06', or pass a pandas Timestamp or Period."
    )


def _plausible(found: dict[str, Reading], text: str, frequency: str) -> list[Reading]:
    """Keep the readings of one label that the data's frequency does not rule out."""
    if any(reading.short for reading in found.values()):
        return []
    if PLAIN in found:
        return [found[PLAIN]]
    if frequency.startswith("Q"):
        # Quarters are also labelled by their months, so 1979:4 may be April; 1979.1 is no October.
        ruled_out = [HUNDREDTHS] if re.fullmatch(r"\d{4}\D\d", text) else []
    else:
        # 1979:4 is a month, but 1979.4 is seldom written for one.
        ruled_out = [] if re.fullmatch(r"\d{4}[.,]?\d", text) else [QUARTERS]
    return [reading for convention, reading in found.items() if convention not in ruled_out]


def _period(reading: Reading, frequency: str) -> pd.Period:
    period = pd.Period(reading.start, reading.span or "us")
    # Quarters and years are the data's own, which may be fiscal.
    own = reading.span in ("Q", "Y") and frequency.startswith(reading.span)
    return pd.Period(str(period), frequency) if own else period


def future_calendar(calendar: Calendar, steps: int) -> Calendar:
    """Return the next `steps` dates, labelled as the sample's own are."""
    index, periods, ahead = calendar.index, calendar.periods, np.arange(1, steps + 1)
    if periods is None:
        if index.dtype.kind in "iu":
            return Calendar(pd.Index(int(index[-1]) + ahead * int(np.diff(index).min())), None)
        # A fitted line continues labels that were rounded, such as 1950.08, 1950.17, 1950.25.
        labels = index.to_numpy(float)
        step, last = np.polyfit(np.arange(1 - len(labels), 1), labels, 1)
        digits = next((d for d in range(10) if (labels.round(d) == labels).all()), 10)
        return Calendar(pd.Index((last + ahead * step).round(digits)), None)

    ordinals = periods.asi8
    if periods.freqstr == "D":
        later = _days(ordinals, ahead)
    else:
        later = ordinals[-1] + ahead * _commonest(np.diff(ordinals))
    future = pd.PeriodIndex.from_ordinals(later, freq=periods.freqstr)
    try:
        stamps = _stamps(pd.DatetimeIndex(index), periods, future)
        return Calendar(stamps, future, spelling=calendar.spelling)
    except (pd.errors.OutOfBoundsDatetime, OverflowError):
        raise ValueError(
            f"{steps:,} steps after {calendar.label(-1)} is past the last date that pandas can "
            "hold. Take fewer steps, or give the data a plain index."
        ) from None


def extend_calendar(calendar: Calendar, labels: pd.Index) -> tuple[Calendar, np.ndarray]:
    """Add those of the `labels` that follow the sample; return each one's row, or -1 if earlier."""
    periods = calendar.periods
    if (
        periods is not None
        and labels.dtype.kind in "iuf"
        and run_like_dates(list(map(spell, labels)))
    ):
        labels = labels.astype(object)  # such as 198001
    own = read_calendar(labels, regular=False)
    is_other_kind = (own.periods is None) != (periods is None)
    if isinstance(labels, pd.PeriodIndex) and periods is not None:
        is_other_kind = labels.freqstr[0] != periods.freqstr[0]
    if is_other_kind:
        raise ValueError(
            f"`data` is indexed like {own.label(0)}, and the VAR's own data like "
            f"{calendar.label(-1)}. Give the newer rows a DatetimeIndex or a PeriodIndex if "
            "those have dates, or pass the whole table."
        )
    if periods is None:
        known, given = (pd.Index(c.index.to_numpy(float).round(9)) for c in (calendar, own))
    else:
        # A few timestamps do not show their frequency.
        is_same = isinstance(labels, pd.PeriodIndex) and labels.freq == periods.freq
        known, given = periods, labels if is_same else own.index.to_period(periods.freqstr)
    if given.has_duplicates:
        raise ValueError(
            f"`data` has several rows in {given[given.duplicated()][0]}. Give it one for each "
            "period of the VAR."
        )
    later = np.flatnonzero(given > known[-1])
    later = later[given[later].argsort()]
    whole = calendar.then(Calendar(own.index[later], None if periods is None else given[later]))
    _check_spacing(whole, "data")
    if periods is not None and len(later):
        # Days and weeks are both counted in days.
        old, new = np.split(np.diff(known.append(given[later]).asi8), [len(known) - 1])
        if not 0.5 * np.median(old) <= new.min() <= 1.5 * old.max():
            raise ValueError(
                f"The newer rows of `data`, from {own.label(later[0])} on, are not spaced as the "
                "VAR's own are. Give it one row for each period of the VAR."
            )
    rows = known.append(given[later]).get_indexer(given)
    if len(stray := np.flatnonzero((rows < 0) & (given > known[0]))):
        raise ValueError(
            f"`data` has a row for {own.label(stray[0])}, between two of the VAR's own dates. "
            "Give it the same dates."
        )
    return whole, rows


def find(future: Calendar, date: Any) -> int:
    """Return the step at `date`, allowing for rounding error in a label such as 2020 + 1 / 12."""
    if future.periods is None and isinstance(date, float):
        distances = np.abs(future.index.to_numpy(float) - date)
        if distances.min() < 1e-9:
            return int(distances.argmin())
    return future.locate(date)


def _commonest(values: np.ndarray) -> int:
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()])


def _days(days: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Continue days, counted from 1970, in the pattern that the sample has."""
    gaps = np.diff(days)
    step = _commonest(gaps)
    if np.ptp(gaps) == 0:
        return days[-1] + ahead * step
    weekday = _commonest(days % 7)
    if np.mean(days % 7 == weekday) > 0.6:  # weeks, some of which a holiday has moved
        moved = (days[-1] - weekday + 3) % 7 - 3
        return days[-1] - moved + ahead * step
    # Days of the week, such as working days; or of the month, such as the 15th and the last.
    place = (lambda days: days % 7) if step < 7 else _day_of_month
    found, counts = np.unique(place(days), return_counts=True)
    candidates = days[-1] + np.arange(1, 62 * len(ahead) + 1)
    usual = found[counts > counts.max() / 2]
    return candidates[np.isin(place(candidates), usual)][: len(ahead)]


def _day_of_month(days: np.ndarray) -> np.ndarray:
    """Return the day of the month, with 0 for the last."""
    following = (days + 1).astype("datetime64[D]")
    return (following - following.astype("datetime64[M]")).astype(int)


def _stamps(
    index: pd.DatetimeIndex, periods: pd.PeriodIndex, future: pd.PeriodIndex
) -> pd.DatetimeIndex:
    """Put a timestamp in each `future` period where the sample has them in its own."""
    starts = future.start_time
    months = MONTHS_IN_PERIOD.get(periods.freqstr.lstrip("0123456789")[0], 0)
    if not months or (index == periods.start_time).all():
        return starts + (index[-1] - periods[-1].start_time)
    distances = (future.asi8 - periods.asi8[-1]) * months
    stamps = [index[-1] + pd.DateOffset(months=int(distance)) for distance in distances]
    shares = [np.mean([rule.is_on_offset(stamp) for stamp in index]) for rule in _MONTH_RULES]
    if max(shares) > 0.8:  # holidays move the rest
        rule = _MONTH_RULES[int(np.argmax(shares))]
        stamps = [rule.rollforward(stamp.replace(day=1)) for stamp in stamps]
    return pd.DatetimeIndex(stamps)
