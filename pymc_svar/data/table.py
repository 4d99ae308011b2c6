"""Checked, read-only copies of the user's tables.

A table's dates are followed once: `_dates_to_index` finds their labels, and `read_calendar` reads
and checks them.
"""

import datetime
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats
from pymc_svar._limits import enforce
from pymc_svar.data.cells import is_number
from pymc_svar.data.dates import (
    Calendar,
    extend_calendar,
    future_calendar,
    parse_index,
    read_calendar,
)
from pymc_svar.data.labels import (
    join_parts,
    names_dates,
    readings,
    run_like_dates,
    spell,
    split_date_columns,
)


@dataclass(frozen=True)
class Table:
    """Values (rows, columns) with their names and dates; `exog` has no missing ones."""

    values: Floats
    names: tuple[str, ...]
    calendar: Calendar


def read_data(data: Any) -> Table:
    """Check the endogenous series, which may have gaps."""
    given = _data_frame(data)
    frame = _dates_to_index(given, "data")
    rows, n = frame.shape
    if n < 2 or rows < 2:
        raise ValueError(
            f"`data` has {rows} rows and {n} columns. A VAR needs a column "
            "for each of two or more series, and a row for each date."
        )
    remedy = "Transpose `data` if its rows are the series" if n > rows else "Use fewer"
    enforce("series", n, "The number of series", remedy)
    calendar = read_calendar(frame.index)
    if n < given.shape[1]:
        calendar = replace(calendar, rows=given.index.copy())
    table = _as_table(frame, calendar, "data", gaps=True)
    for name, column in zip(table.names, table.values.T, strict=True):
        if not np.isnan(column).any() and run_like_dates(labels := list(map(spell, column))):
            warn(
                f"The column {name!r} of `data` runs like dates ({labels[0]}, {labels[1]}, ...), "
                "but is taken as a series. If it holds the dates, rename it 'date' or drop it."
            )
    return table


def read_newer(data: Any, old: Table) -> tuple[Table, np.ndarray]:
    """Return the `old` table with newer `data` laid over it, and the cells that those fill."""
    frame = _as_frame(data, "data", "y")
    if frame is None:
        array = _as_array(data, "data")
        if array.ndim != 2 or array.shape[1] != len(old.names) or len(array) < len(old.values):
            raise ValueError(
                f"As an array, `data` must hold the VAR's {len(old.values)} rows of "
                f"{len(old.names)} series and then the newer ones; it has shape {array.shape}. "
                "For the newer rows alone, pass a DataFrame with dates."
            )
        calendar = old.calendar
        if len(array) > len(old.values):
            calendar = calendar.then(future_calendar(calendar, len(array) - len(old.values)))
        labels = calendar.index if calendar.periods is None else calendar.periods
        frame = pd.DataFrame(array, labels, old.names)
    frame = with_dates(frame, "data").rename(columns=str)
    if missing := [name for name in old.names if name not in frame]:
        raise ValueError(
            f"`data` has no column {missing[0]!r}. Name its columns as the VAR's series: "
            f"{', '.join(old.names)}. A series that has no newer values may be all NaN."
        )
    frame = frame[list(old.names)]
    if not len(filled := np.flatnonzero(frame.notna().any(axis=1))):
        raise ValueError("`data` holds no values. Give some, or leave it out.")
    frame = frame.iloc[: filled[-1] + 1]  # a file may have empty rows for the future
    calendar, rows = extend_calendar(old.calendar, frame.index)
    if rows.max() < len(old.values) - 1:
        raise ValueError(
            f"`data` ends before the VAR's own data, which run to {old.calendar.label(-1)}, so it "
            "does not continue them. Give its rows dates, or numbers, that go on from there."
        )
    whole = frame.iloc[rows >= 0].set_axis(rows[rows >= 0]).reindex(range(len(calendar.index)))
    values = _as_table(whole, calendar, "data", gaps=True).values.copy()
    is_given, before = ~np.isnan(values), slice(len(old.values))
    values[before] = np.where(is_given[before], values[before], old.values)
    return Table(values, old.names, calendar), is_given


