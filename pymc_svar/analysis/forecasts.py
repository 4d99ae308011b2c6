"""Forecasts: free, conditional on paths, and with chosen shocks delivering those paths."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import flag, position, warn, whole_number
from pymc_svar._jit import Floats
from pymc_svar._limits import enforce
from pymc_svar.analysis.assumptions import future_regressors, read_conditions
from pymc_svar.analysis.draws import Draws, check_overflow, with_periods
from pymc_svar.analysis.responses import trace_out
from pymc_svar.data.dates import Calendar
from pymc_svar.data.future import future_calendar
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
) -> xr.DataArray:
    """Return one path for each draw, with dims (chain, draw, series, date)."""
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

    start = design.all_rows()[-lags:]
    implausible = 0
    for chunk in draws.chunks(5 * n * (steps + lags) + 5 * system + draws.phi.B[0].size):
        B = draws.phi.B[chunk]
        inputs = outside @ B[:, :, n * lags :].mT
        if noise:
            inputs += rng.standard_normal(inputs.shape) @ draws.phi.L[chunk].mT
        paths = simulate(B, lags, inputs[:, None], start)[:, 0]
        check_overflow(paths, "the forecasts")
        if system:
            gaps = targets[held] - paths[:, held]
            shocks = _least_shocks(draws, chunk, drivers[chunk], held, gaps, future)
            implausible += (np.abs(shocks).max(axis=(1, 2)) > _IMPLAUSIBLE).sum()
            paths += simulate(B, lags, (shocks @ drivers[chunk].mT)[:, None])[:, 0]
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
    draws: Draws, chunk: slice, impact: Floats, held: np.ndarray, gaps: Floats, future: Calendar
) -> Floats:
    """Return the least change (draws, steps, d) of the driving shocks that closes the `gaps`.

    Added to a free draw, it gives a draw of those shocks given the conditions and all the others.
    """
    (dates, series), steps = np.nonzero(held), len(held)
    responses = trace_out(draws.phi.B[chunk], draws.design.lags, impact, steps)
    check_overflow(responses, "the responses")
    delay = dates - np.arange(steps)[:, None]
    effects = responses[:, :, np.maximum(delay, 0), series] * (delay >= 0)
    effects = effects.transpose(0, 2, 1, 3).reshape(len(gaps), -1, len(dates))

    # In order of date, a diagonal entry is how far a condition can move with earlier ones held.
    basis, upper = np.linalg.qr(effects)
    freedom = np.zeros(gaps.shape)
    freedom[:, : upper.shape[1]] = np.abs(np.diagonal(upper, axis1=1, axis2=2))
    spread = np.linalg.norm(draws.phi.L[chunk], axis=2)[:, series]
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
