"""Impulse responses."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from pymc_svar._arguments import finite_array, position, warn, whole_number
from pymc_svar._jit import Floats
from pymc_svar.analysis.draws import Draws
from pymc_svar.analysis.evaluation import check_divisor
from pymc_svar.reduced_form.dynamics import propagate_draws
from pymc_svar.restrictions.quantity import HORIZON, SERIES


def impulse_responses(
    draws: Draws, horizon: int, cumulative: str | Sequence[str], scale: tuple[str, float] | None
) -> xr.DataArray:
    """Return responses with dims (chain, draw, shock, series, horizon)."""
    horizon = whole_number("horizon", horizon, least=0)
    series = draws.design.series
    if not isinstance(cumulative, Iterable):
        raise TypeError(f"`cumulative` must list the series to cumulate, not {cumulative!r}.")
    names = [cumulative] if isinstance(cumulative, str) else cumulative
    summed = {position("series", name, series) for name in names}

    impact = draws.phi.L @ draws.Q
    if scale is not None:
        impact *= _scale_factors(draws, impact, scale)
    out = np.empty((len(impact), horizon + 1, *impact.shape[1:]))
    propagate_draws(draws.phi.B, draws.design.lags, impact, out)
    for i in summed:
        np.cumsum(out[:, :, i], axis=1, out=out[:, :, i])
    coords = {"shock": list(draws.shocks), SERIES: list(series), HORIZON: np.arange(horizon + 1)}
    return draws.label(out.transpose(0, 3, 2, 1), coords, "response")


def _scale_factors(draws: Draws, impact: Floats, scale: tuple[str, float]) -> Floats:
    if not isinstance(scale, tuple | list) or len(scale) != 2:
        raise TypeError(f"`scale` must be a pair such as ('ffr', 0.25), not {scale!r}.")
    i = position("series", scale[0], draws.design.series)
    size = finite_array("scale", scale[1])
    if size.ndim or size == 0:
        raise ValueError(f"The impact in `scale` must be one nonzero number, not {scale[1]!r}.")
    own = impact[:, i]
    check_divisor(own, np.linalg.norm(draws.phi.L[:, i], axis=1, keepdims=True), f"scale={scale!r}")
    for shock, values in zip(draws.shocks, own.T, strict=True):
        if values.min() < 0 < values.max():
            warn(
                f"The impact of the shock {shock!r} on {scale[0]!r} takes both signs, so scaling "
                "by it reverses the shock at some draws and gives very heavy tails. Restrict "
                "that sign, or scale by another series."
            )
    return (size / own)[:, None, :]
