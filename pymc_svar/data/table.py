"""Checked, read-only copies of the user's tables."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar._jit import Floats
from pymc_svar.data.dates import Calendar, read_calendar


@dataclass(frozen=True)
class Table:
    """Values (rows, columns) with their names and dates; only proxies have missing ones."""

    values: Floats
    names: tuple[str, ...]
    calendar: Calendar


def read_data(data: Any) -> Table:
    """Check the endogenous series."""
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"`data` must be a pandas DataFrame with a column for each series, not "
            f"{type(data).__name__}. Wrap an array as pd.DataFrame(array, columns=names)."
        )
    if data.shape[1] < 2 or data.shape[0] < 2:
        raise ValueError(
            f"`data` has {data.shape[0]} rows and {data.shape[1]} columns. A VAR needs a column "
            "for each of two or more series, and a row for each date."
        )
    return _as_table(data, read_calendar(data.index), "data")


def read_exog(exog: Any, calendar: Calendar, lags: int) -> Table:
    """Check exogenous regressors, and keep the rows that follow the first `lags` of the data.

    A pandas object is aligned by its index, and an array by position.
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
    elif isinstance(given, pd.Series | pd.DataFrame):
        if isinstance(given, pd.Series):
            given = given.to_frame(stem if given.name is None else given.name)
        rows = _matching_rows(read_calendar(given.index, name, regular=False), sample, name)
        if not gaps and (rows < 0).any():
            raise ValueError(
                f"`{name}` has no row for {sample.label(int((rows < 0).argmax()))}. Extend it, or "
                "shorten `data`."
            )
        frame = given.reset_index(drop=True).reindex(rows)
    else:
        array = np.asanyarray(given)  # pandas turns masked cells into missing ones
        if array.ndim not in (1, 2) or len(array) != len(calendar.index):
            raise ValueError(
                f"`{name}` has shape {array.shape}, but needs one row for each of the "
                f"{len(calendar.index)} rows of `data`. A DataFrame is aligned by date instead."
            )
        frame = pd.DataFrame(array[lags:]).add_prefix(stem)
    return _as_table(frame, sample, name, gaps=gaps)


def _matching_rows(own: Calendar, wanted: Calendar, name: str) -> np.ndarray:
    if own.periods is None and wanted.periods is None:
        return own.index.get_indexer(wanted.index)
    if own.periods is None or wanted.periods is None or own.periods.freq != wanted.periods.freq:
        raise ValueError(
            f"`{name}` is indexed like {own.label(0)} and `data` like {wanted.label(0)}. Give both "
            f"the same kind of dates, or pass `{name}` as an array with one row for each of `data`."
        )
    return own.periods.get_indexer(wanted.periods)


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
                f"dates, move it to the index with .set_index({column.name!r})."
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
