"""The dates that follow a sample."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_svar.data.dates import MONTHS_IN_PERIOD, Calendar

_MONTH_RULES = (
    pd.offsets.MonthBegin(),
    pd.offsets.MonthEnd(),
    pd.offsets.BMonthBegin(),
    pd.offsets.BMonthEnd(),
)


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
