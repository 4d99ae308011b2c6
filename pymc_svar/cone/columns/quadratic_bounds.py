"""Bounds of quadratic forms q'Mq, such as variance shares, over a cone or a block's set.

Over a cone, a descent through its faces is exact unless it reaches its cap. Otherwise a local
search gives a value that some q attains, which is certified only if no q can do better.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pymc_svar._jit import Floats, kernel
from pymc_svar.cone.bounds import farthest_along
from pymc_svar.cone.columns.bounds import climb_linear
from pymc_svar.cone.columns.chains import scatter
from pymc_svar.cone.columns.frames import Frames
from pymc_svar.cone.columns.impossible import quadratic_maximum
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.projection import DEPENDENT, ZERO
from pymc_svar.cone.rays import find_rays
from pymc_svar.cone.subspace import split_space

_REACHED, _SETTLED, _ON_PLANE = 1e-8, 1e-12, 1e-9
_STARTS, _MAX_STEPS, _PROPOSALS = 3, 60, 20_000
_NUMBERS_AT_ONCE = 20_000_000

# From a point Q (m, n), go as far along a unit direction as the set allows, in one of its columns.
_Advance = Callable[[Floats, Floats], Floats]


def bounds_on_cone(
    null: Floats, normals: Floats, center: Floats, matrices: Floats, max_rays: int, max_numbers: int
) -> tuple[Floats, np.ndarray]:
    """Return the bounds (targets, 2) of `matrices` (targets, n, n), and which are certified.

    The faces that one bound visits at a time may hold about `max_numbers`, in bases and rows.
    """
    signed = _both_signs(null @ matrices @ null.T)
    facets, rays = _facets(normals, max_rays)
    max_entries = max_numbers * len(facets) // max(facets.shape)
    best, limits = np.empty(len(signed)), np.empty(len(signed))
    size = 1 + _NUMBERS_AT_ONCE // max_numbers
    for first in range(0, len(signed), size):
        part = signed[first : first + size]
        cones = np.broadcast_to(facets, (len(part), *facets.shape))
        limits[first : first + size], points = quadratic_maximum(cones, part, max_entries)
        for t, point in enumerate(points, start=first):
            best[t] = point @ signed[t] @ point if point.any() else -np.inf
    limits[np.isneginf(limits)] = np.inf  # rounding error hid every face, so nothing is known
    advance = partial(_project, normals)
    for t in np.flatnonzero(best < limits - _REACHED).tolist():
        found = _search(signed[t], np.vstack([center, rays])[:, None], 0, advance, limits[t])
        best[t] = max(best[t], found)
    return _as_bounds(best), (best >= limits - _REACHED).reshape(2, -1).T


def bounds_on_block(
    pattern: Pattern,
    frame: Frames,
    known: Floats,
    place: int,
    matrices: Floats,
    limits: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return the least and greatest values found (targets, 2) for the column at `place`.

    `known` (m, n) is a point of the set. A search stops when it reaches `limits` (targets, 2).
    """

    def advance(Q: Floats, direction: Floats) -> Floats:
        moved = Q.copy()
        climb_linear(pattern, frame, place, direction, 0 * direction, np.inf, moved)
        return moved

    pool = scatter(pattern, frame, known, _PROPOSALS, rng)
    each = zip(_both_signs(matrices), (limits * [-1, 1]).T.ravel(), strict=True)
    return _as_bounds(np.array([_search(M, pool, place, advance, limit) for M, limit in each]))


def _both_signs(matrices: Floats) -> Floats:
    return np.concatenate([-matrices, matrices])


def _as_bounds(maxima: Floats) -> Floats:
    bounds = maxima.reshape(2, -1).T * [-1, 1]
    return np.sort(np.where(np.abs(bounds) > ZERO, bounds, 0.0), axis=1)


def _facets(normals: Floats, max_rays: int) -> tuple[Floats, Floats]:
    """Drop the rows that no extreme ray touches, which would multiply the faces; give the rays."""
    basis, rank = split_space(normals, DEPENDENT)
    inner = find_rays(basis[:rank] @ normals, max_rays) if rank > 1 else np.empty((0, rank))
    rays = inner @ basis[:rank]
    if not len(rays):
        return normals, rays
    return normals[:, (rays @ normals < _ON_PLANE).any(axis=0)], rays


def _project(normals: Floats, Q: Floats, direction: Floats) -> Floats:
    moved = np.empty(Q.shape)
    return moved if _farthest_along(normals, direction, moved[0]) > 0 else Q


@kernel
def _farthest_along(normals: Floats, direction: Floats, point: Floats) -> float:
    return farthest_along(normals, direction, point)


def _search(M: Floats, pool: Floats, j: int, advance: _Advance, limit: float) -> float:
    """Climb by projected gradient steps from the best few points of the `pool` (points, m, n)."""
    values = (pool[:, j] @ M * pool[:, j]).sum(axis=1)
    best = values.max()
    for start in np.argsort(-values)[:_STARTS]:
        Q, value, stride = pool[start], values[start], 1.0
        for _ in range(_MAX_STEPS):
            slope = M @ Q[j] - value * Q[j]
            if best >= limit - _SETTLED or stride < 1e-6 or not slope.any():
                break
            direction = Q[j] + stride * slope / np.linalg.norm(slope)
            moved = advance(Q, direction / np.linalg.norm(direction))
            gain = moved[j] @ M @ moved[j] - value
            if gain > 0:
                Q, value, best = moved, value + gain, max(best, value + gain)
            stride *= 1.5 if gain > _SETTLED else 0.25
    return best
