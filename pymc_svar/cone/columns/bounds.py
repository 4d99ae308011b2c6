"""Inner bounds of targets on one column of a block: draws, and then local optimisation.

The set is not convex, so a better value may exist elsewhere. A value is known to be the bound
only where it reaches the bound over the column's own cone.
"""

import math

import numpy as np

from pymc_svar._jit import Floats, helper, kernel
from pymc_svar._linalg import add_multiple, assign, dot, normalise, scale
from pymc_svar.cone.columns.chains import scatter
from pymc_svar.cone.columns.frames import Frames, copy_rows, least_slack, orthonormalise
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.columns.search import linearised_step

_CLIMBS, _APART = 5, 1.0  # for each bound; and their distance, against the spread of the set
_MAX_STEPS, _MAX_REPAIRS = 100, 8
_FEASIBLE = -1e-13
_SETTLED = 1e-11
# A stiff scale makes the step of `linearised_step` the nearest one to within a per cent.
_EASE = 0.1
# A unit denominator this small is zero, and the numerator beside it must be clear of zero.
_VANISHING, _CLEAR = 1e-9, 1e-6


def inner_bounds(
    pattern: Pattern,
    frame: Frames,
    known: Floats,
    place: int,
    tops: Floats,
    bottoms: Floats,
    limits: Floats,
    rng: np.random.Generator,
    proposals: int = 20_000,
) -> Floats:
    """Return the least and greatest values found (targets, 2) for the column at `place`.

    `known` (m, n) is a point of the set. A target is a unit row of `tops` (targets, n), divided
    by that of `bottoms` unless that is zero. A search stops when it reaches `limits` (targets, 2).
    """
    pool = scatter(pattern, frame, known, proposals, rng)
    tops, bottoms = np.vstack([-tops, tops]), np.vstack([bottoms, bottoms])
    highest = np.concatenate([-limits[:, 0], limits[:, 1]])
    best, summits = np.full(len(tops), -np.inf), [known]
    values, apart = _values(tops, bottoms, pool[:, place]), _APART * pool.std(axis=0).sum()

    def climb(t: int, start: Floats) -> Floats:
        Q = start.copy()
        best[t] = max(
            best[t], climb_linear(pattern, frame, place, tops[t], bottoms[t], highest[t], Q)
        )
        summits.append(Q)
        return Q

    # Climb from the best points that are not near an earlier climb, and then from the best summit.
    for t, own in enumerate(values):
        for _ in range(_CLIMBS):
            if best[t] >= highest[t] - _SETTLED or own.max() == -np.inf:
                break
            start = pool[own.argmax()]
            for end in (start, climb(t, start)):
                own[np.abs(pool - end).sum(axis=(1, 2)) <= apart] = -np.inf
    reached = np.array(summits)
    for t, own in enumerate(_values(tops, bottoms, reached[:, place])):
        start = reached[own.argmax()]
        for _ in range(_CLIMBS):  # along a curved ridge, one climb can run out of steps
            before = best[t]
            if before < highest[t] - _SETTLED:
                start = climb(t, start)
            if not best[t] > before + _SETTLED:
                break
    return best.reshape(2, -1).T * [-1, 1]


def _values(tops: Floats, bottoms: Floats, points: Floats) -> Floats:
    """Return `_value` (targets, points) for many at once."""
    divisors = np.where(bottoms.any(axis=1, keepdims=True), bottoms @ points.T, 1.0)
    out = np.full(divisors.shape, -np.inf)
    return np.divide(tops @ points.T, divisors, out=out, where=np.abs(divisors) > _VANISHING)


@helper
def _value(top: Floats, bottom: Floats, q: Floats) -> float:
    """Return the target at q; 0 / 0 counts as the worst value, so that no search goes there."""
    if dot(bottom, bottom) == 0.0:
        return dot(top, q)
    if abs(dot(bottom, q)) > _VANISHING:
        return dot(top, q) / dot(bottom, q)
    return -math.inf


@kernel
def climb_linear(
    pattern: Pattern,
    frame: Frames,
    j: int,
    top: Floats,
    bottom: Floats,
    limit: float,
    Q: Floats,
) -> float:
    """Move `Q` to a local maximum, by projected gradient steps that Newton steps make feasible."""
    trial, pull, guard, none = (
        np.empty(Q.shape),
        np.zeros(Q.shape),
        np.zeros(Q.shape),
        np.zeros(Q.shape),
    )
    side = math.copysign(1.0, dot(bottom, Q[j]))
    add_multiple(guard[j], side, bottom)  # the denominator keeps its sign
    is_ratio = dot(bottom, bottom) > 0.0
    value, stride = _value(top, bottom, Q[j]), 1.0
    for _ in range(_MAX_STEPS):
        if not -math.inf < value < limit - _SETTLED:
            break
        assign(pull[j], top)
        if is_ratio:
            add_multiple(pull[j], -value, bottom)
            scale(pull[j], side)
        normalise(pull[j])
        scale(pull[j], stride)
        copy_rows(trial, Q)
        feasible = False
        for repair in range(_MAX_REPAIRS):
            allowed, step = linearised_step(
                pattern, frame, trial, _EASE, 0.0, none if repair else pull, guard
            )
            if not allowed:
                break
            if repair == 0 and not dot(pull[j], step[j]) > _SETTLED * stride:
                return value
            add_multiple(trial.reshape(trial.size), 1.0, step.reshape(step.size))
            orthonormalise(pattern, frame.bases, trial)
            feasible = min(least_slack(pattern, frame, trial), dot(guard[j], trial[j])) > _FEASIBLE
            if feasible:
                break
        reached = _value(top, bottom, trial[j]) if feasible else -math.inf
        if feasible and reached == -math.inf and side * dot(top, trial[j]) > _CLEAR:
            return math.inf
        if reached > value:
            copy_rows(Q, trial)
            value, stride = reached, min(1.5 * stride, 4.0)
        elif stride > 1e-6:
            stride *= 0.3
        else:
            break
    return value
