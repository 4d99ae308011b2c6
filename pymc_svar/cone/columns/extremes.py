"""Upper bounds on linear and quadratic forms over the unit vectors of many cones at once.

No bound is too low by more than rounding error. Each is the maximum unless a cap was reached.
The bounds (cones,) come with the best points found (cones, d), which are zero where none was.
"""

import numpy as np

from pymc_svar._jit import Floats, kernel
from pymc_svar._linalg import assign, dot
from pymc_svar.cone.bounds import farthest_along
from pymc_svar.cone.projection import DEPENDENT
from pymc_svar.cone.rays import find_rays
from pymc_svar.cone.subspace import split_space

# A vector this far outside a cone counts as inside, which can only raise a bound.
_INSIDE = 1e-9


def linear_maximum(normals: Floats, directions: Floats, max_rays: int) -> tuple[Floats, Floats]:
    """Bound ``direction'q`` (cones, d) over the cones of `normals` (cones, d, s)."""
    lengths = np.linalg.norm(directions, axis=1)
    units = directions / np.maximum(lengths, 1e-300)[:, None]
    bound, point = np.zeros(len(units)), np.zeros(units.shape)
    _maximise(np.ascontiguousarray(normals), np.ascontiguousarray(units), max_rays, bound, point)
    return bound * lengths, point


@kernel
def _maximise(normals: Floats, units: Floats, max_rays: int, bound: Floats, point: Floats) -> None:
    d = units.shape[1]
    found = np.empty(d)
    for cone in range(bound.size):
        length = farthest_along(normals[cone], units[cone], found)
        if length > 0.0:
            bound[cone] = length
            assign(point[cone], found)
        elif length != 0.0:  # the projection failed
            bound[cone] = 1.0
        elif max_rays:  # nowhere positive, so the maximum is on a line in the cone, or at a ray
            basis, rank = split_space(normals[cone], 1e3 * DEPENDENT)
            if rank < d:
                assign(point[cone], basis[rank])
                continue
            rays = find_rays(normals[cone], max_rays)
            for ray in range(rays.shape[0]):
                if ray == 0 or dot(units[cone], rays[ray]) > bound[cone]:
                    bound[cone] = dot(units[cone], rays[ray])
                    assign(point[cone], rays[ray])


def quadratic_maximum(
    normals: Floats, matrices: Floats, max_entries: int, level: Floats | None = None
) -> tuple[Floats, Floats]:
    """Bound ``q'Mq`` (cones, d, d) over the cones of `normals` (cones, d, s).

    The maximum is the top eigenvalue of M on some face of the cone. We descend from the whole
    space through faces with ever more rows at zero, and leave one when its eigenvalue is too low
    to matter. With a `level` (cones,), all that matters is on which side of it the maximum lies.
    The descent stops before the matrices of one cone's faces would pass `max_entries`.
    """
    cones, d, s = normals.shape
    floor = np.full(cones, -np.inf) if level is None else level
    enough = np.full(cones, np.inf) if level is None else level
    bound, best, point = np.full(cones, -np.inf), np.full(cones, -np.inf), np.zeros((cones, d))
    ceiling = np.full(cones, np.inf)
    # Each face has the cone that it belongs to, a basis, and the last row that it holds at zero.
    owner, bases, last = np.arange(cones), np.tile(np.eye(d), (cones, 1, 1)), np.full(cones, -1)
    for dimension in range(d, 0, -1):
        values, vectors = np.linalg.eigh(bases @ matrices[owner] @ bases.mT)
        top, axis, rows = values[:, -1], vectors[:, None, :, -1], bases @ normals[owner]
        slack = (axis @ rows)[:, 0]
        side = np.where((slack > -_INSIDE).all(axis=1), 1.0, -1.0)
        inside = (side[:, None] * slack > -_INSIDE).all(axis=1)
        if dimension == d > 1:
            ceiling, point = _bound_by_axis(normals, values, axis[:, 0])
            reached = (point[:, None] @ matrices @ point[:, :, None])[:, 0, 0]
            best = np.where(point.any(axis=1), reached, best)
        np.maximum.at(best, owner[inside], top[inside])
        record = inside & (top == best[owner])
        point[owner[record]] = side[record, None] * (axis[record] @ bases[record])[:, 0]

        settled = (best > enough) | (ceiling < np.maximum(best + _INSIDE, floor))
        closed = settled[owner] | (top <= np.maximum(best, floor)[owner])
        children = (np.arange(s) > last[:, None]) & (np.linalg.norm(rows, axis=1) > _INSIDE / 10)
        children[closed | (dimension == 1)] = False
        closed |= (np.bincount(owner, children.sum(axis=1), cones) * d**2 > max_entries)[owner]
        np.maximum.at(bound, owner[closed], top[closed])
        face, last = np.nonzero(children & ~closed[:, None])
        if not len(face):
            break
        turn = np.linalg.qr(rows[face, :, last][:, :, None], mode="complete")[0]
        owner, bases = owner[face], turn[:, :, 1:].mT @ bases[face]
    return np.minimum(bound, ceiling), point


def _bound_by_axis(normals: Floats, values: Floats, axis: Floats) -> tuple[Floats, Floats]:
    """Bound the form by how near the cone comes to its top eigenvector; exact for rank one."""
    (up, highest), (down, lowest) = (linear_maximum(normals, side * axis, 0) for side in (1, -1))
    bound = values[:, -2] + (values[:, -1] - values[:, -2]) * np.maximum(up, down) ** 2
    return bound, np.where((up > down)[:, None], highest, lowest)
