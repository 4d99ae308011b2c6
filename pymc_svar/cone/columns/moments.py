"""A proof of emptiness from the second moments of the columns.

If Q exists, each ``X_j = q_j q_j'`` has trace 1, is positive semidefinite, and has
``a'X_j b >= 0`` for any two of its sign rows; and ``I - sum_j X_j`` is positive semidefinite, and
zero if the columns fill their space. All of that is linear in the X_j, so it is one more cone to
test for emptiness. We add its inequalities as they are violated.

Conditions that are not cones are linear in the moments of (1, q_j), which then take the place of
the X_j. A bound on a magnitude is one more sign row of that vector.
"""

import functools
from collections.abc import Sequence

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.columns.conditions import TERM
from pymc_svar.cone.columns.frames import Frames
from pymc_svar.cone.columns.impossible import count_rivals, is_upper_limit
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.projection import find_center
from pymc_svar.cone.status import EMPTY, FLAT, OK
from pymc_svar.cone.subspace import IN_SPAN, split_space, unit_columns

_MOST_UNKNOWNS = 150
_MAX_ROUNDS = 40
_FEW_ROWS, _PRODUCTS_EACH_ROUND = 10, 10  # a few rows give all their products at once
# Every inequality is loosened by this, so that no rounding error can complete a proof.
_SLACK = 1e-9


def has_no_moments(pattern: Pattern, frame: Frames) -> bool:
    """Return True if no X_j exist for one block at one phi."""
    spaces = [basis[zeros:] for basis, zeros in zip(frame.bases, pattern.zeros, strict=True)]
    lead = int(len(frame.rows) > 0)  # whether the vectors start with the constant
    sizes = [lead + len(space) for space in spaces]
    ends = np.cumsum([1, *(size * (size + 1) // 2 for size in sizes)])
    if ends[-1] > _MOST_UNKNOWNS:
        return False

    # The unknowns are a scale t, and then the coordinates of each X_j in `_symmetric_basis`.
    def unknowns_of(j: int) -> Floats:
        out = np.zeros((sizes[j], sizes[j], ends[-1]))
        out[:, :, ends[j] : ends[j + 1]] = _symmetric_basis(sizes[j])
        return out

    own, t = [unknowns_of(j) for j in range(len(spaces))], np.eye(ends[-1])[0]
    basis, rank = split_space(np.ascontiguousarray(np.vstack(spaces).T), IN_SPAN)
    rest = np.eye(rank)[:, :, None] * t
    for space, X in zip(spaces, own, strict=True):
        turn = basis[:rank] @ space.T
        rest -= turn @ (turn @ X[lead:, lead:]).swapaxes(0, 1)
    equalities, matrices = [np.trace(X[lead:, lead:]) - t for X in own], own
    if lead:
        equalities += [X[0, 0] - t for X in own]
    if rank == len(spaces):
        equalities += list(rest.reshape(-1, len(t)))
    else:
        matrices = [*own, rest]
    # By the SVD, because some equalities are rounding error, and must not be scaled up.
    _, values, right = np.linalg.svd(np.array(equalities))
    free = right[np.sum(values > _SLACK) :]

    rows = [_sign_rows(pattern, frame, j, space) for j, space in enumerate(spaces)]
    cuts, many = [t[None]], []
    if frame.offsets.size:
        cuts.append(_conditions(pattern, frame, spaces, own, t))
    for own_rows, X in zip(rows, own, strict=True):
        many.append(len(own_rows) > _FEW_ROWS)
        if not many[-1]:
            products = own_rows @ (own_rows @ X).swapaxes(0, 1)
            cuts.append(products[np.tri(len(own_rows), dtype=bool)])
    for _ in range(_MAX_ROUNDS):
        status, center, _ = find_center(unit_columns(free @ (np.concatenate(cuts) + _SLACK * t).T))
        if status != OK:
            return status in (EMPTY, FLAT)
        point, before = center @ free, len(cuts)
        point /= point[0]
        for j, X in enumerate(matrices):
            value = X @ point
            values, vectors = np.linalg.eigh(value)
            cuts += [u[None] @ (u @ X) for u in vectors.T[values < -_SLACK]]
            if j < len(rows) and many[j]:
                products = np.tril(rows[j] @ value @ rows[j].T, -1)
                for flat in np.argsort(products, axis=None)[:_PRODUCTS_EACH_ROUND]:
                    a, b = divmod(int(flat), len(products))
                    if products[a, b] < -_SLACK:
                        cuts.append(rows[j][a, None] @ (rows[j][b] @ X))
        if len(cuts) == before:
            break
    return False


def _sign_rows(pattern: Pattern, frame: Frames, j: int, space: Floats) -> Floats:
    """Return the rows that are nonnegative at q_j or, with linear conditions, at (1, q_j)."""
    signs = frame.normals[pattern.starts[j] : pattern.starts[j + 1]]
    signs = signs[signs.any(axis=1)]
    if not len(frame.rows):
        return signs @ space.T
    wires, matrices = pattern.wiring
    terms = np.bincount([*wires[:, 0], *matrices[:, 0]], minlength=len(frame.offsets))
    own = ((terms == 1) & (frame.offsets <= 1))[wires[:, 0]] & (wires[:, 1] == j)
    rows = np.vstack([np.zeros(space.shape[1]), signs, frame.rows[own]]) @ space.T
    return np.column_stack([[1, *np.zeros(len(signs)), *frame.offsets[wires[own, 0]]], rows])


def _conditions(
    pattern: Pattern, frame: Frames, spaces: Sequence[Floats], own: Sequence[Floats], t: Floats
) -> Floats:
    """Return the slacks of the conditions in force, as linear functions of the unknowns."""
    slacks = np.outer(frame.offsets, t)
    for (c, j), row in zip(pattern.wiring.rows, frame.rows, strict=True):
        slacks[c] += spaces[j] @ row @ own[j][0, 1:]
    for (c, j, way), matrix in zip(pattern.wiring.matrices, frame.matrices, strict=True):
        d = len(spaces[j])
        form = np.tensordot(spaces[j] @ matrix @ spaces[j].T, own[j][-d:, -d:], 2)
        if way == TERM:
            slacks[c] += form
        elif count_rivals(way, *frame.centers.shape) == 1:  # compare it with half of the error
            error, side = matrix.trace(), -1 if is_upper_limit(way) else 1
            slacks[c : c + len(spaces)] += side * (np.sign(error) * form - abs(error) / 2 * t)
    return slacks[frame.offsets <= 1]


@functools.cache
def _symmetric_basis(d: int) -> Floats:
    """Return an orthonormal basis (d, d, d (d + 1) / 2) of the symmetric matrices."""
    i, j = np.triu_indices(d)
    out, k = np.zeros((d, d, len(i))), np.arange(len(i))
    out[i, j, k] = out[j, i, k] = np.where(i == j, 1.0, 0.5**0.5)
    return out
