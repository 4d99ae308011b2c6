"""The importance sampler of Arias, Rubio-Ramírez and Waggoner (2018), by finite differences.

A pattern of zeros is a function of `Forms` that lists each shock's zero rows, in the order of
drawing. Everything has the draws first.
"""

import numpy as np

STEP = 1e-6


class Forms:
    """Rows (draws, n) whose product with a column of Q is a response, or an entry of A0."""

    def __init__(self, B, L, lags):
        self.L, n = L, L.shape[-1]
        self.matrices = [B[:, :, n * lag : n * (lag + 1)] for lag in range(lags)]

    def irf(self, i, horizon=0):
        path = [self.L]
        for _ in range(horizon):
            path.append(sum(A @ R for A, R in zip(self.matrices, path[::-1], strict=False)))
        return path[-1][:, i]

    def long_run(self, i):
        return np.linalg.solve(np.eye(self.L.shape[-1]) - sum(self.matrices), self.L)[:, i]

    def a0(self, i):
        return np.linalg.inv(self.L)[:, :, i]


def zero_rows(pattern, B, L, lags):
    rows = pattern(Forms(B, L, lags))
    return rows + [[]] * (L.shape[-1] - len(rows))


def free_directions(Q, j, rows):
    """A basis of what column j may use, which is smooth in the rows and the earlier columns."""
    count, n, _ = Q.shape
    taken = np.dstack([Q[:, :, :j], *(row[:, :, None] for row in rows)])
    filler = np.random.default_rng(j).standard_normal((n, n - taken.shape[2]))
    basis, upper = np.linalg.qr(np.dstack([taken, np.tile(filler, (count, 1, 1))]))
    return (basis * np.sign(upper.diagonal(axis1=1, axis2=2))[:, None])[:, :, taken.shape[2] :]


def draw_in_turn(pattern, B, L, lags, rng):
    Q = np.zeros(L.shape)
    for j, rows in enumerate(zero_rows(pattern, B, L, lags)):
        basis = free_directions(Q, j, rows)
        w = rng.standard_normal((len(Q), basis.shape[2], 1))
        Q[:, :, j] = (basis @ w)[:, :, 0] / np.linalg.norm(w, axis=1)
    return Q


def _images(pattern, A, lags):
    """Map ``[A0 A+]`` to the zeros, and to B, Sigma and each column's point on its sphere."""
    count, n, _ = A.shape
    impact = np.linalg.inv(A[:, :, :n])
    B, Sigma = impact @ A[:, :, n:], impact @ impact.mT
    L = np.linalg.cholesky(Sigma)
    Q = np.linalg.solve(L, impact)
    zeros, points = [], [B.reshape(count, -1), Sigma.reshape(count, -1)]
    for j, rows in enumerate(zero_rows(pattern, B, L, lags)):
        zeros += [(row * Q[:, :, j]).sum(axis=1) for row in rows]
        points.append((Q[:, None, :, j] @ free_directions(Q, j, rows))[:, 0])
    return np.column_stack(zeros + points), len(zeros)


def log_weights(pattern, B, L, Q, lags):
    """The density of the structural parameters over the volume element, on the zeros."""
    _, n, k = B.shape
    A0 = np.linalg.inv(L @ Q)
    A, slopes = np.dstack([A0, A0 @ B]), []
    for step in STEP * np.eye(n * (n + k)).reshape(-1, n, n + k):
        (up, r), (down, _) = (_images(pattern, A + side * step, lags) for side in (1, -1))
        slopes.append((up - down) / (2 * STEP))
    slopes = np.dstack(slopes)
    tangents = np.linalg.svd(slopes[:, :r])[2][:, r:].mT
    log_volume = np.log(np.linalg.svd(slopes[:, r:] @ tangents, compute_uv=False)).sum(axis=1)
    return -(2 * n + k + 1) * np.linalg.slogdet(A0)[1] - log_volume
