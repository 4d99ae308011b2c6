"""Prove that conditions which are not cones cannot hold, or find where they can.

The linear conditions on one column are tested together, and every other condition by itself.
So are sums of the lower bounds, since shocks compete for the variance of a series.

The proofs rest on upper bounds of linear and quadratic forms over the unit vectors of cones.
No bound is too low by more than rounding error. Each is the maximum unless a cap was reached.
The bounds (cones,) come with the best points found (cones, d), which are zero where none was.
"""

from collections.abc import Iterator

import numpy as np

from pymc_svar._jit import Floats, Integers, kernel
from pymc_svar._linalg import assign, dot
from pymc_svar.cone.bounds import farthest_along
from pymc_svar.cone.columns.conditions import NEGLIGIBLE, OVERWHELMING, SMALLEST, TERM
from pymc_svar.cone.columns.frames import Frames, least_slack, orthonormalise
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.columns.search import linearised_step
from pymc_svar.cone.projection import DEPENDENT, THINNEST
from pymc_svar.cone.rays import find_rays
from pymc_svar.cone.subspace import split_space

# A cap on the rays of a cone, and on the entries of the matrices of its faces.
QUICK, THOROUGH = 1000, 100_000
# A proof must hold by this much, so that no rounding error can complete it.
_MARGIN = 1e-9
_EASES = 4.0 ** np.arange(16)

# One column's spaces (draws, d, n), and the normals (draws, d, s) of its cones in those.
_Cones = tuple[Floats, Floats]
# Where a test proves the set empty (draws,), and the column (draws, 1, n) that did best, if any.
_Verdict = tuple[np.ndarray, Floats | None]
# A vector this far outside a cone counts as inside, which can only raise a bound.
_INSIDE = 1e-9


def has_impossible_conditions(pattern: Pattern, frames: Frames, effort: int) -> np.ndarray:
    """Say at which draws of `frames` the conditions are proved to leave no Q."""
    empty = np.zeros(len(frames.offsets), dtype=bool)
    for proved, _ in _verdicts(pattern, frames, effort) if frames.offsets.size else ():
        empty |= proved
        if empty.all():
            break
    return empty


def find_witness(pattern: Pattern, frames: Frames) -> Floats | None:
    """Return a point (1, n) of one column's set at the one draw of `frames`, or None.

    The best point for a condition is on the set's boundary, so it must take a step inside.
    """
    frame, none = frames.at(0), np.zeros(frames.centers.shape[1:])
    for _, best in _verdicts(pattern, frames, THOROUGH):
        if best is None or not best.any():
            continue
        for ease in _EASES:
            allowed, step = linearised_step(pattern, frame, best[0], ease, 1.0, none, none)
            if not allowed:
                break
            Q = best[0] + step
            orthonormalise(pattern, frame.bases, Q)
            if least_slack(pattern, frame, Q) > THINNEST:
                return Q
    return None


def count_rivals(way: int, m: int, n: int) -> int:
    """Count the parts, which are all the rest of the error, that a contribution is compared with.

    One that exceeds them all together also exceeds their sum, so they count as one.
    """
    return 1 if way == OVERWHELMING else min(m, n - 1)


def is_upper_limit(way: int) -> bool:
    """Say whether a contribution must be small."""
    return way in (SMALLEST, NEGLIGIBLE)


def _verdicts(pattern: Pattern, frames: Frames, effort: int) -> Iterator[_Verdict]:
    (rows, matrices), offsets = pattern.wiring, frames.offsets
    cones = []
    for j, zeros in enumerate(pattern.zeros):
        spaces = frames.bases[:, j, zeros:]
        normals = frames.normals[:, pattern.starts[j] : pattern.starts[j + 1]]
        cones.append((spaces, spaces @ normals.mT))
    terms = np.bincount([*rows[:, 0], *matrices[:, 0]], minlength=offsets.shape[1])
    active = offsets.min(axis=0) <= 1  # the others were dropped, or always hold

    alone = (active & (terms == 1))[rows[:, 0]]
    for j in np.unique(rows[alone, 1]):
        own = alone & (rows[:, 1] == j)
        yield _test_magnitudes(cones[j], frames.rows[:, own], offsets[:, rows[own, 0]], effort)
    for u in np.flatnonzero(matrices[:, 2] != TERM):
        c, j, way = matrices[u]
        if not active[c : c + len(cones)].any():
            continue
        rivals = count_rivals(way, *frames.centers.shape[1:])
        if not is_upper_limit(way):
            yield _test_contribution(cones[j], frames.matrices[:, u], rivals, effort)
        elif rivals == 1:  # several can be large and cancel, which leaves this one no limit
            yield _test_small_contribution(cones[j], frames.matrices[:, u], effort)

    # Any sum of conditions with positive weights must hold too. These weights make the test exact
    # for lower bounds on one quantity: its shares, or its squared responses, add up to at most 1.
    each = np.arange(len(terms))
    tested = active & np.isin(each, [*rows[~alone, 0], *matrices[matrices[:, 2] == TERM, 0]])
    sums = [1.0 * (each == c)[None] for c in each[tested]]
    sizes = np.maximum(1 + offsets, _MARGIN)  # of the terms of a lower bound
    for wires, weights in ((rows, -offsets / sizes**2), (matrices, 1 / sizes)):
        lower = (offsets < 0).all(axis=0) & np.isin(each, wires[:, 0])
        if lower.sum() > 1:
            sums.append(weights * lower / weights[:, lower].sum(axis=1, keepdims=True))
    for weights in sums:
        linear = _sum_by_column(rows, frames.rows, weights)
        quadratic = _sum_by_column(matrices, frames.matrices, weights)
        level = -(weights * offsets).sum(axis=1)
        if not linear and len(quadratic) == 1:
            ((j, matrix),) = quadratic.items()
            yield _test_share(cones[j], matrix, level, effort)
        else:
            yield _bound_sum(cones, linear, quadratic, effort) < level - _MARGIN, None


