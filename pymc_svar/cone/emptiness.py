"""Decide whether a cone has an interior, and find its centre or a conflict.

The cone ``{z: a_k'z >= 0}`` with unit normals has an interior exactly when the origin is outside
their convex hull, and the distance to the hull is the widest margin ``min_k a_k'z`` of any unit
``z``. We solve the dual of that minimum-norm-point problem: ``min |y|`` subject to ``a_k'y >= 1``.
The primal point is a small difference of unit vectors and loses margins below 1e-8; ``y`` keeps
them to rounding error.
"""

import numpy as np

from pymc_svar._jit import Floats, Integers, inlined, kernel
from pymc_svar._linalg import normalise
from pymc_svar.cone.projection import project
from pymc_svar.cone.status import EMPTY, FLAT, OK, raise_on_failure
from pymc_svar.cone.subspace import reduce_cone


def find_center(normals: Floats) -> tuple[int, Floats, Integers]:
    """Return a status, the unit vector of widest margin (d,), and the rows that bound it.

    `normals` is (d, s) with unit columns. If the status is ``EMPTY`` or ``FLAT``, the vector means
    nothing and the rows, at most d + 1, cannot hold together.
    """
    d, s = normals.shape
    point = np.empty(d)
    for i in range(d):
        point[i] = 1.0 if s == 0 and i == 0 else 0.0
    status, rows = project(normals, 1.0, point)
    if d == 0:
        status = EMPTY
    if status == OK:
        normalise(point)
    return status, point, rows


compiled_find_center = inlined(find_center)


@kernel
def decide_cone(rows: Floats, zero_rows: int) -> int:
    """Return the status of finite `rows` (n, r + s), which have the r zeros first."""
    return compiled_find_center(reduce_cone(rows, zero_rows)[2])[0]


def minimal_conflict(normals: Floats) -> Integers:
    """Return sorted positions of rows that conflict, with none to spare; none if nonempty."""
    status, _, rows = find_center(normals)
    raise_on_failure(status)
    if status == OK:
        return rows[:0]
    for row in rows.tolist():
        others = rows[rows != row]
        if find_center(np.ascontiguousarray(normals[:, others]))[0] in (EMPTY, FLAT):
            rows = others
    return np.sort(rows)
