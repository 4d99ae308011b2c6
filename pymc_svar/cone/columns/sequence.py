"""Columns drawn one after another, each uniform given its zeros and the earlier ones.

This is Algorithm 2 of Arias, Rubio-Ramírez and Waggoner (2018). Column ``order[k]`` has the zero
rows from ``starts[k]`` to ``starts[k + 1]``, which must be independent of each other and of the
earlier columns. Kernels hold the columns of Q as the rows of an array (m, n).
"""

import math

import numpy as np

from pymc_svar._jit import Floats, Integers, helper, kernel
from pymc_svar._linalg import assign, dot
from pymc_svar.cone.columns.frames import remove
from pymc_svar.cone.subspace import IN_SPAN


@helper
def _list_taken(
    zeros: Floats, starts: Integers, order: Integers, place: int, Q: Floats, taken: Floats
) -> tuple[int, float]:
    """Write to `taken` a basis of what the column at `place` must be orthogonal to.

    Returns its size, and the log volume of the zero rows off the earlier columns. That is NaN if
    they are dependent to rounding error.
    """
    for before in range(place):
        assign(taken[before], Q[order[before]])
    count, log_volume = place, 0.0
    for k in range(starts[place], starts[place + 1]):
        for i in range(Q.shape[1]):
            taken[count, i] = zeros[i, k]
        whole = math.sqrt(dot(taken[count], taken[count]))
        left = remove(taken, count, taken, count)
        log_volume += math.log(left) if left > IN_SPAN * whole else math.nan
        count += 1
    return count, log_volume


@kernel
def project_in_turn(zeros: Floats, starts: Integers, order: Integers, X: Floats) -> Floats:
    """Turn normal vectors `X` (draws, m, n) into columns that meet the `zeros` (draws, n, r).

    Returns the log of the product of ``sqrt(det(F P F'))`` over the columns, where F holds a
    column's zero rows and P projects off the earlier columns. Columns that already meet the
    zeros stay as they are.
    """
    draws, m, n = X.shape
    log_volumes, taken = np.zeros(draws), np.empty((n, n))
    for draw in range(draws):
        for place in range(m):
            count, own = _list_taken(zeros[draw], starts, order, place, X[draw], taken)
            remove(taken, count, X[draw], order[place])
            log_volumes[draw] += own
    return log_volumes


@kernel
def condition_normals(
    zeros: Floats, starts: Integers, order: Integers, Q: Floats, X: Floats
) -> None:
    """Turn standard normal `X` (m, n) into a draw of them given that they project to `Q`."""
    m, n = Q.shape
    taken, inside = np.empty((n, n)), X.copy()
    for place in range(m):
        j = order[place]
        count, _ = _list_taken(zeros, starts, order, place, Q, taken)
        length = remove(taken, count, inside, j)
        for i in range(n):
            X[j, i] += length * (Q[j, i] - inside[j, i])
