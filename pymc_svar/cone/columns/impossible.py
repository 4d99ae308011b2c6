"""Prove that conditions which are not cones cannot hold, or find where they can.

The linear conditions on one column are tested together, and every other condition by itself.
So are sums of the lower bounds, since shocks compete for the variance of a series.
"""

from collections.abc import Iterator

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.columns.conditions import LARGEST, TERM
from pymc_svar.cone.columns.extremes import linear_maximum, quadratic_maximum
from pymc_svar.cone.columns.frames import Frames, least_slack, orthonormalise
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.columns.search import linearised_step
from pymc_svar.cone.projection import THINNEST

# A cap on the rays of a cone, and on the entries of the matrices of its faces.
QUICK, THOROUGH = 1000, 100_000
# A proof must hold by this much, so that no rounding error can complete it.
_MARGIN = 1e-9
_EASES = 4.0 ** np.arange(16)

# One column's spaces (draws, d, n), and the normals (draws, d, s) of its cones in those.
_Cones = tuple[Floats, Floats]
# Where a test proves the set empty (draws,), and the column (draws, 1, n) that did best, if any.
_Verdict = tuple[np.ndarray, Floats | None]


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
    """Count the parts that a contribution must each exceed, which are all the rest of the error."""
    return min(m, n - 1) if way == LARGEST else 1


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
        if active[c : c + len(cones)].any():
            rivals = count_rivals(way, *frames.centers.shape[1:])
            yield _test_contribution(cones[j], frames.matrices[:, u], rivals, effort)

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