def read_exog(exog: Any, calendar: Calendar, lags: int) -> Table:
    """Check exogenous regressors, and keep the rows that follow the first `lags` of the data.

    A pandas object is aligned by its dates or its index, and an array by position.
    """
    return _aligned(exog, calendar, lags, "exog", "exog", gaps=False)


def read_proxies(proxies: Any, calendar: Calendar, lags: int) -> Table:
    """Align proxies as `read_exog` does, with NaN at the dates where one is not observed."""
    return _aligned(proxies, calendar, lags, "proxies", "proxy", gaps=True)


def read_scales(scales: Any, calendar: Calendar, lags: int, *, gaps: bool = False) -> Floats:
    """Align one series of known scales as `read_exog` does; with `gaps`, NaN where it has none."""
    table = _aligned(scales, calendar, lags, "volatility", "scale", gaps=gaps)
    if len(table.names) != 1:
        raise ValueError(
            f"`volatility` has {len(table.names)} columns, but one scale serves all the series. "
            "Pass one Series."
        )
    if (wrong := table.values[:, 0] <= 0).any():
        row = int(wrong.argmax())
        raise ValueError(
            f"The scale in `volatility` is {table.values[row, 0]:g} at "
            f"{table.calendar.label(row)}, and must be positive. It multiplies the errors' "
            "standard deviations, and is 1 at a typical date."
        )
    return table.values[:, 0]


def drop_rows(data: Any, count: int) -> pd.DataFrame:
    """Return the `data` of a VAR without its first rows; the others keep their labels."""
    return _data_frame(data).iloc[count:]


def with_dates(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Index a table by its column of dates, if it has one and its index only numbers the rows."""
    dated = _dates_to_index(frame, name)
    return frame if dated is frame else dated.set_axis(parse_index(dated.index, name))


def refuse_categories(values: Any, subject: str) -> None:
    """Refuse a categorical, whose categories would be taken for quantities."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        raise TypeError(
            f"{subject} is categorical. For an effect of each category, such as a season, pass "
            "pd.get_dummies(..., drop_first=True) as `exog`, with .to_numpy() if it has no dates. "
            "If the categories are quantities, convert them with .astype(float)."
        )


def _data_frame(data: Any) -> pd.DataFrame:
    if (given := _as_frame(data, "data", "y")) is not None:
        return given
    # As an array, another library's table would lose its names and dates.
    if hasattr(data, "to_pandas") or (array := _as_array(data, "data")).ndim not in (1, 2):
        raise TypeError(
            "`data` must be a pandas DataFrame or an array of shape (rows, series), not this "
            f"{type(data).__name__}. Convert it, as with .to_pandas()."
        )
    return pd.DataFrame(array).add_prefix("y")


def _as_frame(given: Any, name: str, stem: str) -> pd.DataFrame | None:
    """Return a table that names its columns as a DataFrame, and None for a plain array."""
    if isinstance(given, str | os.PathLike):
        raise TypeError(f"`{name}` must be a table, not a path. Pass svar.read_series(path).")
    if isinstance(given, pd.Series):
        return given.to_frame(stem if given.name is None else given.name)
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, Mapping) or (isinstance(given, np.ndarray) and given.dtype.names):
        try:
            return pd.DataFrame(given)
        except ValueError as error:
            raise ValueError(f"`{name}` needs columns of one length each: {error}") from None
    return None


def _as_array(given: Any, name: str) -> np.ndarray:
    """Return `given` as an array; pandas turns any masked cells into missing ones."""
    refuse_categories(given, f"`{name}`")
    try:
        return np.asanyarray(given)
    except ValueError:
        raise ValueError(
            f"The rows of `{name}` differ in length. Give each every column."
        ) from None


