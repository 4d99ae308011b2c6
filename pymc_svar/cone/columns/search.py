"""Find columns that satisfy all of a block's restrictions.

A start takes each column from the cone that the earlier ones leave it; with the centres, that is
the sufficient condition of section 6.3 in Read (2022). If some column has no room, Newton steps
move all of them at once, each towards the centre of the linearised restrictions. Those steps
reach a thin set as quickly as a wide one.
"""

import math

import numpy as np

from pymc_svar._jit import Floats, helper, kernel
from pymc_svar._linalg import add_multiple, assign, combine, dot, normalise, scale
from pymc_svar.cone.columns.conditions import condition_slacks
from pymc_svar.cone.columns.frames import (
    Frames,
    least_slack,
    list_taken,
    orthonormalise,
    remove,
)
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.projection import THINNEST, project
from pymc_svar.cone.status import OK
from pymc_svar.cone.subspace import split_space, unit_columns

_NEWTON_STEPS, _MAX_STALLS = 20, 3


@kernel
def linearised_step(
    pattern: Pattern,
    frame: Frames,
    Q: Floats,
    ease: float,
    level: float,
    pull: Floats,
    guard: Floats,
) -> tuple[bool, Floats]:
    """Return whether the linearised restrictions allow a step from `Q`, and the step (m, n).

    They form a cone in (t / `ease`, t * step). With `level` 1 the step goes to its centre, and a
    larger `ease` keeps it shorter. With `level` 0 it is about the allowed step nearest to `pull`
    (m, n), and it also keeps ``sum(guard * Q)`` from turning negative.
    """
    (m, n), bases, normals = Q.shape, frame.bases, frame.normals
    s, count = normals.shape[0], m
    for j in range(m):
        count += pattern.zeros[j]
        for other in range(j):
            count += pattern.linked[j, other]
    fixed, k = np.zeros((m * n, count)), 0
    for j in range(m):
        for zero in range(pattern.zeros[j]):
            for i in range(n):
                fixed[j * n + i, k] = bases[j, zero, i]
            k += 1
        for other in range(j + 1):
            if other == j or pattern.linked[j, other]:
                for i in range(n):
                    fixed[j * n + i, k], fixed[other * n + i, k] = Q[other, i], Q[j, i]
                k += 1
    tangent = split_space(fixed, 0.0)[0][count:]

    slopes = np.zeros((frame.offsets.size, m, n))
    slacks = condition_slacks(pattern.wiring, frame.rows, frame.matrices, frame.offsets, Q, slopes)
    cone, point = np.zeros((len(tangent) + 1, s + 1 + slacks.size)), np.zeros(len(tangent) + 1)
    for c in range(slacks.size):
        cone[0, s + 1 + c] = ease * slacks[c]
    for j in range(m):
        for k in range(pattern.starts[j], pattern.starts[j + 1]):
            cone[0, k] = ease * dot(normals[k], Q[j])
        cone[0, s] += level + ease * dot(guard[j], Q[j])
        for t in range(len(tangent)):
            own = tangent[t, j * n : (j + 1) * n]
            for k in range(pattern.starts[j], pattern.starts[j + 1]):
                cone[t + 1, k] = dot(normals[k], own)
            cone[t + 1, s] += dot(guard[j], own)
            for c in range(slacks.size):
                cone[t + 1, s + 1 + c] += dot(slopes[c, j], own)
            point[t + 1] += dot(pull[j], own)
    if level == 0.0:
        point[0] = 1.0 / ease
        normalise(point)
    status, _ = project(unit_columns(cone), level, point)
    step = np.empty(m * n)
    combine(point[1:], tangent, step)
    scale(step, 1.0 / (ease * point[0]))
    return status == OK and point[0] > 0.0, step.reshape(m, n)


@helper
def _start(
    pattern: Pattern,
    frame: Frames,
    spread: float,
    Q: Floats,
    rng: np.random.Generator,
) -> None:
    """Fill `Q` column by column; a positive `spread` makes the order and the choices random."""
    (m, n), bases, normals, centers = Q.shape, frame.bases, frame.normals, frame.centers
    order, taken, noise = np.arange(m), np.empty((n, n)), np.empty(n)
    for place in range(m if spread > 0.0 else 0):
        other = int(rng.random() * (place + 1))
        if pattern.kinds[other] == pattern.kinds[place]:
            order[place], order[other] = order[other], order[place]
    for place in range(m):
        j = order[place]
        count, _ = list_taken(pattern, bases, Q, order, place, taken)
        first, s = pattern.starts[j], pattern.starts[j + 1] - pattern.starts[j]
        rows = np.empty((n, s))
        for k in range(s):
            assign(Q[j], normals[first + k])
            remove(taken, count, Q, j)
            for i in range(n):
                rows[i, k] = Q[j, i]
        for i in range(n):
            noise[i], Q[j, i] = rng.standard_normal(), 0.0
        normalise(noise)
        if s and project(rows, 1.0, Q[j])[0] == OK:
            normalise(Q[j])
            project(rows, 0.0, noise)
        else:
            assign(Q[j], centers[j])
            spread = max(spread, 1e-3)  # the centre may lie in the span of the earlier columns
        add_multiple(Q[j], spread, noise)
        remove(taken, count, Q, j)


@kernel
def search(
    pattern: Pattern,
    frame: Frames,
    starts: int,
    central: bool,
    out: Floats,
    rng: np.random.Generator,
) -> int:
    """Fill `out` (points, m, n) from at most so many `starts`; return how many were found.

    With `central`, the first start takes the centres.
    """
    found, none = 0, np.zeros(frame.centers.shape)
    for start in range(starts):
        Q, ease = out[found], 1.0
        spread = 0.0 if central and start == 0 else math.exp(1.0 + rng.standard_normal())
        _start(pattern, frame, spread, Q, rng)
        best, stalls = -math.inf, 0
        for _ in range(_NEWTON_STEPS):
            orthonormalise(pattern, frame.bases, Q)
            slack = least_slack(pattern, frame, Q)
            if slack > THINNEST:
                found += 1
                break
            best, stalls = (slack, 0) if slack > 0.7 * best else (best, stalls + 1)
            if stalls > _MAX_STALLS:
                break
            allowed, step = linearised_step(pattern, frame, Q, ease, 1.0, none, none)
            if not allowed:
                break
            flat = step.reshape(step.size)
            add_multiple(Q.reshape(Q.size), 1.0 / max(1.0, math.sqrt(dot(flat, flat))), flat)
            ease *= 2.0
        if found == out.shape[0]:
            break
    return found
