"""What users have in hand, as a DataFrame with its dates in the index."""

import datetime
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar.data.cells import is_number
from pymc_svar.data.dates import parse_index
from pymc_svar.data.labels import join_parts, names_dates, run_like_dates, split_date_columns
from pymc_svar.data.spellings import readings, spell


def as_frame(given: Any, name: str, stem: str) -> pd.DataFrame | None:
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


def as_array(given: Any, name: str) -> np.ndarray:
    """Return `given` as an array; pandas turns any masked cells into missing ones."""
    refuse_categories(given, f"`{name}`")
    try:
        return np.asanyarray(given)
    except ValueError:
        raise ValueError(
            f"The rows of `{name}` differ in length. Give each every column."
        ) from None


def refuse_categories(values: Any, subject: str) -> None:
    """Refuse a categorical, whose categories would be taken for quantities."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        raise TypeError(
            f"{subject} is categorical. For an effect of each category, such as a season, pass "
            "pd.get_dummies(..., drop_first=True) as `exog`, with .to_numpy() if it has no dates. "
            "If the categories are quantities, convert them with .astype(float)."
        )


def with_dates(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Move the column of dates, if there is one, to an index that only numbers the rows."""
    if isinstance(frame.index, pd.MultiIndex):
        levels = frame.index.to_frame(index=False)
        if len(places := split_date_columns(list(map(str, levels)))) != levels.shape[1]:
            raise ValueError(
                f"The index of `{name}` has several levels. Keep one row for each date and a "
                "column for each series, with .unstack() or .droplevel()."
            )
        return frame.set_axis(_dates(levels, places, name))
    if frame.index.dtype.kind not in "iuf":
        return frame
    places = _date_columns(frame, name)
    if not places or len(places) == frame.shape[1]:
        return frame
    others = [j for j in range(frame.shape[1]) if j not in places]
    return frame.iloc[:, others].set_axis(_dates(frame, places, name))


def written_dates(frame: pd.DataFrame, name: str) -> pd.Index:
    """Return the labels that `with_dates` reads, as they were written."""
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.index.to_frame(index=False)
    places = _date_columns(frame, name) if frame.index.dtype.kind in "iuf" else []
    return _written(frame, places) if places else frame.index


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


def _dates(frame: pd.DataFrame, places: list[int], name: str) -> pd.Index:
    return parse_index(_written(frame, places), name)


def _written(frame: pd.DataFrame, places: list[int]) -> pd.Index:
    return pd.Index(_labels(frame, places) if len(places) > 1 else frame.iloc[:, places[0]])
