"""Checked, read-only copies of the user's tables."""

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats
from pymc_svar._limits import enforce
from pymc_svar.data.dates import Calendar, parse_index, read_calendar
from pymc_svar.data.frames import as_array, as_frame, refuse_categories, with_dates, written_dates
from pymc_svar.data.labels import run_like_dates
from pymc_svar.data.spellings import spell


@dataclass(frozen=True)
class Table:
    """Values (rows, columns) with their names and dates; only proxies have missing ones."""

    values: Floats
    names: tuple[str, ...]
    calendar: Calendar


def read_data(data: Any) -> Table:
    """Check the endogenous series."""
    given = as_frame(data, "data", "y")
    if given is None:
        # As an array, another library's table would lose its names and dates.
        if hasattr(data, "to_pandas") or (array := as_array(data, "data")).ndim not in (1, 2):
            raise TypeError(
                "`data` must be a pandas DataFrame or an array of shape (rows, series), not this "
                f"{type(data).__name__}. Convert it, as with .to_pandas()."
            )
        given = pd.DataFrame(array).add_prefix("y")
    frame = with_dates(given, "data")
    rows, n = frame.shape
    if n < 2 or rows < 2:
        raise ValueError(
            f"`data` has {rows} rows and {n} columns. A VAR needs a column "
            "for each of two or more series, and a row for each date."
        )
    remedy = "Transpose `data` if its rows are the series" if n > rows else "Use fewer"
    enforce("series", n, "The number of series", remedy)
    calendar = read_calendar(frame.index, labels=written_dates(given, "data"))
    if n < given.shape[1]:
        calendar = replace(calendar, rows=given.index.copy())
    table = _as_table(frame, calendar, "data")
    for name, column in zip(table.names, table.values.T, strict=True):
        if run_like_dates(labels := [spell(value) for value in column]):
            warn(
                f"The column {name!r} of `data` runs like dates ({labels[0]}, {labels[1]}, ...), "
                "but is taken as a series. If it holds the dates, rename it 'date' or drop it."
            )
    return table


def read_exog(exog: Any, calendar: Calendar, lags: int) -> Table:
    """Check exogenous regressors, and keep the rows that follow the first `lags` of the data.

    A pandas object is aligned by its dates or its index, and an array by position.
    """
    return _aligned(exog, calendar, lags, "exog", "exog", gaps=False)


def read_proxies(proxies: Any, calendar: Calendar, lags: int) -> Table:
    """Align proxies as `read_exog` does, with NaN at the dates where one is not observed."""
    return _aligned(proxies, calendar, lags, "proxies", "proxy", gaps=True)


def _aligned(
    given: Any, calendar: Calendar, lags: int, name: str, stem: str, *, gaps: bool
) -> Table:
    periods = calendar.periods
    sample = Calendar(calendar.index[lags:], None if periods is None else periods[lags:])
    if given is None:
        frame = pd.DataFrame(index=sample.index)
    elif (table := as_frame(given, name, stem)) is not None:
        if periods is not None or isinstance(table.index, pd.MultiIndex):
            table = _dated(table, calendar, name)
        own, wanted = read_calendar(table.index, name, regular=False), sample
        if own.periods is None and calendar.rows is not None and calendar.rows.is_unique:
            wanted = Calendar(calendar.rows[lags:], None)  # columns of the data's own frame
        rows = _matching_rows(own, wanted, name)
        if wanted is sample:
            _check_anchors(own, calendar, name)
            _check_steps(own, calendar, lags, name)
        if not gaps and (rows < 0).any():
            raise ValueError(
                f"`{name}` has no row for {sample.label(int((rows < 0).argmax()))}. Extend it, or "
                "shorten `data`."
            )
        frame = table.reset_index(drop=True).reindex(rows)
    else:
        array = as_array(given, name)
        if array.ndim not in (1, 2) or len(array) != len(calendar.index):
            raise ValueError(
                f"`{name}` has shape {array.shape}, but needs one row for each of the "
                f"{len(calendar.index)} rows of `data`. A DataFrame is aligned by date instead."
            )
        frame = pd.DataFrame(array[lags:]).add_prefix(stem)
    return _as_table(frame, sample, name, gaps=gaps)


def _dated(table: pd.DataFrame, calendar: Calendar, name: str) -> pd.DataFrame:
    """Find the dates of a table that goes with dated data, also where they are numbers."""
    table = with_dates(table, name)
    if (
        table.index.dtype.kind in "iuf"
        and not (calendar.rows is not None and table.index.isin(calendar.rows).all())
        and run_like_dates([spell(label) for label in table.index])
    ):
        return table.set_axis(parse_index(table.index, name))
    return table


