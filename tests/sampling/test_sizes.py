"""Code that changes with the size of a model, from both sides and on every route."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from support import sample, stacked

import pymc_svar as svar

SIGNS = [svar.irf(["y0", "y1"]) >= 0, svar.irf("y0", 1) >= 0]
NARRATIVE = [*SIGNS, svar.shock(50) >= svar.shock([51, 52])]


def minnesota(n, k):
    return svar.Minnesota(own_lag_mean=0.5)


def hierarchical(n, k):
    return svar.Minnesota(pm.LogNormal("tightness", -1.6, 0.3), own_lag_mean=0.5)


def custom(n, k):
    return svar.CustomPrior(pm.Normal("own", 0.5, 0.1, shape=(n, 1)) * np.eye(n, k), np.eye(n))


# The prior on phi, the prior on Q, the method, and whether another term reads the shock.
ROUTES = {
    "independent": (minnesota, "conditional", "auto", False),
    "hyperparameters": (hierarchical, "conditional", "auto", False),
    "custom": (custom, "conditional", "auto", False),
    "term": (minnesota, "conditional", "auto", True),
    "joint, by rejection": (minnesota, "joint", "rejection", False),
    "joint, by its chain": (minnesota, "joint", "gibbs", False),
    "joint, with all": (hierarchical, "joint", "auto", True),
}
# Each switch, at a value that takes a small model to the side of large ones.
SWITCHES = {
    "pymc_svar.reduced_form.wishart._MANY_NORMALS": 0,
    "pymc_svar._linalg._ONE_THREAD": 1,
    "pymc_svar.restrictions.rows._RESIDUAL_DOUBLES": 1,
}


def declare(route, n, lags):
    prior, on_Q, method, has_term = ROUTES[route]
    values = np.random.default_rng(0).normal(size=(250, n))
    for t in range(1, len(values)):
        values[t] += 0.5 * values[t - 1]
    data = pd.DataFrame(values).add_prefix("y")
    with pm.Model() as model:
        var = svar.VAR("var", data, lags, prior=prior(n, n * lags + 1))
        written = SIGNS if on_Q == "joint" else NARRATIVE
        shocks = svar.Shocks("shocks", var, {"first": written}, prior=on_Q)
        if has_term:
            pm.Potential("belief", -50 * (shocks.impact[0, 0] - 0.5) ** 2)
    return model, shocks, svar.SVARStep(model=model, method=method)


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_eight_series_with_twelve_lags(route):
    model, shocks, step = declare(route, 8, 12)
    idata = sample(model, 20, tune=20, step=step)
    assert (shocks.evaluate(idata, "first", svar.irf("y0", [0, 1])) >= 0).all()
    assert len(np.unique(stacked(idata, "var_B")[:, 0, 0])) > 5


@pytest.mark.parametrize("route", ROUTES)
def test_a_switch_changes_no_draw(route, monkeypatch):
    model, _, step = declare(route, 3, 2)
    small = sample(model, 5, step=step)
    for name, value in SWITCHES.items():
        monkeypatch.setattr(name, value)
    large = sample(model, 5, step=step)
    for name in ("var_B", "shocks_impact"):
        np.testing.assert_allclose(stacked(large, name), stacked(small, name), atol=1e-8)
