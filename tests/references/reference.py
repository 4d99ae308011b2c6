"""Answers written separately from the package, with NumPy and SciPy alone."""

import itertools

import numpy as np
from scipy import linalg, stats
from scipy.optimize import linprog


def null_space(rows):
    """SciPy 1.13 refuses a matrix without rows."""
    return linalg.null_space(rows) if len(rows) else np.eye(np.shape(rows)[1])


def regression(data, lags, constant=True):
    values = np.asarray(data, dtype=float)
    x = [np.append(values[t - lags : t][::-1], [1] * constant) for t in range(lags, len(values))]
    return values[lags:], np.array(x)


def companion(B, lags):
    n = len(B)
    return np.vstack([B[:, : n * lags], np.eye(n * (lags - 1), n * lags)])


def moving_average(B, lags, horizon):
    """Return C_0 to C_horizon, from powers of the companion matrix."""
    n, step = len(B), companion(B, lags)
    top, matrices = np.eye(n, n * lags), []
    for _ in range(horizon + 1):
        matrices.append(top[:, :n])
        top = top @ step
    return np.array(matrices)


def diffuse_draws(y, x, count, rng):
    mean = np.linalg.lstsq(x, y, rcond=None)[0].T
    residuals = y - x @ mean.T
    Sigma = stats.invwishart(len(y), residuals.T @ residuals).rvs(count, random_state=rng)
    _, singular, right = np.linalg.svd(x, full_matrices=False)
    noise = rng.standard_normal((count, *mean.shape)) @ (right / singular[:, None])
    return mean + np.linalg.cholesky(Sigma) @ noise, Sigma


def is_empty(signs, zeros=None):
    """Ask a linear programme for a point with every slack positive."""
    rows = signs if zeros is None or not len(zeros) else signs @ null_space(zeros)
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    s, d = rows.shape
    left, bounds = np.column_stack([-rows, np.ones(s)]), [(-1, 1)] * d + [(0, 1)]
    return -linprog(-np.eye(d + 1)[d], left, np.zeros(s), bounds=bounds).fun < 1e-9


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def rejection(signs, zeros, count, rng, batch=100_000, batches=2000):
    """Uniform unit vectors that satisfy the restrictions, by blind rejection."""
    basis = np.eye(signs.shape[1]) if zeros is None else null_space(zeros)
    found = np.empty((0, len(basis)))
    for _ in range(batches):
        proposals = rng.standard_normal((batch, basis.shape[1])) @ basis.T
        found = np.vstack([found, proposals[(proposals @ signs.T >= 0).all(axis=1)]])
        if len(found) >= count:
            return unit(found[:count])
    raise AssertionError("The reference sampler found too few draws.")


def wedges(angles, free, count, rng):
    """A product of plane wedges and `free` whole axes: its rows, and exact draws."""
    d = 2 * len(angles) + free
    rows, points = np.zeros((2 * len(angles), d)), rng.standard_normal((count, d))
    for j, angle in enumerate(angles):
        plane = slice(2 * j, 2 * j + 2)
        rows[plane, plane] = [[0, 1], [np.sin(angle), -np.cos(angle)]]
        turn, radius = angle * rng.random(count), np.linalg.norm(points[:, plane], axis=1)
        points[:, plane] = np.column_stack([radius * np.cos(turn), radius * np.sin(turn)])
    return rows, unit(points)


def polytope(kind, widths, count, rng):
    """The cone over a simplex or a box on the plane z_0 = 1: its rows, and exact draws."""
    m = len(widths)
    lower = np.column_stack([np.zeros(m), np.diag(1 / widths)])
    if kind == "simplex":
        upper, flat = np.append(1, -1 / widths), rng.dirichlet(np.ones(m + 1), 20 * count)[:, 1:]
    else:
        upper, flat = np.column_stack([np.ones(m), -lower[:, 1:]]), rng.random((20 * count, m))
    points = np.column_stack([np.ones(len(flat)), flat * widths])
    points = points[rng.random(len(points)) < np.linalg.norm(points, axis=1) ** -(m + 1.0)]
    assert len(points) >= count
    return np.vstack([lower, upper]), unit(points[:count])