def _matching_rows(own: Calendar, wanted: Calendar, name: str) -> np.ndarray:
    if own.periods is None and wanted.periods is None:
        return own.index.get_indexer(wanted.index)
    if own.periods is None or wanted.periods is None or own.periods.freq != wanted.periods.freq:
        raise ValueError(
            f"`{name}` is indexed like {own.label(0)} and `data` like {wanted.label(0)}. Give both "
            f"the same kind of dates, or pass `{name}` as an array with one row for each of `data`."
        )
    return own.periods.get_indexer(wanted.periods)


def _check_anchors(own: Calendar, data: Calendar, name: str) -> None:
    """Refuse to pair timestamps by the calendar's periods, if they may stand for other ones."""
    if data.periods is None or not len(own.index) or not (own.fiscal_shift or data.fiscal_shift):
        return
    length = 3 if data.periods.freqstr.startswith("Q") else 12
    months = [np.median((pd.DatetimeIndex(c.index).month - 1) % length) for c in (own, data)]
    if months[0] != months[1]:
        raise ValueError(
            f"`{name}` has dates such as {own.index[0]:%Y-%m-%d} and `data` such as "
            f"{data.index[0]:%Y-%m-%d}. These may begin or end fiscal periods, so it is unclear "
            "which rows go together. Give both a PeriodIndex, as with "
            f".to_period({data.periods.freqstr[0]!r}) or a fiscal frequency such as 'Q-JAN' or "
            "'Y-JUN'."
        )


def _check_steps(own: Calendar, data: Calendar, lags: int, name: str) -> None:
    """Refuse rows inside a step of the data, which matching by date would pass over."""
    places, steps = (
        c.index.to_numpy(float) if c.periods is None else c.periods.asi8 for c in (own, data)
    )
    after = steps.searchsorted(places).clip(1, len(steps) - 1)
    nearest = np.minimum(places - steps[after - 1], steps[after] - places)
    # A row that is a whole step from any other, as on a holiday, is not inside one.
    step = np.quantile(np.diff(steps), 0.5, method="lower")
    inside = (after >= lags) & (nearest > 1e-6 * step) & (nearest < 0.9 * step)
    if inside.any():
        row = int(inside.argmax())
        raise ValueError(
            f"`{name}` has a row for {own.label(row)}, inside the step of `data` from "
            f"{data.label(after[row] - 1)} to {data.label(after[row])}, which would be left out. "
            "Give it one row for each step, on the dates of `data`: sum or average it with "
            ".resample(...), or pick those dates with .reindex(data.index)."
        )


def _as_table(frame: pd.DataFrame, calendar: Calendar, name: str, *, gaps: bool = False) -> Table:
    names = tuple(str(column) for column in frame.columns)
    values = np.empty(frame.shape)
    for j, column in enumerate(names):
        if column in names[:j]:
            raise ValueError(f"`{name}` has two columns called {column!r}. Rename or drop one.")
        values[:, j] = _numbers(frame.iloc[:, j], f"Column {column!r} of `{name}`", calendar, gaps)
    values.flags.writeable = False
    return Table(values, names, calendar)


def _numbers(column: pd.Series, subject: str, calendar: Calendar, gaps: bool) -> Floats:
    refuse_categories(column, subject)
    if column.dtype.kind not in "biuf":
        cells = column.to_numpy(object)
        wrong = np.array([not (isinstance(cell, numbers.Real) or pd.isna(cell)) for cell in cells])
        # In a column of text, the culprit is the cell that kept the rest from being numbers.
        unreadable = wrong & pd.to_numeric(column.astype(str), errors="coerce").isna().to_numpy()
        if wrong.any():
            row = int((unreadable if unreadable.any() else wrong).argmax())
            raise ValueError(
                f"{subject} holds {cells[row]!r} at {calendar.label(row)}, which is not a number. "
                "Correct it and convert the column with pd.to_numeric; if the column holds the "
                f"dates, make it the only index with .set_index({column.name!r})."
            )
    values = column.to_numpy(dtype=float, na_value=np.nan)
    rows = np.flatnonzero(np.isinf(values) if gaps else ~np.isfinite(values))
    if len(rows):
        others = f" (and at {len(rows) - 1} more dates)" if len(rows) > 1 else ""
        fault, remedy = (
            ("missing", "Fill it in, or shorten the sample to leave it out.")
            if np.isnan(values[rows[0]])
            else ("infinite", "Look for a logarithm of zero or a division by zero, and correct it.")
        )
        raise ValueError(f"{subject} is {fault} at {calendar.label(rows[0])}{others}. {remedy}")
    return values
