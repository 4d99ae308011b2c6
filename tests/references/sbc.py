"""Simulation-based calibration (Talts and others, 2018) of the small SVAR in arcs.py."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import pymc_svar as svar
from references import arcs as ref

DRAWS, DATES = 9, 12
LOG_TIGHTNESS = np.log(0.25), 0.6


def truth(hierarchical, rng):
    """Draw from the restricted prior, discarding the tightness along with an empty set."""
    for _ in range(10_000):
        tightness = rng.lognormal(*LOG_TIGHTNESS) if hierarchical else 0.3
        phi = ref.draw(ref.prior_moments(tightness), 1, rng)
        values, empty = ref.restrict(*phi, rng, tightness=np.array([tightness]))
        if not empty:
            return values
    raise AssertionError("The prior left no room for the restrictions.")


def quantities(values, data, hierarchical):
    """Name some functions of each draw; the fit to the data is the most sensitive."""
    B, Sigma, impact = values["B"], values["Sigma"], values["impact"]
    y, x = ref.reference.regression(data, 1)
    white = np.linalg.solve(np.linalg.cholesky(Sigma), (y - x @ B.mT).mT)
    return {
        "own lag": B[:, 2, 2],
        "cross lag": B[:, 0, 2],
        "variance": Sigma[:, 1, 1],
        "fit": (white**2).sum(axis=(1, 2)) + len(y) * np.linalg.slogdet(Sigma)[1],
        "impact on output": impact[:, 0],
        "impact on rate": impact[:, 2],
        "volume": ref.arcs(B, Sigma).length,
        **({"tightness": values["tightness"]} if hierarchical else {}),
    }


def ranks(hierarchical, rng):
    """Simulate one data set, and rank the truth among `DRAWS` posterior draws."""
    true, rows = truth(hierarchical, rng), [np.array([1.0, -1.0, 0.5])]
    for _ in range(DATES):
        rows.append(rng.multivariate_normal(true["B"][0] @ [*rows[-1], 1], true["Sigma"][0]))
    data = pd.DataFrame(rows, columns=ref.DATA.columns)

    with pm.Model() as model, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The identified set is empty at")
        tightness = pm.LogNormal("tightness", *LOG_TIGHTNESS) if hierarchical else 0.3
        var = svar.VAR("var", data, 1, prior=ref.minnesota(tightness))
        svar.Shocks("shocks", var, {"policy": ref.RESTRICTIONS})
        # The step is driven by hand, since pm.sample() would take most of the time.
        point = {value.name: np.zeros(()) for value in model.value_vars}
        options = {"initial_point": point, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        step, points = svar.SVARStep(rng=rng.spawn(1)[0], **options), []
    step.stop_tuning()
    thin = 5 if hierarchical else 1
    for _ in range(thin * (DRAWS + 1)):
        points.append(point := step.step(point)[0])
    kept = pd.DataFrame(points[2 * thin - 1 :: thin])
    draws = {"B": np.stack(kept["var_B"]), "Sigma": np.stack(kept["var_Sigma"])}
    draws["impact"] = np.stack(kept["shocks_impact"])[..., 0]
    if hierarchical:
        draws["tightness"] = np.exp(np.stack(kept["tightness_log__"]))
    ours, theirs = (quantities(values, data, hierarchical) for values in (draws, true))
    return {name: int(np.sum(ours[name] < theirs[name])) for name in ours}


def calibrate(hierarchical, replications, seed):
    """Return for each quantity the p-values that its ranks have the right mean and spread."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame([ranks(hierarchical, rng) for _ in range(replications)])
    p_values = {}
    for name, score in {"mean": lambda r: r, "spread": lambda r: abs(r - DRAWS / 2)}.items():
        uniform = score(np.arange(DRAWS + 1))
        errors = (score(table).mean() - uniform.mean()) / uniform.std() * replications**0.5
        p_values[name] = 2 * stats.norm.sf(errors.abs())
    return pd.DataFrame(p_values, table.columns)