def in_three_dimensions(signs, zeros, rng, count=None):
    """Exact draws from a pointed cone in three dimensions, however narrow.

    Blind rejection from a spherical cap that holds all its corners, which come from cross products.
    """
    basis = null_space(zeros)
    rows = unit(signs @ basis)
    first, second = np.nonzero(~np.eye(len(rows), dtype=bool))
    corners = np.cross(rows[first], rows[second])
    corners = unit(corners[np.linalg.norm(corners, axis=1) > 1e-12])
    corners = corners[(corners @ rows.T > -1e-12).all(axis=1)]
    pole = unit(corners.sum(axis=0))
    lowest = (corners @ pole).min()
    lowest, frame = lowest if lowest > 0 else -1, np.vstack([pole, null_space([pole]).T])
    found = np.empty((0, 3))
    for _ in range(10_000):
        height, turn = rng.uniform(lowest, 1, 500), rng.uniform(0, 2 * np.pi, 500)
        radius = np.sqrt(1 - height**2)
        points = np.column_stack([height, radius * np.cos(turn), radius * np.sin(turn)]) @ frame
        found = np.vstack([found, points[(points @ rows.T >= 0).all(axis=1)]])
        if len(found) >= (count or 1):
            return (found[:count] if count else found[0]) @ basis.T
    raise AssertionError("The reference sampler found too few draws.")


def awkward_cone(seed):
    """Signs, zeros and targets with repeated, parallel, nearly parallel and wildly scaled rows."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 7)
    whole = rng.random() < 0.3  # small integers put many planes through one ray

    def rows(count):
        return rng.integers(-1, 2, (count, n)) * 1.0 if whole else rng.normal(size=(count, n))

    signs, zeros = rows(rng.integers(0, 13)), rows(rng.integers(n) * (rng.random() < 0.5))
    if rng.random() < 0.25:
        signs[:, 0] = zeros[:, 0] = 0  # a line
    if rng.random() < 0.75:
        inside = (
            null_space(zeros) @ rng.normal(size=n - np.linalg.matrix_rank(zeros))
            if len(zeros)
            else rng.normal(size=n)
        )
        signs *= np.sign(signs @ inside)[:, None]
    if len(signs):
        copies = signs[rng.integers(len(signs), size=rng.integers(5))]
        noise = 10.0 ** rng.uniform(-10, -3, (len(copies), 1)) * rng.normal(size=copies.shape)
        copies = (
            copies + noise * (rng.random() < 0.6) * copies.any(axis=0) * copies.any(axis=1)[:, None]
        )
        signs = rng.permutation(np.vstack([signs, copies]))
    targets = np.vstack([rows(6), signs[:3], zeros[:1]])
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0] if rng.random() < 0.5 else np.eye(n)
    scales = 10.0 ** rng.uniform(-12, 12, (len(signs), 1))
    return scales * signs @ rotation, zeros @ rotation, targets @ rotation


def bounds(signs, zeros, targets):
    """Try the stationary points of each target on every face."""
    values = [[] for _ in targets]
    for size in range(signs.shape[1] - len(zeros)):
        for active in itertools.combinations(signs, size):
            face = null_space(np.vstack([zeros, *active]))
            for found, target in zip(values, targets, strict=True):
                along = face.T @ target
                q = face @ unit(along) if along.any() else face[:, 0]
                found += [
                    sign * q @ target for sign in (1, -1) if (sign * unit(signs) @ q > -1e-11).all()
                ]
    return np.array([(min(found), max(found)) for found in values])


def ratio_bounds(signs, top, bottom):
    """Fix the denominator, which is nowhere negative, at 1, and solve two linear programmes."""
    ends = []
    for sign in (1, -1):
        result = linprog(sign * top, -signs, np.zeros(len(signs)), [bottom], [1], (None, None))
        ends.append(sign * (result.fun if result.status == 0 else -np.inf))
    return np.array(ends)
