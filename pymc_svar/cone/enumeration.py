"""The methods that try every combination of binding rows.

Emptiness by vertices is due to Giacomini, Kitagawa and Volpicella, and bounds by active sets to
Gafarov, Meier and Montiel Olea; Read (2022, section 5) compares both.
"""

import math

import numpy as np

from pymc_svar._jit import Floats, Integers, helper, kernel
from pymc_svar._linalg import add_multiple, assign, combine, dot, identity, normalise, scale
from pymc_svar.cone.projection import DEPENDENT, THINNEST, ZERO
from pymc_svar.cone.subspace import IN_SPAN, split_space, unit_columns

_FEASIBLE = -1e-13


def has_interior_vertexwise(normals: Floats, max_combinations: int) -> bool:
    """Decide from its vertices whether the cone of `normals` (d, s) has an interior."""
    # A cone with a line has no vertex, so work in the rows' span. If rounding error leaves its
    # rank in doubt, an interior point found under either reading settles the matter.
    basis, rank = split_space(normals, DEPENDENT)
    for d in sorted({split_space(normals, IN_SPAN)[1], rank}):
        _check_count("vertices", math.comb(normals.shape[1], d - 1), max_combinations)
        if _vertices_span_interior(np.ascontiguousarray(unit_columns(basis[:d] @ normals).T)):
            return True
    return False


def active_set_bounds(normals: Floats, targets: Floats, max_combinations: int) -> Floats:
    """Return the bounds (m, 2) of unit `targets` (m, d) over the cone of `normals` (d, s)."""
    d, s = normals.shape
    _check_count("active_set", sum(math.comb(s, k) for k in range(d)), max_combinations)
    out = np.tile([np.inf, -np.inf], (len(targets), 1))
    _try_active_sets(np.ascontiguousarray(normals.T), targets, out)
    if not np.isfinite(out).all():
        raise RuntimeError('No active set is feasible to rounding error. Use method="auto".')
    return np.where(np.abs(out) > ZERO, out, 0.0)


def _check_count(method: str, count: int, limit: int) -> None:
    if count > limit:
        raise ValueError(
            f'method="{method}" would try {count:,} combinations of rows for one cone, and the '
            f'limit is {limit:,}. Use method="auto", or raise `max_combinations`.'
        )


@helper
def _advance(rows: Floats, chosen: Integers, depth: int, bases: Floats) -> int:
    """Step to the next independent set of fewer than d rows, depth first; return its size or -1.

    ``chosen[:size]`` are its rows, and ``bases[size, size:]`` is a basis of their null space.
    """
    s, d = rows.shape
    mirror, overlap = bases[d, 0], bases[d + 1, 0]
    row = chosen[depth - 1] + 1 if depth else 0
    while True:
        if row == s or depth == d - 1:
            if depth == 0:
                return -1
            depth -= 1
            row = chosen[depth] + 1
            continue
        for j in range(d):
            mirror[j] = dot(bases[depth, j], rows[row]) if j >= depth else 0.0
        length = math.sqrt(dot(mirror, mirror))
        if length > DEPENDENT:
            break
        row += 1
    # A Householder reflection turns the new row into basis vector `depth`, which is then dropped.
    mirror[depth] += math.copysign(length, mirror[depth])
    factor = -2.0 / dot(mirror, mirror)
    combine(mirror[depth:], bases[depth, depth:], overlap)
    for j in range(depth + 1, d):
        assign(bases[depth + 1, j], bases[depth, j])
        add_multiple(bases[depth + 1, j], factor * mirror[j], overlap)
    chosen[depth] = row
    return depth + 1


@helper
def _start(d: int) -> tuple[Integers, Floats]:
    """Return the state of `_advance` at the empty set; the last two bases are scratch space."""
    bases, axes = np.empty((d + 2, d, d)), identity(d)
    for j in range(d):
        assign(bases[0, j], axes[j])
    return np.empty(d, np.int64), bases


@helper
def _clears(rows: Floats, point: Floats, sign: float, margin: float) -> bool:
    """Return whether ``sign * point`` has at least that margin on every row."""
    for k in range(rows.shape[0]):
        slack = 0.0
        for i in range(point.size):
            slack += rows[k, i] * point[i]
        if not sign * slack >= margin:
            return False
    return True


@kernel
def _vertices_span_interior(rows: Floats) -> bool:
    """Look for feasible vertices until they show an interior: one alone may be all there is.

    They do once their sum is strictly inside, or once every row is slack at one of them. The first
    sign is the clearer on very wide cones, and the second on very thin ones.
    """
    s, d = rows.shape
    chosen, bases = _start(d)
    total, direction, widths = np.zeros(d), np.empty(d), np.zeros(s)
    depth = 0
    while depth >= 0:
        for sign in (1.0, -1.0):
            if depth == d - 1 and _clears(rows, bases[depth, depth], sign, _FEASIBLE):
                narrowest = math.inf
                for k in range(s):
                    widths[k] = max(widths[k], sign * dot(rows[k], bases[depth, depth]))
                    narrowest = min(narrowest, widths[k])
                add_multiple(total, sign, bases[depth, depth])
                assign(direction, total)
                normalise(direction)
                if narrowest > 2 * THINNEST or _clears(rows, direction, 1.0, THINNEST):
                    return True
        depth = _advance(rows, chosen, depth, bases)
    return False


@kernel
def _try_active_sets(rows: Floats, targets: Floats, out: Floats) -> None:
    d = rows.shape[1]
    chosen, bases = _start(d)
    weights, point = np.empty(d), np.empty(d)
    depth = 0
    while depth >= 0:
        null, free = bases[depth, depth:], weights[: d - depth]
        # A vertex is the same candidate for every target, and is seldom feasible.
        vertex = depth == d - 1
        if (
            not vertex
            or _clears(rows, null[0], 1.0, _FEASIBLE)
            or _clears(rows, null[0], -1.0, _FEASIBLE)
        ):
            for t in range(targets.shape[0]):
                for j in range(free.size):
                    free[j] = dot(null[j], targets[t])
                value = math.sqrt(dot(free, free))
                if value > 0.0:
                    scale(free, 1.0 / value)
                else:
                    free[0] = 1.0  # the target is zero on this whole face
                combine(free, null, point)
                for sign in (1.0, -1.0):
                    inside = out[t, 0] <= sign * value <= out[t, 1]
                    if not inside and _clears(rows, point, sign, _FEASIBLE):
                        out[t, 0] = min(out[t, 0], sign * value)
                        out[t, 1] = max(out[t, 1], sign * value)
        depth = _advance(rows, chosen, depth, bases)
