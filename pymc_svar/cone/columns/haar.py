"""Columns from the Haar measure, and the test of given columns against sign rows."""

import math

import numpy as np

from pymc_svar._jit import Floats, Integers, kernel
from pymc_svar.cone.columns.frames import remove


def haar_columns(count: int, n: int, m: int, rng: np.random.Generator) -> Floats:
    """Return orthonormal columns, as the rows of an array (count, m, n)."""
    Q = rng.standard_normal((count, m, n))
    _gram_schmidt(Q)
    return Q


@kernel
def _gram_schmidt(Q: Floats) -> None:
    for draw in range(Q.shape[0]):
        own = Q[draw]
        for j in range(own.shape[0]):
            remove(own, j, own, j)


@kernel
def orient_all(rows: Floats, starts: Integers, Q: Floats) -> np.ndarray:
    """Turn each column of `Q` (draws, m, n) to meet its sign rows; return where all do (draws,).

    Column j has the `rows` (draws, n, s) from ``starts[j]`` to ``starts[j + 1]``. At most one of
    q and -q meets them, and the two are equally likely, so this only raises the acceptance rate.
    """
    draws, m, n = Q.shape
    met = np.ones(draws, np.bool_)
    for draw in range(draws):
        for j in range(m):
            side = 1.0
            for k in range(starts[j], starts[j + 1] if met[draw] else 0):
                slack = 0.0
                for i in range(n):
                    slack += rows[draw, i, k] * Q[draw, j, i]
                if k == starts[j]:
                    side = math.copysign(1.0, slack)
                if not 0.0 <= side * slack < math.inf:
                    met[draw] = False
                    break
            for i in range(n):
                Q[draw, j, i] *= side
    return met
