"""The paths that a user gives for dates after the sample: conditions, and `exog`."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_svar._arguments import position
from pymc_svar._jit import Floats
from pymc_svar.data.dates import Calendar, find
from pymc_svar.data.table import refuse_categories, with_dates
from pymc_svar.reduced_form.design import Design


def future_regressors(
    exog: Any, design: Design, newer: Calendar, future: Calendar, needs_newer: bool
) -> Floats:
    """Return the regressors after the lags, at the dates of `newer` data and then the `future`.

    Unless it `needs_newer`, they are NaN at those of the newer dates that `exog` leaves out.
    """
    others, names, count = design.others, list(design.others.exog), len(newer.index)
    ahead, between = _future_exog(exog, names, future), np.full((count, len(names)), np.nan)
    for j, path in enumerate(_exog_columns(exog, names, len(ahead)).values() if names else ()):
        if isinstance(path, numbers.Real | np.bool_):
            between[:, j] = path
        elif count and isinstance(path, pd.Series | Mapping):
            between[:, j] = _path(path, newer, f"{names[j]!r} in `exog`", strict=False)
    first = 0 if needs_newer else max(count - others.exog_lags, 0)
    for row, j in np.argwhere(np.isnan(between[first:])):
        raise ValueError(
            f"{names[j]!r} in `exog` has no value for {newer.label(first + row)}, which the "
            f"forecast needs for {'the gaps in `data`' if needs_newer else 'its lags'}. Give "
            f"`exog` by date, from {newer.label(first)} on."
        )
    rows = np.vstack([others.latest_exog(design.x[-1]), between, ahead])
    return others.columns(newer.then(future), len(design.y) + 1, rows)


def _future_exog(exog: Any, names: list[str], future: Calendar) -> Floats:
    steps = len(future.index)
    out = np.empty((steps, len(names)))
    if not names:
        if exog is not None:
            raise ValueError("The VAR has no `exog`, so a forecast takes none. Leave it out.")
        return out
    needed = f"{', '.join(map(repr, names))} from {future.label(0)} to {future.label(-1)}"
    if exog is None:
        raise ValueError(f"The VAR has `exog`, so the forecast needs {needed}. Pass `exog=`.")

    for j, (name, path) in enumerate(_exog_columns(exog, names, steps).items()):
        subject = f"{name!r} in `exog`"
        if isinstance(path, numbers.Real | np.bool_):
            path = [path] * steps
        if not isinstance(path, pd.Series | Mapping) and np.shape(path) != (steps,):
            raise ValueError(
                f"{subject} must have {steps} values, one for each step, or dates, or be a number."
            )
        out[:, j] = _path(path, future, subject, strict=False)
        if (missing := np.isnan(out[:, j])).any():
            raise ValueError(
                f"{subject} has no value for {future.label(int(missing.argmax()))}. Give {needed}."
            )
    return out


def read_conditions(conditions: Any, design: Design, future: Calendar) -> Floats:
    """Return the paths to meet as (steps, n), with NaN where a series is free."""
    out = np.full((len(future.index), len(design.series)), np.nan)
    if conditions is None:
        return out
    if not isinstance(conditions, Mapping | pd.DataFrame):
        raise TypeError(
            "`conditions` must be a dict from series to paths, such as {'ffr': [5.0, 5.25]}, or a "
            f"DataFrame with dates, not {type(conditions).__name__}."
        )
    if isinstance(conditions, pd.DataFrame):
        conditions = with_dates(conditions, "conditions")
    for name, path in conditions.items():
        i = position("series", name, design.series)
        if not np.isnan(out[:, i]).all():
            raise ValueError(f"`conditions` has two paths for {name!r}. Keep one.")
        out[:, i] = _path(path, future, f"{name!r} in `conditions`", strict=True)
    if np.isnan(out).all():
        raise ValueError("`conditions` holds no values. Give some, or leave it out.")
    return out


def _exog_columns(exog: Any, names: list[str], steps: int) -> dict[str, Any]:
    if isinstance(exog, pd.DataFrame):
        exog = with_dates(exog, "exog")
    if isinstance(exog, pd.Series):
        exog = {names[0] if exog.name is None else exog.name: exog}
    if isinstance(exog, Mapping | pd.DataFrame):
        given = {str(name): path for name, path in exog.items()}
        if len(given) < len(exog.keys()):
            raise ValueError("`exog` has two columns of one name. Rename or drop one.")
        if missing := [name for name in names if name not in given]:
            raise ValueError(
                f"`exog` has no column {missing[0]!r}. Name its columns as the VAR's: "
                f"{', '.join(names)}."
            )
        return {name: given[name] for name in names}
    if isinstance(exog, numbers.Real | np.bool_):
        return dict.fromkeys(names, exog)
    refuse_categories(exog, "`exog`")
    array = np.asanyarray(exog)
    if array.shape != (steps, len(names)) and (array.shape, len(names)) != ((steps,), 1):
        raise ValueError(
            f"`exog` has shape {array.shape}, but needs {(steps, len(names))}: a row for each "
            "step. A DataFrame is aligned by date instead."
        )
    return dict(zip(names, array.reshape(steps, -1).T, strict=True))


def _path(given: Any, future: Calendar, subject: str, *, strict: bool) -> Floats:
    """Read values by date, or in order from the first step. `strict` refuses other dates."""
    refuse_categories(given, subject)
    steps = len(future.index)
    out = np.full(steps, np.nan)
    if not isinstance(given, pd.Series | Mapping):
        if hasattr(given, "dims") or np.ndim(given) != 1 or len(given) > steps:
            raise ValueError(
                f"{subject} must be a list of at most {steps} values, from the first step on, or "
                f"a dict or a pandas Series by date, not {given!r}."
            )
        out[: len(given)] = [_number(value, subject) for value in given]
        return out
    for date, value in given.items():
        if np.isnan(number := _number(value, subject)):
            continue
        try:
            row = find(future, date)
        except ValueError as error:
            if not strict:
                continue
            reason = "" if str(error).startswith("Unknown date") else f" {error}"
            raise ValueError(
                f"{subject} has the date {date!r}, which is not one of the forecast's, "
                f"{future.label(0)} to {future.label(-1)}.{reason} Use those dates, or a plain "
                "list that starts at the first of them."
            ) from None
        if not np.isnan(out[row]):
            raise ValueError(f"{subject} has two values for {future.label(row)}. Keep one.")
        out[row] = number
    return out


def _number(value: Any, subject: str) -> float:
    if value is None or value is pd.NA or value is np.ma.masked:
        return np.nan
    if not isinstance(value, numbers.Real | np.bool_) or np.isinf(float(value)):
        raise ValueError(f"{subject} holds {value!r}. Use finite numbers.")
    return float(value)