def _dates_to_index(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Put the dates in the index as they are written, from its levels or from columns."""
    if isinstance(frame.index, pd.MultiIndex):
        levels = frame.index.to_frame(index=False)
        places = split_date_columns(_names(levels))
        if len(places) != levels.shape[1]:
            raise ValueError(
                f"The index of `{name}` has several levels. Keep one row for each date and a "
                "column for each series, with .unstack() or .droplevel()."
            )
        return frame.set_axis(_labels(levels, places))
    places = _date_columns(frame, name) if frame.index.dtype.kind in "iuf" else []
    others = [j for j in range(frame.shape[1]) if j not in places]
    if not places or not others:
        return frame
    labels = pd.Index(_labels(frame, places) if len(places) > 1 else frame.iloc[:, places[0]])
    if labels.dtype.kind in "iuf":
        labels = labels.astype(object)  # as numbers, they would only count the rows
    return frame.iloc[:, others].set_axis(labels)


def _date_columns(frame: pd.DataFrame, name: str) -> list[int]:
    names = _names(frame)
    spelled = [j for j in range(len(names)) if _holds_dates(frame.iloc[:, j])]
    if len(spelled) > 1:
        raise ValueError(
            f"`{name}` has several columns of dates: {', '.join(repr(names[j]) for j in spelled)}. "
            "Keep one."
        )
    if spelled:
        return spelled
    # Under a name such as "time", numbers are dates only if they also advance as dates do.
    named = [[j] for j, column in enumerate(names) if names_dates(column)]
    for places in filter(None, [split_date_columns(names), *named]):
        labels = _labels(frame, places)
        if len(set(labels)) > len(labels) / 2 and run_like_dates(labels):
            return places
    # A mistyped date must raise an error, and not turn its column into a series.
    return [j for j, column in enumerate(names) if column.lower() == "date"][:1]


def _names(frame: pd.DataFrame) -> list[str]:
    """Spell the columns' names; .reset_index() pads one to ('date', '') in a MultiIndex."""
    levels = (column if isinstance(column, tuple) else (column,) for column in frame.columns)
    return [" ".join(str(level) for level in own if level != "") for own in levels]


def _holds_dates(column: pd.Series) -> bool:
    if column.dtype.kind in "biuf":
        return False
    cells = column.dropna().iloc[:20]
    found = sum(
        isinstance(cell, datetime.date | pd.Period)
        or (isinstance(cell, str) and not is_number(cell) and bool(readings(spell(cell))))
        for cell in cells
    )
    return 2 * found > len(cells)


def _labels(frame: pd.DataFrame, places: list[int]) -> list[str]:
    parts = [list(map(spell, frame.iloc[:, j])) for j in places]
    return join_parts(parts, [_names(frame)[j] for j in places])


def _aligned(
    given: Any, calendar: Calendar, lags: int, name: str, stem: str, *, gaps: bool
) -> Table:
    periods, sample = calendar.periods, calendar.after(lags)
    if given is None:
        frame = pd.DataFrame(index=sample.index)
    elif (table := _as_frame(given, name, stem)) is not None:
        if periods is not None or isinstance(table.index, pd.MultiIndex):
            table = _dates_to_index(table, name)
        labels = table.index
        if periods is not None and _are_coded_dates(labels, calendar):
            labels = labels.astype(object)
        own = read_calendar(labels, name, regular=False)
        wanted = sample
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
        array = _as_array(given, name)
        if array.ndim not in (1, 2) or len(array) != len(calendar.index):
            raise ValueError(
                f"`{name}` has shape {array.shape}, but needs one row for each of the "
                f"{len(calendar.index)} rows of `data`. A DataFrame is aligned by date instead."
            )
        frame = pd.DataFrame(array[lags:]).add_prefix(stem)
    return _as_table(frame, sample, name, gaps=gaps)


def _are_coded_dates(labels: pd.Index, data: Calendar) -> bool:
    """Say whether numbers such as 196501 are dates, and not the index of the data's own frame."""
    if labels.dtype.kind not in "iuf" or (data.rows is not None and labels.isin(data.rows).all()):
        return False
    return run_like_dates([spell(label) for label in labels])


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
