"""Scales and gaps: the default call, the same models in NUTS, and growth with the sample."""

import time
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

import pymc_svar as svar
from benchmarks.timing import clock, wall_clock
from examples import lenza_primiceri

KINDS = {
    "Pandemic": svar.Pandemic("2020-03"),
    "StudentT": svar.StudentT(),
    "StochasticVolatility": svar.StochasticVolatility(),
}
LAGS, TIGHTNESS = 4, 0.2
_QUIET = {"chains": 1, "quiet": True, "compute_convergence_checks": False, "random_seed": 1}


def _worst(statistic, idata, names, which):
    found = statistic(idata, var_names=names)
    return which(float(which(found[name].values.ravel())) for name in names)


def volatility(folder, repeats):
    """Lenza and Primiceri's model at pm.sample()'s defaults, on two cores, in elapsed time."""
    data, table = svar.read_series(folder / "lenza_primiceri.csv"), {}
    for name, kind in KINDS.items():
        model, _ = lenza_primiceri.declare(data, kind)
        seconds, idata = wall_clock(pm.sample, model=model, cores=2, quiet=True, random_seed=1)
        names = [own for own in idata.posterior.data_vars if own not in ("var_B", "shocks_Q")]
        table[name] = {
            "seconds": f"{seconds:.0f}",
            "least ESS": f"{_worst(az.ess, idata, names, min):,.0f}",
            "greatest R-hat": f"{_worst(az.rhat, idata, names, max):.3f}",
        }
    return pd.DataFrame(table).T.to_string()


def _scale_in_pymc(kind, T, start):
    if kind == "Pandemic":
        free, decay = pm.Pareto("scales", 1, 1, shape=3), pm.Beta("decay", 3.04, 1.51)
        later = 1 + (free[2] - 1) * decay ** np.arange(1, T - start - 2)
        return pt.concatenate([np.ones(start), free, later])
    if kind == "StudentT":
        return pt.ones(T)
    rho, sd = pm.Beta("persistence", 9, 1.5), pm.HalfNormal("sd", 1)
    first = pm.Normal.dist(0, sd / pt.sqrt(1 - rho**2))
    path = pm.AR("h", pt.stack([rho]), sd, init_dist=first, shape=T)
    return pt.exp((path - path.mean()) / 2)


def in_nuts(kind, data, psi):
    """Write the same reduced form in plain PyMC, with the t errors' scales integrated out.

    B is not centred, and the series are demeaned, which spares NUTS the worst of the curvature.
    """
    values, n = (data - data.mean()).to_numpy(), data.shape[1]
    y, T = values[LAGS:], len(values) - LAGS
    x = np.hstack([*(values[LAGS - lag : -lag] for lag in range(1, LAGS + 1)), np.ones((T, 1))])
    spreads = np.append(TIGHTNESS / np.outer(np.arange(1, LAGS + 1), np.sqrt(psi)), 1e7**0.5)
    with pm.Model() as model:
        diagonal = pt.sqrt(pm.ChiSquared("diagonal", np.arange(3, n + 3)))
        bartlett = pt.set_subtensor(
            pt.diag(diagonal)[np.tril_indices(n, -1)], pm.Normal("below", shape=n * (n - 1) // 2)
        )
        L = np.sqrt(psi)[:, None] * pt.linalg.solve_triangular(bartlett, np.eye(n), lower=True)
        pm.Deterministic("var_Sigma", L @ L.T)
        Z = pm.Normal("Z", 0, np.append(np.ones(n * LAGS), spreads[-1]), shape=(n, x.shape[1]))
        B = np.eye(n, x.shape[1]) + L @ Z * np.append(spreads[:-1], 1)
        scale = _scale_in_pymc(kind, T, data.index.get_loc("2020-01-01") - LAGS)
        squares = pt.square((y - x @ B.T) / np.sqrt(psi) @ bartlett.T).sum(axis=1) / scale**2
        logp = -T * pt.log(pt.diagonal(L)).sum() - n * pt.log(scale).sum()
        if kind == "StudentT":
            dof = pm.Uniform("dof", 2, 50)
            logp += T * (pt.gammaln((dof + n) / 2) - pt.gammaln(dof / 2) - n / 2 * pt.log(dof))
            squares = (dof + n) * pt.log1p(squares / dof)
        pm.Potential("likelihood", logp - squares.sum() / 2)
    return model


def nuts(folder, repeats):
    """Effective draws of the worst entry of Sigma in a CPU second, after tuning; four series."""
    raw = svar.read_series(folder / "fred_qd_30.csv")["1985":]
    data = (100 * np.log(raw[["gdpc1", "pcepilfe"]])).join(raw[["unrate", "gs1"]])
    psi, table = data[:"2019"].diff().var().to_numpy(), {}
    for name, kind in KINDS.items():
        with pm.Model() as ours:
            prior = svar.Minnesota(TIGHTNESS, residual_variance=psi)
            svar.VAR("var", data - data.mean(), LAGS, prior=prior, volatility=kind)
        rates, means = [], []
        for model in (ours, in_nuts(name, data, psi)):
            times = []

            def note(draw, times=times, **_):
                times.extend([] if draw.tuning else [time.process_time()])

            idata = pm.sample(500, tune=500, model=model, callback=note, **_QUIET)
            rates.append(_worst(az.ess, idata, ["var_Sigma"], min) / (times[-1] - times[0]))
            means.append(float(idata.posterior["var_Sigma"][..., 2, 2].mean()))
        table[name] = {
            "ours": f"{rates[0]:,.0f}",
            "NUTS": f"{rates[1]:,.1f}",
            "times faster": f"{rates[0] / rates[1]:,.0f}",
            "a variance, ours and NUTS's": f"{means[0]:.4f}, {means[1]:.4f}",
        }
    return pd.DataFrame(table).T.to_string()


def _seconds_for_a_draw(rows, gaps, kind):
    rng = np.random.default_rng(0)
    values = rng.standard_normal((rows, 6)).cumsum(axis=0)
    values[rng.permutation(rows - 1)[:gaps], rng.integers(6, size=gaps)] = np.nan
    with pm.Model() as model, warnings.catch_warnings(action="ignore"):
        svar.VAR("var", values, LAGS, prior=svar.Minnesota(), volatility=kind, missing="impute")
        step = svar.SVARStep(rng=0)
    point = step.step(model.initial_point())[0]
    return min(clock(lambda: [step.step(point) for _ in range(20)])[0] for _ in range(5)) / 20


def growth(folder, repeats):
    """CPU time for a draw at ten times the size, over that at the base; six series, four lags."""
    cases = {
        "Pandemic, 500 to 5,000 dates": [
            (rows, 0, svar.Pandemic(rows // 2)) for rows in (500, 5000)
        ],
        "StudentT, the same": [(rows, 0, KINDS["StudentT"]) for rows in (500, 5000)],
        "StochasticVolatility, the same": [
            (rows, 0, KINDS["StochasticVolatility"]) for rows in (500, 5000)
        ],
        "200 gaps in 500 dates, to 2,000 in 5,000": [(500, 200, None), (5000, 2000, None)],
        "400 to 4,000 gaps, in 5,000 dates": [(5000, 400, None), (5000, 4000, None)],
    }
    times = {name: [_seconds_for_a_draw(*case) for case in pair] for name, pair in cases.items()}
    return "\n".join(
        f"{name}: {1e3 * a:.1f} ms, {b / a:.1f} times" for name, (a, b) in times.items()
    )
