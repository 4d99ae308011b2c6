"""The VAR of circle.py with scales and gaps, by importance sampling from their priors.

Each factor returns its scales (count, T), and its parameters under their names in the trace.
"""

import numpy as np
from scipy import stats

from references import circle

T, FIRST = len(circle.Y), 18
START = circle.DATA.index[1 + FIRST]
RAMP = np.linspace(-1, 1, T)
KNOWN = np.append(1, np.exp(0.4 * np.sin(np.arange(T))))
HOLES = [(7, 1), (8, 1), (25, 0)]
WITH_GAPS = circle.DATA.copy()
for cell in HOLES:
    WITH_GAPS.iloc[cell] = np.nan
PROPOSALS = 400_000


def known(count, rng):
    return KNOWN[1:], {}


def pandemic(count, rng):
    free, decay = 1 / rng.random((count, 3)), rng.beta(3.04, 1.51, count)
    scales = np.ones((count, T))
    scales[:, FIRST : FIRST + 3] = free
    for t in range(FIRST + 3, T):
        scales[:, t] = 1 + (scales[:, t - 1] - 1) * decay
    return scales, {"var_pandemic_scales": free, "var_pandemic_decay": decay}


def tails(count, rng):
    dof = rng.uniform(8, 20, count)
    precisions = rng.gamma(dof[:, None] / 2, 2 / dof[:, None], (count, T))
    return precisions**-0.5, {"dof": dof, "var_dof": dof}


def stochastic(count, rng):
    rho, sd = rng.beta(9, 1.5, count), np.abs(rng.normal(0, 0.5, count))
    path = [rng.normal(0, sd / np.sqrt(1 - rho**2))]
    for _ in range(T - 1):
        path.append(rng.normal(rho * path[-1], sd))
    scales = np.exp((path - np.mean(path, axis=0)) / 2).T
    return scales, {"var_persistence": rho, "sd": sd, "var_innovation_sd": sd}


def expression(count, rng):
    slope = rng.normal(0, 0.5, count)
    return np.exp(np.outer(slope, RAMP)), {"slope": slope}


def filled(gaps):
    rows = np.tile(circle.DATA.to_numpy(), (len(gaps), 1, 1))
    rows[:, *np.transpose(HOLES)] = gaps
    return rows


def posterior(tightness, factors, has_gaps, count, rng):
    """Draw without restrictions: resample the scales and gaps, and draw B and Sigma given them."""
    tries = PROPOSALS * (3 if has_gaps and pandemic in factors else 1)
    values, scales, logs = {}, np.ones((tries, T)), np.zeros(tries)
    for factor in factors:
        own, parameters = factor(tries, rng)
        scales, values = scales * own, values | parameters
    rows = circle.DATA.to_numpy()[None]
    if has_gaps:
        proposal = stats.t(4, rows[0, *(np.transpose(HOLES) - [[1], [0]])], 1.2)
        values["var_gaps"] = proposal.rvs((tries, len(HOLES)), rng)
        rows, logs = filled(values["var_gaps"]), -proposal.logpdf(values["var_gaps"]).sum(axis=1)
    y = rows[:, 1:] / scales[..., None]
    x = np.dstack([rows[:, :-1], np.ones((len(rows), T))]) / scales[..., None]

    mean, covariance, scale, dof = circle.prior_moments(tightness)
    precision = np.linalg.inv(covariance)
    after = np.linalg.inv(precision + x.mT @ x)
    center = (mean @ precision + y.mT @ x) @ after
    errors, gap = y - x @ center.mT, center - mean
    squares = scale + errors.mT @ errors + gap @ precision @ gap.mT
    logs += np.linalg.slogdet(after)[1] - (dof + T) / 2 * np.linalg.slogdet(squares)[1]
    logs -= 2 * np.log(scales).sum(axis=1)

    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    # The chains that this judges are worth at most 2,000 draws.
    assert 1 / (weights @ weights) > 10_000, 1 / (weights @ weights)
    kept = rng.choice(tries, count, p=weights)
    normals = rng.standard_normal((count, dof + T, 2))
    normals = normals @ np.linalg.cholesky(np.linalg.inv(squares[kept])).mT
    Sigma = np.linalg.inv(normals.mT @ normals)
    noise = rng.standard_normal((count, 2, 3)) @ np.linalg.cholesky(after[kept]).mT
    values |= {"var_scale": scales[:, circle.SHOWN_DATES]} if factors else {}
    values = {name: array[kept] for name, array in values.items()}
    return values | {"B": center[kept] + np.linalg.cholesky(Sigma) @ noise, "Sigma": Sigma}
