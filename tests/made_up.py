"""Draws at parameters of our choosing, for results whose answers are known."""

import numpy as np
import xarray as xr
from scipy import stats
from support import simulated

from pymc_svar.analysis.draws import Draws
from pymc_svar.reduced_form.design import build_design
from pymc_svar.reduced_form.phi import Phi


def made_up(m, count=3, *, data=None, lags=2, constant=True, exog=None, repeat=False, names="abcd"):
    """Return draws near least squares with random Q; with `repeat`, one draw `count` times."""
    design = build_design(simulated() if data is None else data, lags, constant, exog)
    rng, n, distinct = np.random.default_rng(5), len(design.series), 1 if repeat else count
    fitted = np.linalg.lstsq(design.x, design.y)[0].T
    B = fitted + 0.01 * rng.standard_normal((distinct, *fitted.shape))
    u = design.y - design.x @ B.mT
    L = np.linalg.cholesky(u.mT @ u / len(design.y))
    Q = stats.ortho_group.rvs(n, distinct, rng).reshape(-1, n, n)[..., :m]
    Q = Q * np.sign(np.linalg.solve(L.mT, Q)[:, [min(2, n - 1)]])  # a0("rate") >= 0
    B, L, Q = (np.repeat(array, count // distinct, axis=0) for array in (B, L, Q))
    phi = Phi(B=B, L=L)
    sample = xr.DataArray(np.zeros((1, count)), {"chain": [0], "draw": np.arange(count)})
    return Draws(design, tuple(names[:m]), phi, Q, sample)


def lag_matrices(B, lags):
    n = len(B)
    return np.array([B[:, n * lag : n * (lag + 1)] for lag in range(lags)])


def run_forward(B, lags, rows, outside, innovations):
    """Continue `rows` one date at a time, as the model's equation is written."""
    path = list(rows)
    for known, u in zip(outside, innovations, strict=True):
        path.append(B @ np.concatenate([*path[: -lags - 1 : -1], known]) + u)
    return np.array(path[len(rows) :])
