"""The methods of Read (2022) that call SciPy's optimisers."""

import numpy as np
from scipy.optimize import linprog, minimize

from pymc_svar._jit import Floats
from pymc_svar.cone.projection import THINNEST

_MAX_STRETCHES = 6
_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def chebyshev_ball(normals: Floats) -> tuple[Floats, float, Floats]:
    """Return the centre (d,) and radius of the largest ball in the cone and the cube |z_i| <= 1.

    This is the programme of Algorithm 4.1, with the constraint ``a_k'c - R >= 0``; the paper
    prints a plus, which any cone would satisfy. Also returns the rows' multipliers (s,).
    """
    d, s = normals.shape
    left = np.column_stack([np.vstack([-normals.T, np.eye(d), -np.eye(d)]), np.ones(s + 2 * d)])
    right = np.concatenate([np.zeros(s), np.ones(2 * d)])
    # R is free, which changes no solution, since c = 0 attains R = 0.
    result = linprog(-np.eye(d + 1)[d], left, right, bounds=(None, None), options=_TOLERANCES)
    if result.x is None:
        raise RuntimeError(f'HiGHS found no solution ({result.message}). Use method="auto".')
    return result.x[:d], max(0.0, float(result.x[d])), np.abs(result.ineqlin.marginals[:s])


def has_interior_by_chebyshev(normals: Floats) -> bool:
    """Decide by Algorithm 4.1, accepting only an answer that holds beyond HiGHS's tolerances."""
    d = len(normals)
    stretch = np.eye(d)
    for _ in range(_MAX_STRETCHES):
        stretched = stretch.T @ normals
        lengths = np.linalg.norm(stretched, axis=0)
        center, radius, multipliers = chebyshev_ball(stretched / lengths)
        point, weights = stretch @ center, multipliers / lengths
        if (point @ normals).min() > THINNEST * np.linalg.norm(point):
            return True
        if radius > 1e-6 or np.linalg.norm(normals @ weights) < THINNEST * weights.sum():
            return False
        # Too thin for HiGHS to tell. Widen the cone across the rows that nearly conflict.
        axes, spread, _ = np.linalg.svd((stretched / lengths)[:, multipliers > 0])
        spread = np.maximum(np.append(spread, np.ones(d - len(spread))), 1e-4)
        stretch = stretch @ (axes / spread)
    raise RuntimeError('This cone is too thin for HiGHS to decide. Use method="auto".')


def gradient_bounds(normals: Floats, center: Floats, targets: Floats) -> Floats:
    """Return local optima (m, 2) of unit `targets` (m, d), by SLSQP from the centre."""
    rows = normals.T
    constraints = [{"type": "eq", "fun": lambda z: z @ z - 1, "jac": lambda z: 2 * z}]
    if len(rows):
        constraints.append({"type": "ineq", "fun": lambda z: rows @ z, "jac": lambda z: rows})

    def least(target: Floats) -> float:
        point = minimize(
            lambda z: (target @ z, target),
            center,
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options={"ftol": 1e-12, "maxiter": 200},
        ).x
        # A run that ends outside the cone counts only up to where its path from the centre leaves.
        violated = rows[rows @ point < -1e-10]
        share = (violated @ center / (violated @ (center - point))).min(initial=1.0)
        point = center + share * (point - center)
        return float(min(target @ center, target @ point / (np.linalg.norm(point) or np.nan)))

    out = np.array([(least(target), -least(-target)) for target in targets]).reshape(-1, 2)
    return np.where(np.abs(out) > 1e-9, out, 0.0)  # a restricted sign must not flip
