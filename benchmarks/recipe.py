"""The sampler of Read (2022), written plainly with NumPy and SciPy, as a yardstick.

It shares no code with the package: a normal-inverse-Wishart draw, Algorithm 4.1 through
``scipy.optimize.linprog``, and Algorithm 4.2 with its burn-in of three sweeps.
"""

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.optimize import linprog, minimize
from scipy.special import ndtr, ndtri

from examples.read_2022 import LAGS, SERIES, VOLCKER, Case, restriction_rows

N = len(SERIES)


class Recipe:
    """The paper's model, with a constant unless `constant` is False."""

    def __init__(self, data: pd.DataFrame, case: Case, constant: bool = True) -> None:
        values = data.to_numpy()
        lagged = [values[LAGS - lag : -lag] for lag in range(1, LAGS + 1)]
        self.y = values[LAGS:]
        self.x = np.hstack([*lagged, np.ones((len(self.y), int(constant)))])
        self.mean = np.linalg.lstsq(self.x, self.y, rcond=None)[0].T
        residuals = self.y - self.x @ self.mean.T
        self.precision_root = np.linalg.cholesky(np.linalg.inv(residuals.T @ residuals))
        self.root = np.linalg.inv(np.linalg.qr(self.x, mode="r")).T
        self.case = case
        self.volcker = data.index.get_loc(pd.Timestamp(VOLCKER)) - LAGS

    def draw_phi(self, rng):
        """Return B and the Cholesky factor of Sigma."""
        bartlett = np.tril(rng.standard_normal((N, N)), -1)
        np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(len(self.y) - np.arange(N))))
        factor = self.precision_root @ bartlett
        L = np.linalg.cholesky(np.linalg.inv(factor @ factor.T))
        return self.mean + L @ rng.standard_normal(self.mean.shape) @ self.root, L

    def rows(self, B, L):
        """Return the sign rows and the zero rows."""
        signs, zeros = restriction_rows(B, L, self.case.last_horizon)
        if self.case.shock_rank:
            shocks = (self.y - self.x @ B.T) @ np.linalg.inv(L).T
            gaps = shocks[self.volcker] - shocks
            gaps[self.volcker] = shocks[self.volcker]
            signs = np.vstack([signs, gaps])
        return signs, zeros

    def sample(self, attempts, rng):
        """Try `attempts` draws of phi; return (B, L, q) where the set is not empty."""
        draws = []
        for _ in range(attempts):
            B, L = self.draw_phi(rng)
            signs, zeros = self.rows(B, L)
            null = null_space(zeros)
            cone = signs @ null
            center = chebyshev_center(cone)
            if center is not None:
                draws.append((B, L, null @ gibbs(cone, center, 4, rng)))
        return draws


def chebyshev_center(cone):
    """Return the unit vector towards the centre of Algorithm 4.1, or None if there is none."""
    s, d = cone.shape
    unit = cone / np.linalg.norm(cone, axis=1, keepdims=True)
    left = np.column_stack([np.vstack([-unit, np.eye(d), -np.eye(d)]), np.ones(s + 2 * d)])
    right = np.concatenate([np.zeros(s), np.ones(2 * d)])
    bounds = [(None, None)] * d + [(0, None)]
    solution = linprog(-np.eye(d + 1)[d], A_ub=left, b_ub=right, bounds=bounds).x
    return solution[:d] / np.linalg.norm(solution[:d]) if solution[d] > 1e-10 else None


def gibbs(cone, start, sweeps, rng):
    z = start.copy()
    for _ in range(sweeps):
        for i, column in enumerate(cone.T):
            slack, up, down = cone @ z, column > 0, column < 0
            low = ndtr(z[i] - (slack[up] / column[up]).min(initial=np.inf))
            high = ndtr(z[i] - (slack[down] / column[down]).max(initial=-np.inf))
            z[i] = ndtri(low + rng.random() * (high - low))
    return z / np.linalg.norm(z)


def slsqp_bounds(signs, zeros, targets):
    """Bound each target by SLSQP from the centre, with unit rows and analytic derivatives."""
    null = null_space(zeros)
    cone = signs @ null
    cone /= np.linalg.norm(cone, axis=1, keepdims=True)
    center = chebyshev_center(cone)
    constraints = [
        {"type": "eq", "fun": lambda z: z @ z - 1, "jac": lambda z: 2 * z},
        {"type": "ineq", "fun": lambda z: cone @ z, "jac": lambda z: cone},
    ]

    def least(target):
        length = np.linalg.norm(target)
        unit = target / length
        options = {"jac": True, "method": "SLSQP", "constraints": constraints}
        return length * minimize(lambda z: (unit @ z, unit), center, **options).fun

    return np.array([(least(target), -least(-target)) for target in targets @ null])
