"""Forecasts: free, conditional on paths, and with chosen shocks delivering those paths."""

import json
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar._arguments import flag, position, warn, whole_number
from pymc_svar._jit import Floats
from pymc_svar._limits import enforce
from pymc_svar.analysis.draws import Draws, check_overflow, with_periods
from pymc_svar.analysis.future_scales import future_scales
from pymc_svar.analysis.responses import trace_out
from pymc_svar.data.dates import Calendar, find, future_calendar
from pymc_svar.data.table import refuse_categories, with_dates
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.dynamics import simulate
from pymc_svar.restrictions.quantity import DATE, SERIES

# Warn where over this share of the draws, enough to move a 90% band, needs shocks of this size.
_SHARE, _IMPLAUSIBLE = 0.05, 10


def forecast(
    draws: Draws,
    steps: int,
    conditions: Any,
    driven_by: str | Sequence[str] | None,
    exog: Any,
    noise: bool,
    rng: np.random.Generator,
    settings: Mapping[str, Floats] | None = None,
) -> xr.DataArray:
    """Return one path for each draw, with dims (chain, draw, series, date).

    `settings` holds the draws of those of the volatility.
    """
    steps, noise = whole_number("steps", steps, least=1), flag("noise", noise)
    enforce("horizon", steps, "The number of steps", "Take fewer")
    design, n, lags = draws.design, len(draws.design.series), draws.design.lags
    out = draws.allocate(n, steps, remedy=", take fewer steps")
    future = future_calendar(design.calendar, steps)
    outside = future_regressors(exog, design, future)
    targets = read_conditions(conditions, design, future)
    held = ~np.isnan(targets)
    drivers = _drivers(draws, driven_by, conditions)
    system = int(held.sum()) * steps * drivers.shape[2]
    enforce("result_bytes", 8 * system, "The size in bytes of the conditions' system", "Give fewer")

    scales = np.broadcast_to(1.0, (len(out), steps))
    if design.volatility and (noise or system):
        scales = future_scales(draws, settings or {}, future, rng if noise else None)
    implausible, rows = 0, steps + lags + (len(design.y) if design.gaps else 0)
    for chunk in draws.chunks(5 * n * rows + 5 * system + draws.phi.B[0].size):
        phi, scale = draws.phi[chunk], scales[chunk, :, None]
        B, start = phi.B, phi.completed(design)[:, None, -lags:]
        inputs = outside @ B[:, :, n * lags :].mT
        if noise:
            inputs += scale * rng.standard_normal(inputs.shape) @ phi.L.mT
        paths = simulate(B, lags, inputs[:, None], start)[:, 0]
        check_overflow(paths, "the forecasts")
        if system:
            gaps = targets[held] - paths[:, held]
            shocks = _least_shocks(draws, chunk, drivers[chunk], scale, held, gaps, future)
            implausible += (np.abs(shocks).max(axis=(1, 2)) > _IMPLAUSIBLE).sum()
            paths += simulate(B, lags, (scale * shocks @ drivers[chunk].mT)[:, None])[:, 0]
            check_overflow(paths, "the forecasts")
            paths[:, held] = targets[held]  # they differ by rounding error only
        out[chunk] = paths.mT
    if implausible > _SHARE * len(out):
        warn(
            f"At {implausible / len(out):.0%} of the draws, meeting the conditions takes a shock "
            f"of over {_IMPLAUSIBLE} standard deviations, which the model all but rules out. Check "
            "that they are in the data's units, hold fewer dates, or let more shocks drive them."
        )
    coords = {SERIES: list(design.series), DATE: future.index.to_numpy()}
    conditioned = json.dumps([design.series[i] for i in np.flatnonzero(held.any(axis=0))])
    attrs = {"conditioned": conditioned, "origin": str(design.calendar.index[-1])}
    return with_periods(draws.label(out, coords, "forecast"), future).assign_attrs(attrs)


def _drivers(draws: Draws, driven_by: str | Sequence[str] | None, conditions: Any) -> Floats:
    """Return the impacts (draws, n, d) of the shocks that may deliver the conditions."""
    if driven_by is None:
        return draws.phi.L
    if conditions is None:
        raise ValueError("`driven_by` names the shocks that deliver `conditions`. Give those too.")
    names = [driven_by] if isinstance(driven_by, str) else driven_by
    if not np.iterable(names) or not (names := list(names)):
        raise ValueError(f"`driven_by` must name one or more shocks, not {driven_by!r}.")
    return draws.impact()[..., sorted({position("shock", name, draws.shocks) for name in names})]


def _least_shocks(
    draws: Draws,
    chunk: slice,
    impact: Floats,
    scale: Floats,
    held: np.ndarray,
    gaps: Floats,
    future: Calendar,
) -> Floats:
    """Return the least change (draws, steps, d) of the driving shocks that closes the `gaps`.

    Added to a free draw, it gives a draw of those shocks given the conditions and all the others.
    It is in units of each step's `scale` (draws, steps, 1).
    """
    (dates, series), steps = np.nonzero(held), len(held)
    responses = trace_out(draws.phi.B[chunk], draws.design.lags, impact, steps)
    check_overflow(responses, "the responses")
    delay = dates - np.arange(steps)[:, None]
    effects = responses[:, :, np.maximum(delay, 0), series] * ((delay >= 0) * scale[:, None])
    effects = effects.transpose(0, 2, 1, 3).reshape(len(gaps), -1, len(dates))

    # In order of date, a diagonal entry is how far a condition can move with earlier ones held.
    basis, upper = np.linalg.qr(effects)
    freedom = np.zeros(gaps.shape)
    freedom[:, : upper.shape[1]] = np.abs(np.diagonal(upper, axis1=1, axis2=2))
    spread = np.linalg.norm(draws.phi.L[chunk], axis=2)[:, series] * scale[:, dates, 0]
    stuck = (freedom <= 1e-11 * np.maximum(spread, np.abs(effects).max(axis=1))).any(axis=0)
    if stuck.any():
        first = int(stuck.argmax())
        raise ValueError(
            f"The driving shocks cannot move {draws.design.series[series[first]]!r} at "
            f"{future.label(dates[first])} while they meet the conditions before it. Each "
            "condition needs a shock of its own, at that date or earlier, whose effect is not "
            "restricted to zero. Drop that condition, or name more shocks in `driven_by`."
        )
    weights = np.empty(gaps.shape)
    with np.errstate(over="ignore", invalid="ignore"):  # the caller checks the paths
        for c in range(len(dates)):  # substitution keeps its accuracy where the shocks explode
            done = np.einsum("dc,dc->d", upper[:, :c, c], weights[:, :c])
            weights[:, c] = (gaps[:, c] - done) / upper[:, c, c]
        return (basis @ weights[..., None]).reshape(len(gaps), steps, -1)


def future_regressors(exog: Any, design: Design, future: Calendar) -> Floats:
    """Return the regressors after the lags at the `future` dates, as (steps, their number)."""
    others = design.others
    rows = [others.latest_exog(design.x[-1]), _future_exog(exog, list(others.exog), future)]
    return others.columns(future, len(design.y) + 1, np.vstack(rows))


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
