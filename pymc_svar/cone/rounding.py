"""Find coordinates in which a narrow cone is round.

They come from the Hessian of the weighted barrier ``z'z/2 - sum_k w_k log(a_k'z)`` at its minimum.
With equal weights, hundreds of redundant rows would push that point into a corner and distort the
Hessian. So each weight is moved towards its row's leverage, as for the largest inscribed
ellipsoid, which makes repeated and slack rows count for nothing.
"""

import math

import numpy as np

from pymc_svar._jit import Floats, helper
from pymc_svar._linalg import add_multiple, combine, dot, scale
from pymc_svar.cone.status import OK, ROUNDING_CAP
from pymc_svar.cone.subspace import squared_lengths

_MAX_STEPS = 500


@helper
def whiten(normals: Floats, factors: Floats, width: int) -> Floats:
    """Return a frame (d, s + d): each row is a direction's scaled slacks, then the direction.

    The slacks are scaled by `factors` (s,), and the rows are orthonormal over the first `width`
    columns. Gram-Schmidt never forms the Hessian, whose condition number can reach 1e24.
    """
    d, s = normals.shape
    frame = np.empty((d, s + d))
    for j in range(d):
        row = frame[j]
        for k in range(s):
            row[k] = normals[j, k] * factors[k]
        for i in range(d):
            row[s + i] = 1.0 if i == j else 0.0
        head = row[:width]
        for _ in range(2):
            before = dot(head, head)
            for i in range(j):
                add_multiple(row, -dot(head, frame[i]), frame[i])
            after = dot(head, head)
            if after > 1e-6 * before:  # little cancelled, so one pass was accurate
                break
        scale(row, 1.0 / math.sqrt(after))
    return frame


@helper
def round_cone(normals: Floats, center: Floats) -> tuple[int, Floats, Floats, Floats]:
    """Return a status, the barrier's minimum (d,), the row factors (s,), and their frame."""
    d, s = normals.shape
    point, factors, target = np.empty(d), np.empty(s), np.empty(s + d)
    roots, updated = np.empty(s), np.empty(s)  # square roots of the weights
    slack, newton, change = np.empty(s), np.empty(d), np.empty(s + d)
    for i in range(d):
        point[i] = center[i] * math.sqrt(d)
    for k in range(s):
        roots[k] = math.sqrt(min(1.0, d / s))
    smallest_root = math.sqrt(0.02 * d / s)  # lets a row that was slack matter again soon

    status = ROUNDING_CAP
    for _ in range(_MAX_STEPS):
        combine(point, normals, slack)
        for k in range(s):
            factors[k] = roots[k] / slack[k]
        frame = whiten(normals, factors, s + d)

        # A row's reach is the share of its slack that the Hessian's unit ellipsoid spans. The
        # Newton step aims at the minimum under the new weights; under the old ones it would cycle.
        leverage = squared_lengths(frame, 0)
        total_weight, farthest = dot(roots, roots), 0.0
        for k in range(s):
            reach = math.sqrt(leverage[k]) / roots[k]
            farthest = reach if reach > farthest else farthest
            updated[k] = max(roots[k] * math.sqrt(min(reach, 2.0)), smallest_root)
            target[k] = updated[k] ** 2 / roots[k]
        for i in range(d):
            target[s + i] = -point[i]
        for j in range(d):
            newton[j] = dot(target, frame[j])
        if farthest < 1.2 and total_weight < 1.2 * d and dot(newton, newton) < 0.05:
            status = OK
            break

        combine(newton, frame, change)
        steepest = 0.5
        for k in range(s):
            steepest = max(steepest, -change[k] / roots[k])
        stride = 0.5 / steepest  # no slack more than halves, and the weights keep pace
        add_multiple(point, stride, change[s:])
        for k in range(s):
            roots[k] += stride * (updated[k] - roots[k])
    return status, point, factors, frame