def _sum_by_column(wires: Integers, terms: Floats, weights: Floats) -> dict[int, Floats]:
    """Add up each column's `terms` (draws, k, ...), with the `weights` of their conditions."""
    weights = weights[:, wires[:, 0]]
    used = weights.any(axis=0)
    weighted = terms[:, used].T * weights[:, used].T
    return {j: weighted[..., wires[used, 1] == j, :].sum(axis=-2).T for j in set(wires[used, 1])}


def _test_magnitudes(cones: _Cones, rows: Floats, offsets: Floats, effort: int) -> _Verdict:
    """Test ``rows @ q + offsets >= 0`` for `rows` (draws, k, n), all together.

    With the signs they leave a convex set, which holds a unit vector exactly when it has points
    on both sides of the sphere. Its points q / t make a cone in (t, q), and the sphere is where a
    unit vector of that cone has t = sqrt(1/2).
    """
    spaces, normals = cones
    draws, d, s = normals.shape
    lifted = np.zeros((draws, 1 + d, 1 + s + rows.shape[1]))
    lifted[:, 0, 0] = 1.0
    lifted[:, 1:, 1 : 1 + s] = normals
    lifted[:, 0, 1 + s :] = offsets + _MARGIN
    lifted[:, 1:, 1 + s :] = spaces @ rows.mT
    lifted /= np.maximum(np.linalg.norm(lifted, axis=1, keepdims=True), 1e-300)
    t = lifted[:, :, 0]
    most_t, nearest = linear_maximum(lifted, t, 0)
    minus_least_t, farthest = linear_maximum(lifted, -t, effort if (offsets > 0).any() else 0)
    empty = (most_t < 0.5**0.5 - _MARGIN) | (-minus_least_t > 0.5**0.5 + _MARGIN)

    # Go from the nearest point towards the farthest, as far as the sphere.
    start = nearest[:, 1:] / np.maximum(nearest[:, :1], _MARGIN)
    way = np.where(farthest.any(axis=1, keepdims=True), farthest[:, 1:], start)
    way -= farthest[:, :1] * start
    way /= np.maximum(np.linalg.norm(way, axis=1, keepdims=True), 1e-300)
    along = (start * way).sum(axis=1)
    distance = np.sqrt(np.maximum(along**2 + 1 - (start**2).sum(axis=1), 0)) - along
    return empty, (start + distance[:, None] * way)[:, None] @ spaces


def _test_share(cones: _Cones, matrices: Floats, level: Floats, effort: int) -> _Verdict:
    """Test ``q'Mq >= level``."""
    spaces, normals = cones
    reduced = spaces @ matrices @ spaces.mT
    bound, point = quadratic_maximum(normals, reduced, effort, level - 2 * _MARGIN)
    return bound < level - _MARGIN, point[:, None] @ spaces


def _test_contribution(cones: _Cones, matrices: Floats, rivals: int, effort: int) -> _Verdict:
    """Test that a contribution p is at least the mean of its `rivals` in size.

    They add up to the error less p, so p must be at least 1 / (rivals + 1) of the error, or at
    most -1 / (rivals - 1) of it. With one rival, that is the whole condition.
    """
    error = matrices.trace(axis1=1, axis2=2)
    aligned = matrices * np.where(error < 0, -1.0, 1.0)[:, None, None]
    empty, best = _test_share(cones, aligned, np.abs(error) / (rivals + 1), effort)
    if rivals > 1:
        empty &= _test_share(cones, -aligned, np.abs(error) / (rivals - 1), effort)[0]
    return empty, best


def _test_small_contribution(cones: _Cones, matrices: Floats, effort: int) -> _Verdict:
    """Test that a contribution is no larger than the rest: it is at most half of the error."""
    error = matrices.trace(axis1=1, axis2=2)
    opposed = matrices * np.where(error < 0, 1.0, -1.0)[:, None, None]
    return _test_share(cones, opposed, -np.abs(error) / 2, effort)


def _bound_sum(
    cones: list[_Cones], linear: dict[int, Floats], quadratic: dict[int, Floats], effort: int
) -> Floats:
    """Bound a sum of terms by column: each over its own cone, or all over orthonormal columns."""
    apart, together = np.zeros((2, 2, len(cones[0][0])))  # for the linear terms, and the others
    projected = []
    for j, row in linear.items():
        spaces, normals = cones[j]
        reduced = row[:, None] @ spaces.mT
        apart[0] += linear_maximum(normals, reduced[:, 0], effort)[0]
        projected.append(reduced @ spaces)
    if linear:
        together[0] = np.linalg.svd(np.hstack(projected), compute_uv=False).sum(axis=1)
    if quadratic:
        # Orthonormal columns take at most the top eigenvalues of a matrix that they have in common.
        common = np.mean(list(quadratic.values()), axis=0)
        together[1] = np.linalg.eigvalsh(common)[:, -len(quadratic) :].sum(axis=1)
    for j, matrices in quadratic.items():
        spaces, normals = cones[j]
        together[1] += np.linalg.eigvalsh(spaces @ (matrices - common) @ spaces.mT)[:, -1]
        apart[1] += quadratic_maximum(normals, spaces @ matrices @ spaces.mT, effort)[0]
    return np.minimum(apart, together).sum(axis=0)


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
