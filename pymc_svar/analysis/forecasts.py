"""Forecasts: free, conditional on paths, and with chosen shocks delivering those paths."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import flag, position, warn, whole_number
from pymc_svar._jit import Floats
from pymc_svar._limits import enforce
from pymc_svar.analysis.draws import Draws, check_overflow, with_periods
from pymc_svar.analysis.future_paths import future_regressors, read_conditions
from pymc_svar.analysis.future_scales import future_scales
from pymc_svar.analysis.origin import Starts, find_origin
from pymc_svar.analysis.responses import trace_out
from pymc_svar.data.dates import Calendar, future_calendar
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.dynamics import simulate
from pymc_svar.restrictions.quantity import DATE, SERIES

# Warn where over this share of the draws, enough to move a 90% band, needs shocks of this size.
_SHARE, _IMPLAUSIBLE = 0.05, 10


def forecast(
    draws: Draws,
    settings: Mapping[str, Floats],
    steps: int,
    rng: np.random.Generator,
    *,
    conditions: Any = None,
    driven_by: str | Sequence[str] | None = None,
    exog: Any = None,
    data: Any = None,
    noise: bool = True,
) -> xr.DataArray:
    """Return one path for each draw, with dims (chain, draw, series, date).

    `settings` holds the draws of those of the volatility.
    """
    steps, noise = whole_number("steps", steps, least=1), flag("noise", noise)
    enforce("horizon", steps, "The number of steps", "Take fewer")
    design, n, lags = draws.design, len(draws.design.series), draws.design.lags
    out = draws.allocate(n, steps, remedy=", take fewer steps")
    origin = find_origin(design, data)
    # Known values after the last step still tell on the steps before them.
    reach = max(steps, len(origin.ragged))
    future = future_calendar(origin.calendar, reach)
    outside = future_regressors(exog, design, origin.newer, future, origin.has_gaps)
    known = np.full((reach, n), np.nan)
    known[: len(origin.ragged)] = origin.ragged
    targets = _with_known(read_conditions(conditions, design, future), known, design, future)
    held = ~np.isnan(targets)
    drivers = _drivers(draws, driven_by, conditions)
    system = int(held.sum()) * reach * (n if len(origin.ragged) else drivers.shape[2])
    enforce("result_bytes", 8 * system, "The size in bytes of the conditions' system", "Give fewer")

    # Each round holds some cells by some shocks, from some step on. Data are the work of all.
    rounds = [(held, drivers, 0)]
    if driven_by is not None and len(origin.ragged):
        is_known = ~np.isnan(known)
        rounds = [(is_known, draws.phi.L, 0), (held & ~is_known, drivers, len(origin.ragged))]
    rounds = [own for own in rounds if own[0].any()]

    newer = len(origin.newer.index)
    scales = np.broadcast_to(1.0, (len(out), newer + reach))
    if design.volatility and (noise or system or newer):
        scales = future_scales(draws, settings, origin.newer.then(future), rng if noise else None)
    starts = Starts(draws, origin, outside, scales, rng if noise else None)
    implausible = 0
    for chunk in draws.chunks(5 * n * (reach + starts.rows) + 5 * system + draws.phi.B[0].size):
        phi, scale = draws.phi[chunk], scales[chunk, newer:, None]
        inputs = outside[newer:] @ phi.B[:, :, n * lags :].mT
        if noise:
            inputs += scale * rng.standard_normal(inputs.shape) @ phi.L.mT
        paths = simulate(phi.B, lags, inputs[:, None], starts.at(phi, chunk)[:, None])[:, 0]
        check_overflow(paths, "the forecasts")
        largest = np.zeros(len(paths))
        for cells, impacts, first in rounds:
            gaps = targets[cells] - paths[:, cells]
            size = scale * (np.arange(reach) >= first)[:, None]
            shocks = _least_shocks(draws, chunk, impacts[chunk], size, cells, gaps, future)
            largest = np.maximum(largest, np.abs(shocks).max(axis=(1, 2)))
            paths += simulate(phi.B, lags, (size * shocks @ impacts[chunk].mT)[:, None])[:, 0]
            check_overflow(paths, "the forecasts")
        paths[:, held] = targets[held]  # they differ by rounding error only
        out[chunk] = paths[:, :steps].mT
        implausible += (largest > _IMPLAUSIBLE).sum()
    starts.warn_of_other_volatility()
    if implausible > _SHARE * len(out):
        what = "the conditions" if conditions is not None else "the last values of `data`"
        warn(
            f"At {implausible / len(out):.0%} of the draws, meeting {what} takes a shock "
            f"of over {_IMPLAUSIBLE} standard deviations, which the model all but rules out. Check "
            "that they are in the data's units, hold fewer dates, or let more shocks drive them."
        )
    future = future_calendar(origin.calendar, steps)
    coords = {SERIES: list(design.series), DATE: future.index.to_numpy()}
    conditioned = json.dumps([design.series[i] for i in np.flatnonzero(held.any(axis=0))])
    attrs = {"conditioned": conditioned, "origin": str(origin.calendar.index[-1])}
    return with_periods(draws.label(out, coords, "forecast"), future).assign_attrs(attrs)


def _with_known(targets: Floats, known: Floats, design: Design, future: Calendar) -> Floats:
    """Add the values at a ragged end to the user's conditions."""
    for step, i in np.argwhere(np.abs(targets - known) > 0):
        raise ValueError(
            f"`conditions` gives {design.series[i]!r} the value {targets[step, i]:g} at "
            f"{future.label(step)}, where `data` has {known[step, i]:g}. Keep one."
        )
    return np.where(np.isnan(known), targets, known)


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
