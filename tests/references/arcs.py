"""A small SVAR whose identified set is an arc, with answers written apart from the package."""

from typing import NamedTuple

import arviz as az
import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import multigammaln
from support import FALSE_ALARM, simulated

import pymc_svar as svar
from references import reference

DATA = simulated(26, seed=3)[["output", "prices", "rate"]]
DATA = DATA - DATA.mean()
Y, X = reference.regression(DATA, 1)
PSI, CONSTANT_VARIANCE = np.array([1.0, 1.5, 0.8]), 0.5
# The zero turns with B, and tight priors leave the signs little room.
RESTRICTIONS = [
    svar.irf("prices", 1) == 0,
    svar.irf("rate", [0, 1]) >= 0,
    svar.irf("output", 0) >= 0,
    svar.irf("output", 1) <= 0,
    svar.irf("rate", 1) <= 0.75 * svar.irf("rate", 0),
]


def minnesota(tightness, **options):
    return svar.Minnesota(
        tightness, residual_variance=PSI, constant_variance=CONSTANT_VARIANCE, **options
    )


def prior_moments(tightness):
    """The mean, covariance, scale and dof of `minnesota`."""
    covariance = np.diag([*(tightness**2 / PSI), CONSTANT_VARIANCE])
    return np.eye(3, 4), covariance, np.diag(PSI), 5


def updated(y, x, mean, covariance, scale, dof):
    precision = np.linalg.inv(covariance)
    after = np.linalg.inv(precision + x.T @ x)
    center = (mean @ precision + y.T @ x) @ after
    errors, gap = y - x @ center.T, center - mean
    return center, after, scale + errors.T @ errors + gap @ precision @ gap.T, dof + len(y)


def log_evidence(y, x, mean, covariance, scale, dof):
    """The matrix-t density of y, from its T by T covariance."""
    (T, n), errors = y.shape, y - x @ mean.T
    across = np.eye(T) + x @ covariance @ x.T
    after = scale + errors.T @ np.linalg.solve(across, errors)
    logs = [np.linalg.slogdet(matrix)[1] for matrix in (across, scale, after)]
    gammas = multigammaln((dof + T) / 2, n) - multigammaln(dof / 2, n)
    return gammas - (n * T * np.log(np.pi) + np.dot([n, -dof, dof + T], logs)) / 2


def draw(moments, count, rng):
    mean, covariance, scale, dof = moments
    Sigma = stats.invwishart(dof, scale).rvs(count, random_state=rng).reshape(count, *scale.shape)
    noise = rng.standard_normal((count, *mean.shape)) @ np.linalg.cholesky(covariance).T
    return mean + np.linalg.cholesky(Sigma) @ noise, Sigma


class Arcs(NamedTuple):
    """At each phi, the set holds `plane @ (cos a, sin a)` as impact, for a from `low` on."""

    plane: np.ndarray
    low: np.ndarray
    length: np.ndarray


def arcs(B, Sigma):
    L, A = np.linalg.cholesky(Sigma), B[:, :, :3]
    first = A @ L
    basis = np.linalg.svd(first[:, [1]])[2][:, 1:].mT
    rows = [L[:, 2], first[:, 2], L[:, 0], -first[:, 0], 0.75 * L[:, 2] - first[:, 2]]
    normals = np.stack(rows, axis=1) @ basis
    directions = normals[..., 0] + 1j * normals[..., 1]
    turns = np.angle(directions / directions[:, :1])
    low = np.angle(directions[:, 0]) + turns.max(axis=1) - np.pi / 2
    return Arcs(L @ basis, low, np.pi - np.ptp(turns, axis=1))


def restrict(B, Sigma, rng, **others):
    """Keep the draws with nonempty sets, and add a uniform impact; `length` is the set's volume."""
    plane, low, length = arcs(B, Sigma)
    angle = low + length * rng.random(len(B))
    impact = np.einsum("dij,jd->di", plane, [np.cos(angle), np.sin(angle)])
    values = {"B": B, "Sigma": Sigma, "impact": impact, "length": length, **others}
    return {name: array[length > 0] for name, array in values.items()}, np.mean(length <= 0)


def hierarchical(count, rng, prior, *, data=(Y, X)):
    """Draw the tightness from a fine grid, and phi given it, without restrictions."""
    grid = prior.ppf((np.arange(400) + 0.5) / 400)
    logs = np.array([log_evidence(*data, *prior_moments(value)) for value in grid])
    counts = rng.multinomial(count, np.exp(logs) / np.exp(logs).sum())
    parts = [
        draw(updated(*data, *prior_moments(value)), own, rng)
        for value, own in zip(grid, counts, strict=True)
        if own
    ]
    return *map(np.concatenate, zip(*parts, strict=True)), np.repeat(grid, counts)


def from_trace(group, *names, var="var", shocks="shocks"):
    """Read one chain, and check that every draw is in its own set."""
    values = {name: group[name].values[0] for name in names}
    B, Sigma = (group[f"{var}_{role}"].values[0] for role in ("B", "Sigma"))
    impact = group[f"{shocks}_impact"].values[0, :, :, 0]
    plane, low, length = arcs(B, Sigma)
    cos, sin = np.einsum("dij,dj->id", np.linalg.pinv(plane), impact)
    np.testing.assert_allclose(np.hypot(cos, sin), 1, atol=1e-9)
    np.testing.assert_allclose(np.einsum("dij,jd->di", plane, [cos, sin]), impact, atol=1e-9)
    assert ((np.arctan2(sin, cos) - low + 1e-9) % (2 * np.pi) <= length + 2e-9).all()
    return {"B": B, "Sigma": Sigma, "impact": impact, "length": length, **values}


def gaps(chain, exact, weights=None):
    """Return the gaps between two samples' distributions, in Monte Carlo standard errors.

    Each quantity of the `chain` is compared, by its mean rank and its share in the central half,
    with the independent draws `exact` under `weights`. Bounded statistics keep the errors normal.
    """
    found = {}
    for name in chain:
        ours, theirs = (np.reshape(s[name], (len(s[name]), -1)) for s in (chain, exact))
        w = np.ones(len(theirs)) if weights is None else weights
        w = w / w.sum()
        for column, (mine, other) in enumerate(zip(ours.T, theirs.T, strict=True)):
            if np.ptp(other) < 1e-9:  # restricted to zero
                np.testing.assert_allclose(mine, other[0], atol=1e-9)
                continue
            order = np.argsort(other)
            ranks = [np.interp(v, other[order], np.cumsum(w[order])) for v in (mine, other)]
            central = [1.0 * (np.abs(rank - 0.5) < 0.25) for rank in ranks]
            for label, (a, b) in {"rank": ranks, "central": central}.items():
                size = float(az.ess(a[None], method="mean"))
                assert size > 100, f"{name}[{column}] mixes too slowly to be judged: {size:.0f}"
                squares = (b - w @ b) ** 2
                error = np.sqrt(w @ squares / size + w**2 @ squares)
                found[name, column, label] = (a.mean() - w @ b) / error
    return pd.Series(found)


def agrees(chain, exact, weights=None):
    found = gaps(chain, exact, weights).abs()
    print(f"largest gap {found.max():.1f} of {len(found)}, at {found.idxmax()}")
    return found.max() < stats.norm.isf(FALSE_ALARM / 2 / len(found))
