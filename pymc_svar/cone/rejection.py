"""Exact uniform draws from a cone, by rejection.

Each sampler fills rows of `out` until it runs out of patience, and returns how many it filled.
How long a search took says nothing about the point that ended it, so giving up biases nothing.
"""

import math

import numpy as np

from pymc_svar._jit import Floats, Integers, helper, kernel, light_helper
from pymc_svar._linalg import assign, combine, dot, normalise
from pymc_svar.cone.rounding import whiten
from pymc_svar.cone.subspace import squared_lengths

# Widens the envelope past any rounding error in it, which reaches 1e-4 on the thinnest cones.
_SAFETY = 1.001


@helper
def _in_order(count: int) -> Integers:
    order = np.empty(count, np.int64)
    for k in range(count):
        order[k] = k
    return order


@light_helper
def _side(normals: Floats, order: Integers, point: Floats) -> float:
    """Return 1 if `point` is in the cone, -1 if its opposite is, and otherwise 0.

    A row that rejects moves up in `order`, so the few rows that matter get tested first.
    """
    side = 1.0
    for place in range(order.size):
        row = order[place]
        slack = 0.0
        for i in range(point.size):
            slack += normals[i, row] * point[i]
        if place == 0:
            side = math.copysign(1.0, slack)
        elif side * slack < 0.0:
            order[place], order[place // 2] = order[place // 2], row
            return 0.0
    return side


@kernel
def reject_from_sphere(
    normals: Floats, patience: int, refill: bool, out: Floats, rng: np.random.Generator
) -> int:
    """Propose from the whole sphere, allowing `patience` proposals a draw.

    Unused proposals carry over to the next draw, unless `refill` starts each draw afresh.
    """
    d, s = normals.shape
    order = _in_order(s)
    point = np.empty(d)
    filled, credit = 0, patience
    while filled < out.shape[0] and credit > 0:
        credit -= 1
        for i in range(d):
            point[i] = rng.standard_normal()
        side = _side(normals, order, point)
        if side != 0.0:
            side /= math.sqrt(dot(point, point))
            for i in range(d):
                out[filled, i] = side * point[i]
            filled += 1
            credit = patience if refill else credit + patience
    return filled


@helper
def reject_from_envelope(
    normals: Floats,
    inside: Floats,
    factors: Floats,
    patience: int,
    out: Floats,
    rng: np.random.Generator,
) -> int:
    """Propose from an elliptical cone that encloses this one; `normals` must span the space.

    Scale the rows by any positive `factors`, and take coordinates y in which the scaled rows b_k
    satisfy ``sum_k b_k b_k' = I``. Inside the cone ``0 <= b_k'y <= |b_k| |y|``, so that
    ``|y|^2 = sum_k (b_k'y)^2 <= |y| g'y`` with ``g = sum_k |b_k| b_k``. The cone's slice at
    ``g'y = 1`` therefore lies in the unit ball. We draw uniformly from that ball's slice, and
    accept in proportion to ``|z|^-d``, the density of uniform directions on a plane.
    """
    d, s = normals.shape
    frame = whiten(normals, factors, s)
    weights = squared_lengths(frame, 0)[:s]
    axis, plane = np.empty(d), np.empty(d)
    for k in range(s):
        weights[k] = math.sqrt(weights[k])
    for j in range(d):
        axis[j] = dot(weights, frame[j])
    for k in range(s):
        weights[k] *= factors[k]
    for j in range(d):
        plane[j] = dot(weights, normals[j])  # the slice is plane'z = 1
    directions = np.empty((d, d))
    for j in range(d):
        assign(directions[j], frame[j, s:])
    height = 1.0 / math.sqrt(dot(axis, axis))
    normalise(axis)
    radius = math.sqrt(_SAFETY - height**2)

    # Two lower bounds on |z| over the slice: the distance to its plane, and the least extent
    # along `inside`, which is the sharper one on narrow cones.
    extent = np.empty(d)
    for j in range(d):
        extent[j] = dot(directions[j], inside) / math.sqrt(dot(inside, inside))
    along = dot(extent, axis)
    across = math.sqrt(max(dot(extent, extent) - along**2, 0.0))
    nearest = max(1.0 / math.sqrt(dot(plane, plane)), height * along - radius * across) / _SAFETY

    order = _in_order(s)
    proposal, point = np.empty(d), np.empty(d)
    filled, credit = 0, patience
    while filled < out.shape[0] and credit > 0:
        credit -= 1
        for i in range(d):
            proposal[i] = rng.standard_normal()
        # A point on a sphere, with two coordinates dropped, is uniform in the remaining ball.
        along = dot(proposal, axis)
        stretch = radius / math.sqrt(dot(proposal, proposal) + rng.standard_normal() ** 2)
        for i in range(d):
            proposal[i] = stretch * (proposal[i] - along * axis[i]) + height * axis[i]
        if _side(frame, order, proposal) <= 0.0:
            continue
        combine(proposal, directions, point)
        if rng.random() < (nearest**2 / dot(point, point)) ** (0.5 * d):
            normalise(point)
            assign(out[filled], point)
            filled += 1
            credit += patience
    return filled
