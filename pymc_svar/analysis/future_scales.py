"""The scale of the errors after the end of the sample."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats
from pymc_svar.analysis.draws import Draws
from pymc_svar.data.dates import Calendar
from pymc_svar.data.table import read_scales
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.volatility import continue_path, draw_tails

# Holding a scale that is off its median by over this factor deserves a warning.
_ORDINARY = 2.0


def future_scales(
    draws: Draws, sampled: Mapping[str, Floats], future: Calendar, rng: np.random.Generator | None
) -> Floats:
    """Continue each factor of the scale, as (draws, steps); without `rng`, leave out its shocks.

    `sampled` holds the draws of the volatility's settings. A factor that has no law of motion keeps
    its last value.
    """
    design, volatility = draws.design, draws.design.volatility
    assert volatility
    T, shape = len(design.y), (len(draws.phi), len(future.index))
    settings = {**volatility.fixed, **sampled}
    scales = np.ones(shape) * volatility.pandemic_scale(settings, np.arange(T, T + shape[1]))
    for source in volatility.sources:
        scales *= _continue_known(source, design, future)
    if volatility.has("given_scale"):
        last = np.concatenate([draws.phi.given_scale[part, -1] for part in draws.chunks(T)])
        _warn_if_unusual("expression", np.median(last), np.median(draws.phi.given_scale[:100]))
        scales *= last[:, None]
    if volatility.has("persistence"):
        paths = (draws.phi.log_variance[part] for part in draws.chunks(T))
        last, level = np.hstack([[path[:, -1], path.mean(axis=1)] for path in paths])
        normals = rng.standard_normal(shape) if rng else np.zeros(shape)
        scales *= np.exp((continue_path(last, settings, normals) - level[:, None]) / 2)
    if volatility.has("dof") and rng:
        scales *= draw_tails(np.reshape(settings["dof"], (-1, 1)), 0, np.zeros(shape), rng)
    return scales


def _continue_known(source: object, design: Design, future: Calendar) -> Floats:
    """Return a known scale at the `future` dates, or else its latest value."""
    calendar, T = design.calendar, len(design.y)
    values = np.append(
        read_scales(source, calendar, design.lags), np.full(len(future.index), np.nan)
    )
    if isinstance(source, pd.Series | pd.DataFrame) and not _goes_by_rows(source, calendar):
        values = read_scales(source, calendar.then(future), design.lags, gaps=True)
    latest = np.maximum.accumulate(np.arange(len(values)) * ~np.isnan(values))
    if np.isnan(values[-1]):
        _warn_if_unusual("known scale", values[latest[-1]], np.median(values[:T]))
    return values[latest][T:]


def _goes_by_rows(source: pd.Series | pd.DataFrame, calendar: Calendar) -> bool:
    """Whether it has no dates, and follows the index of data whose dates are in a column."""
    is_undated = source.index.dtype.kind in "iuf" and source.size == len(source)
    return is_undated and calendar.rows is not None


def _warn_if_unusual(kind: str, last: float, usual: float) -> None:
    if not 1 / _ORDINARY <= last / usual <= _ORDINARY:
        warn(
            f"The forecast holds the {kind} in `volatility` at its last value, {last:.3g}, "
            f"against a usual {usual:.3g}, and its bands scale with that. To set its future, "
            "declare the VAR with a Series of known scales that runs on past the sample."
        )
