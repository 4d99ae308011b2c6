"""Each shock's own equation, and the values that it gives the shock."""

import numpy as np
import xarray as xr

from pymc_svar._arguments import position, warn
from pymc_svar._jit import Floats
from pymc_svar.analysis.draws import Draws, sample_dates, with_periods
from pymc_svar.restrictions.quantity import DATE


def residuals(draws: Draws, chunk: slice) -> Floats:
    """Return u (draws, T, n) at a chunk of the draws."""
    return draws.phi[chunk].all_residuals(draws.design).mT


def equations(draws: Draws, chunk: slice) -> Floats:
    """Return the columns a (draws, n, m) with which a named shock is ``a @ u``."""
    return np.asarray(np.linalg.solve(draws.phi.L[chunk].mT, draws.Q[chunk]), dtype=np.float64)


def shock_series(draws: Draws) -> xr.DataArray:
    """Return the named shocks, with dims (chain, draw, shock, date)."""
    (T, n), m = draws.design.y.shape, len(draws.shocks)
    out = draws.allocate(m, T)
    for chunk in draws.chunks(3 * T * n):
        out[chunk] = (residuals(draws, chunk) @ equations(draws, chunk)).mT
    result = draws.label(out, {"shock": list(draws.shocks), DATE: sample_dates(draws)}, "value")
    return with_periods(result, draws.design.calendar)


def structural_equation(draws: Draws, column: int, series: str) -> xr.DataArray:
    """Return a shock's equation solved for `series`, with dims (chain, draw, term)."""
    design, shock = draws.design, draws.shocks[column]
    i, n = position("series", series, design.series), len(design.series)
    terms = [*design.series[:i], *design.series[i + 1 :], *design.regressors, f"{shock} shock"]
    if repeated := [name for name in design.series if terms.count(name) > 1]:
        raise ValueError(
            f"The series {repeated[0]!r} has the name of another term of the equation. Rename it."
        )
    out = draws.allocate(len(terms))
    a, lengths = np.empty((2, len(out), n))
    for chunk in draws.chunks(3 * n * n):
        a[chunk] = equations(draws, chunk)[..., column]
        lengths[chunk] = np.linalg.norm(np.linalg.inv(draws.phi.L[chunk]), axis=1)
    a[:, (np.abs(a) <= 1e-11 * lengths).all(axis=0)] = 0.0

    subject = f"The coefficient on {design.series[i]!r} in the equation of the shock {shock!r}"
    if not a[:, i].all():
        raise ValueError(f"{subject} is restricted to zero. Solve it for another series.")
    if a[:, i].min() < 0 < a[:, i].max():
        warn(
            f"{subject} takes both signs, so dividing by it gives very heavy tails. Restrict the "
            f"sign of svar.a0({design.series[i]!r}), or solve for another series."
        )
    out[:, : n - 1] = -np.delete(a, i, axis=1)
    for chunk in draws.chunks(n * len(design.regressors)):
        out[chunk, n - 1 : -1] = (a[chunk, None] @ draws.phi.B[chunk])[:, 0]
    out[:, -1] = 1.0
    out /= a[:, [i]]
    out += 0.0  # turns -0.0 into 0.0
    return draws.label(out, {"term": terms}, "coefficient").assign_coords(shock=shock)
