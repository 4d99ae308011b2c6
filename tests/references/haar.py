"""The Haar measure cut by restrictions, written separately from the package."""

import numpy as np


def rotations(count, n, m, rng):
    """Haar columns (count, n, m), by Gram-Schmidt."""
    Q = rng.standard_normal((m, n, count))
    for j in range(m):
        for i in range(j):
            Q[j] -= (Q[i] * Q[j]).sum(axis=0) * Q[i]
        Q[j] /= np.sqrt((Q[j] ** 2).sum(axis=0))
    return Q.T


def cut(Q, signs):
    """Turn each column to meet its first sign, and keep the Q that meet them all."""
    for j, rows in enumerate(signs):
        slack = Q[:, :, j] @ rows.T
        side = np.sign(slack[:, :1])
        Q[:, :, j] *= side
        # A slack of exactly 0 has no side, and leaves a column of zeros.
        Q = Q[(side * slack >= 0).all(axis=1) & side[:, 0].astype(bool)]
    return Q


def rejection(signs, count, rng, zeros=None, width=0.02, batch=100_000, batches=3000):
    """Blind rejection; None if it finds too few.

    A zero is a slab of half-`width` about it, which is what conditioning means. Each draw is
    then moved on to the zeros, so the error is of the order of `width` squared.
    """
    n, found = signs[0].shape[1], []
    for _ in range(batches):
        Q = rotations(batch, n, len(signs), rng)
        if zeros is not None:
            for j, rows in enumerate(zeros):
                unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
                Q = Q[(np.abs(Q[:, :, j] @ unit.T) < width).all(axis=1)]
            Q = on_to_zeros(Q, zeros)
        found.append(cut(Q, signs))
        if sum(map(len, found)) >= count:
            return np.concatenate(found)[:count]
    return None


def on_to_zeros(Q, zeros):
    for _ in range(80 if len(Q) else 0):
        for j, rows in enumerate(zeros):
            if len(rows):
                Q[:, :, j] -= Q[:, :, j] @ np.linalg.pinv(rows) @ rows
        left, _, right = np.linalg.svd(Q, full_matrices=False)
        Q = left @ right
    return Q


def unweighted_sequence(signs, zeros, count, rng):
    """The tempting sampler: each column uniform, given its zeros and the earlier columns."""
    n = signs[0].shape[1]
    Q = np.zeros((count, n, 0))
    for rows in zeros:
        taken = np.broadcast_to(rows.T, (count, *rows.T.shape))
        vectors = np.concatenate([taken, Q, rng.standard_normal((count, n, 1))], axis=2)
        Q = np.concatenate([Q, np.linalg.qr(vectors)[0][:, :, -1:]], axis=2)
    return cut(Q, signs)
