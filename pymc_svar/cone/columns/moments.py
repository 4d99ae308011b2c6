"""A proof of emptiness from the second moments of the columns.

If Q exists, each ``X_j = q_j q_j'`` has trace 1, is positive semidefinite, and has
``a'X_j b >= 0`` for any two of its sign rows; and ``I - sum_j X_j`` is positive semidefinite, and
zero if the columns fill their space. All of that is linear in the X_j, so it is one more cone to
test for emptiness. We add its inequalities as they are violated.
"""

import functools
from collections.abc import Sequence

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.emptiness import find_center
from pymc_svar.cone.status import EMPTY, FLAT, OK
from pymc_svar.cone.subspace import IN_SPAN, split_space, unit_columns

_MOST_UNKNOWNS = 150
_MAX_ROUNDS = 40
_FEW_ROWS, _PRODUCTS_EACH_ROUND = 10, 10  # a few rows give all their products at once
# Every inequality is loosened by this, so that no rounding error can complete a proof.
_SLACK = 1e-9


def has_no_moments(spaces: Sequence[Floats], rows: Sequence[Floats]) -> bool:
    """Return True if no X_j exist for the columns' `spaces` (d, n) and unit sign `rows` (s, d)."""
    ends = np.cumsum([1, *(len(space) * (len(space) + 1) // 2 for space in spaces)])
    if ends[-1] > _MOST_UNKNOWNS:
        return False

    # The unknowns are a scale t, and then the coordinates of each X_j in `_symmetric_basis`.
    def unknowns_of(j: int) -> Floats:
        d = len(spaces[j])
        out = np.zeros((d, d, ends[-1]))
        out[:, :, ends[j] : ends[j + 1]] = _symmetric_basis(d)
        return out

    own, t = [unknowns_of(j) for j in range(len(spaces))], np.eye(ends[-1])[0]
    basis, rank = split_space(np.ascontiguousarray(np.vstack(spaces).T), IN_SPAN)
    rest = np.eye(rank)[:, :, None] * t
    for space, X in zip(spaces, own, strict=True):
        turn = basis[:rank] @ space.T
        rest -= turn @ np.tensordot(turn, X, 1)
    equalities, matrices = [np.trace(X) - t for X in own], own
    if rank == len(spaces):
        equalities += list(rest.reshape(-1, len(t)))
    else:
        matrices = [*own, rest]
    # By the SVD, because some equalities are rounding error, and must not be scaled up.
    _, values, right = np.linalg.svd(np.array(equalities))
    free = right[np.sum(values > _SLACK) :]

    cuts, many = [t[None]], []
    for own_rows, X in zip(rows, own, strict=True):
        many.append(len(own_rows) > _FEW_ROWS)
        if not many[-1]:
            cuts.append(
                (own_rows @ np.tensordot(own_rows, X, 1))[np.tri(len(own_rows), dtype=bool)]
            )
    for _ in range(_MAX_ROUNDS):
        status, center, _ = find_center(unit_columns(free @ (np.vstack(cuts) + _SLACK * t).T))
        if status != OK:
            return status in (EMPTY, FLAT)
        point, before = center @ free, len(cuts)
        point /= point[0]
        for j, X in enumerate(matrices):
            value = X @ point
            sizes, vectors = np.linalg.eigh(value)
            cuts += [u @ (u @ X) for u in vectors.T[sizes < -_SLACK]]
            if j < len(rows) and many[j]:
                products = np.tril(rows[j] @ value @ rows[j].T, -1)
                for flat in np.argsort(products, axis=None)[:_PRODUCTS_EACH_ROUND]:
                    a, b = divmod(int(flat), len(products))
                    if products[a, b] < -_SLACK:
                        cuts.append(rows[j][a] @ (rows[j][b] @ X))
        if len(cuts) == before:
            break
    return False


@functools.cache
def _symmetric_basis(d: int) -> Floats:
    """Return an orthonormal basis (d, d, d (d + 1) / 2) of the symmetric matrices."""
    i, j = np.triu_indices(d)
    out, k = np.zeros((d, d, len(i))), np.arange(len(i))
    out[i, j, k] = out[j, i, k] = np.where(i == j, 1.0, 0.5**0.5)
    return out
