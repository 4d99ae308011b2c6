"""Two series and signs alone: the identified set is an arc, under either prior on Q."""

import numpy as np
from scipy import stats

import pymc_svar as svar
from references import arcs, blocks, reference

DATA = arcs.DATA[["output", "rate"]]
Y, X = reference.regression(DATA, 1)
PSI, CONSTANT_VARIANCE = np.array([1.0, 0.8]), 0.5
HYPERPRIOR = stats.lognorm(0.7, scale=0.08)
SHOWN_DATES = [0, 9, 19, 24]
RESTRICTIONS = [
    svar.irf("rate", [0, 1]) >= 0,
    svar.irf("output", 0) >= 0,
    svar.irf("output", 1) <= 0.5 * svar.irf("output", 0),
    svar.irf("rate", 1) <= 0.8 * svar.irf("rate", 0),
]


def prior_moments(tightness):
    covariance = np.diag([*(tightness**2 / PSI), CONSTANT_VARIANCE])
    return np.eye(2, 3), covariance, np.diag(PSI), 4


def posterior(tightness, count, rng):
    """Draw B and Sigma without restrictions."""
    B, Sigma = arcs.draw(arcs.updated(Y, X, *prior_moments(tightness)), count, rng)
    return {"B": B, "Sigma": Sigma}


def with_block(tightness, count, rng):
    """The same where the lag of output does not enter the equation of the rate."""
    mean, covariance, scale, _ = prior_moments(tightness)
    prior, groups = (mean, np.linalg.inv(covariance), scale, lambda _, n: n + 2), ([], [1], [0])
    return blocks.gibbs(Y, X, groups, blocks.free_entries(groups, 2, 1, 3), prior, count, rng, 10)


def hierarchical(count, rng):
    """The same with `HYPERPRIOR` on the tightness, which is drawn from a fine grid."""
    grid = HYPERPRIOR.ppf((np.arange(1000) + 0.5) / 1000)
    weights = np.exp([arcs.log_evidence(Y, X, *prior_moments(value)) for value in grid])
    counts = rng.multinomial(count, weights / weights.sum())
    parts = [posterior(value, own, rng) for value, own in zip(grid, counts, strict=True) if own]
    joined = {name: np.concatenate([part[name] for part in parts]) for name in ("B", "Sigma")}
    return joined | {"tightness": np.repeat(grid, counts)}


def stable(values):
    kept = np.abs(np.linalg.eigvals(values["B"][:, :, :2])).max(axis=1) < 1
    return {name: array[kept] for name, array in values.items()}


def arc(B, Sigma, *further_rows):
    """Return the first angle of q, and the length of its arc; that is negative if it is empty."""
    L = np.linalg.cholesky(Sigma)
    first = B[:, :, :2] @ L
    rows = [L[:, 1], first[:, 1], L[:, 0], 0.5 * L[:, 0] - first[:, 0], 0.8 * L[:, 1] - first[:, 1]]
    directions = np.stack([*rows, *further_rows], axis=1) @ [1, 1j]
    turns = np.angle(directions / directions[:, :1])
    low = np.angle(directions[:, 0]) + turns.max(axis=1) - np.pi / 2
    return low, np.pi - np.ptp(turns, axis=1)


def restrict(values, rng):
    """Keep the draws with nonempty sets, add a uniform impact, and give the share that is empty."""
    low, length = arc(values["B"], values["Sigma"])
    angle = low + length * rng.random(len(low))
    q = np.column_stack([np.cos(angle), np.sin(angle)])
    impact = np.einsum("dij,dj->di", np.linalg.cholesky(values["Sigma"]), q)
    values = values | {"impact": impact, "length": length}
    return {name: array[length > 0] for name, array in values.items()}, np.mean(length <= 0)


def from_trace(idata):
    """Read one chain, and check that every draw is in its own set."""
    values = {name: array.values[0] for name, array in idata.posterior.data_vars.items()}
    B, Sigma, impact = values["var_B"], values["var_Sigma"], values["shocks_impact"][:, :, 0]
    low, length = arc(B, Sigma)
    cos, sin = np.linalg.solve(np.linalg.cholesky(Sigma), impact[:, :, None])[:, :, 0].T
    np.testing.assert_allclose(np.hypot(cos, sin), 1, atol=1e-9)
    assert ((np.arctan2(sin, cos) - low + 1e-9) % (2 * np.pi) <= length + 2e-9).all()
    known = ("var_B", "var_Sigma", "var_given_scale", "var_log_variance", "diagonal", "below", "Z")
    others = {k: v for k, v in values.items() if k not in known and not k.startswith("shocks")}
    if "var_scale" in others:
        others["var_scale"] = others["var_scale"][:, SHOWN_DATES]
    return {"B": B, "Sigma": Sigma, "impact": impact, "length": length, **others}
