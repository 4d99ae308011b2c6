"""Markov moves that leave the conditioned Haar measure of a block unchanged.

Each move draws from the interval that the sign rows allow. Where a condition that is not a cone
fails, the interval shrinks towards the current point, as in slice sampling (Neal 2003).
"""

import math

import numpy as np

from pymc_svar._jit import Floats, helper, kernel, light_helper
from pymc_svar._linalg import add_multiple, assign, combine, dot, multiply, normalise, scale, solve
from pymc_svar.cone.columns.frames import (
    Frames,
    copy_rows,
    least_slack,
    list_taken,
    meets_conditions,
    orient,
    orthonormalise,
    remove,
)
from pymc_svar.cone.columns.jumps import jump
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.gibbs import steepest_rates, truncated_step
from pymc_svar.cone.rounding import round_cone
from pymc_svar.cone.subspace import split_space

# Halving a bracket this often leaves it within rounding error of the current point.
_MAX_SHRINKS = 200


@kernel
def column_axes(pattern: Pattern, frame: Frames, rounded: bool) -> Floats:
    """Return axes (m, n, n) for each column's space: orthonormal, or ones that round its cone."""
    bases, normals, centers = frame.bases, frame.normals, frame.centers
    m, n, _ = bases.shape
    axes = np.empty((m, n, n))
    for j in range(m):
        space = bases[j, pattern.zeros[j] :]
        d, first, s = len(space), pattern.starts[j], pattern.starts[j + 1] - pattern.starts[j]
        copy_rows(axes[j], space)
        if rounded and s:
            rows, center = np.empty((d, s)), np.empty(d)
            for i in range(d):
                center[i] = dot(space[i], centers[j])
                for k in range(s):
                    rows[i, k] = dot(space[i], normals[first + k])
            turned = round_cone(rows, center)[3]  # any axes are valid, however that went
            for i in range(d):
                combine(turned[i, s:], space, axes[j, i])
    return axes


@helper
def move_columns(
    pattern: Pattern, frame: Frames, axes: Floats, Q: Floats, rng: np.random.Generator
) -> None:
    """Sweep each column through the cone that the others leave it: Algorithm 6.1."""
    m, n = Q.shape
    for j in range(m):
        d, count = n - pattern.zeros[j], 0
        for other in range(m):
            count += pattern.linked[j, other]
        if d - count < 2:
            continue
        others, k = np.empty((d, count)), 0
        for other in range(m):
            if pattern.linked[j, other]:
                for i in range(d):
                    others[i, k] = dot(axes[j, i], Q[other])
                k += 1
        directions = multiply(split_space(others, 0.0)[0][count:], axes[j, :d])

        # A unit vector is not a draw from the truncated normal until it has a chi length.
        point, rows = Q[j].copy(), frame.normals[pattern.starts[j] : pattern.starts[j + 1]]
        squares = 0.0
        for _ in range(d - count):
            squares += rng.standard_normal() ** 2
        scale(point, math.sqrt(squares))
        slack, rates = np.empty(len(rows)), np.empty(len(rows))
        for k in range(len(rows)):
            slack[k] = dot(rows[k], point)
        for i in range(d - count):
            direction = directions[i]
            normalise(direction)
            for k in range(len(rows)):
                rates[k] = dot(rows[k], direction)
            rise, fall = steepest_rates(slack, rates)
            low, high = -1.0 / rise, 1.0 / fall
            for shrink in range(_MAX_SHRINKS + 1):
                # A NaN from the cap on proposals spreads to Q, where Python finds it.
                step = truncated_step(dot(point, direction), low, high, rng)
                step = step if shrink < _MAX_SHRINKS else 0.0
                assign(Q[j], point)
                add_multiple(Q[j], step, direction)
                normalise(Q[j])
                if meets_conditions(pattern, frame, Q):
                    break
                low, high = (step, high) if step < 0.0 else (low, step)
            add_multiple(point, step, direction)
            add_multiple(slack, step, rates)


@light_helper
def _arc(
    pattern: Pattern, normals: Floats, Q: Floats, j: int, other: int, sign: float
) -> tuple[float, float]:
    """Return the angles a between which ``cos(a) q_j + sign sin(a) q_other`` stays in its cone."""
    if pattern.starts[j] == pattern.starts[j + 1]:
        return -0.5 * math.pi, 0.5 * math.pi
    rise, fall = -math.inf, math.inf
    for k in range(pattern.starts[j], pattern.starts[j + 1]):
        slack, rate = 0.0, 0.0
        for i in range(Q.shape[1]):
            slack += normals[k, i] * Q[j, i]
            rate += normals[k, i] * Q[other, i]
        relative = sign * rate / max(slack, 1e-300)
        rise, fall = max(rise, relative), min(fall, relative)
    return -math.atan2(1.0, rise), math.atan2(1.0, -fall)


@helper
def rotate_pairs(pattern: Pattern, frame: Frames, Q: Floats, rng: np.random.Generator) -> None:
    """Redraw each pair of columns with the same space, within the plane that they span.

    Each column allows one arc of angles. The second may also change its sign, which shifts its
    arc by half a turn; so the pair can reflect, and reach a part of the set with another
    determinant.
    """
    first, second = np.empty(Q.shape[1]), np.empty(Q.shape[1])
    for j in range(Q.shape[0]):
        for other in range(j):
            if pattern.kinds[j] != pattern.kinds[other]:
                continue
            low, high = _arc(pattern, frame.normals, Q, j, other, 1.0)
            least, most = _arc(pattern, frame.normals, Q, other, j, -1.0)
            assign(first, Q[j])
            assign(second, Q[other])
            for shrink in range(_MAX_SHRINKS + 1):
                before = max(min(high, most - math.pi) - low, 0.0)
                middle = min(high, most) - max(low, least)
                after = max(high - max(low, least + math.pi), 0.0)
                place = (before + middle + after) * rng.random()
                if shrink == _MAX_SHRINKS:
                    angle, sign = 0.0, 1.0
                elif place < before:
                    angle, sign = low + place, -1.0
                elif place < before + after:
                    angle, sign = high - (place - before), -1.0
                else:
                    angle, sign = max(low, least) + place - before - after, 1.0
                cosine, sine = math.cos(angle), math.sin(angle)
                for i in range(Q.shape[1]):
                    Q[j, i] = cosine * first[i] + sine * second[i]
                    Q[other, i] = sign * (cosine * second[i] - sine * first[i])
                if meets_conditions(pattern, frame, Q):
                    break
                low, high = (angle, high) if angle < 0.0 else (low, angle)


@helper
def drag_columns(pattern: Pattern, frame: Frames, Q: Floats, rng: np.random.Generator) -> None:
    """Move each column, and carry the later ones along.

    Columns with different zeros cannot rotate together. But each column is the projection of a
    standard normal vector on what the earlier ones leave, so an elliptical slice move (Murray,
    Adams and MacKay 2010) on that vector is valid, with the inverse volume as its likelihood.
    """
    m, n = Q.shape
    order, taken, trial = np.arange(m), np.empty((n, n)), np.empty((m, n))
    latent, noise, volumes = np.empty((m, n)), np.empty(n), np.empty(m)
    for j in range(m):
        volume = 1.0
        for k in range(m):
            count, volumes[k] = list_taken(pattern, frame.bases, Q, order, k, taken)
            volume *= volumes[k]
            squares = 0.0
            for _ in range(n - count):
                squares += rng.standard_normal() ** 2
            for i in range(n):
                latent[k, i] = math.sqrt(squares) * Q[k, i]
            for i in range(count):
                add_multiple(latent[k], rng.standard_normal(), taken[i])
        ceiling = volume / (1.0 - rng.random())

        for i in range(n):
            noise[i] = rng.standard_normal()
        high = math.pi * rng.random()  # half a turn only changes a sign, which `orient` undoes
        low, angle = high - math.pi, high
        for _ in range(_MAX_SHRINKS):
            volume = 1.0
            for k in range(m):
                assign(trial[k], Q[k] if k < j else latent[k])
                if k < j:
                    volume *= volumes[k]
                    continue
                if k == j:
                    scale(trial[k], math.cos(angle))
                    add_multiple(trial[k], math.sin(angle), noise)
                count, own = list_taken(pattern, frame.bases, trial, order, k, taken)
                remove(taken, count, trial, k)
                volume *= own
                if not orient(pattern, frame.normals, trial, k):
                    volume = math.inf
                    break
            if volume < ceiling and meets_conditions(pattern, frame, trial):
                copy_rows(Q, trial)
                break
            low, high = (angle, high) if angle < 0.0 else (low, angle)
            angle = low + (high - low) * rng.random()


@helper
def turn_together(
    pattern: Pattern, frame: Frames, generators: Floats, Q: Floats, rng: np.random.Generator
) -> None:
    """Propose a rotation of all columns about each of the skew `generators` (count, n, n).

    The Cayley transform of ``-A`` undoes that of A, so the proposals are symmetric.
    """
    m, n = Q.shape
    matrix, turned, trial = np.empty((n, n)), np.empty((n, m)), np.empty((m, n))
    for k in range(generators.shape[0]):
        half = 0.5 * rng.standard_normal()
        for i in range(n):
            for j in range(n):
                matrix[i, j] = (1.0 if i == j else 0.0) - half * generators[k, i, j]
            for j in range(m):
                turned[i, j] = Q[j, i]
        solve(matrix, turned)
        for j in range(m):
            for i in range(n):
                trial[j, i] = 2.0 * turned[i, j] - Q[j, i]
        if least_slack(pattern, frame, trial) > 0.0:
            copy_rows(Q, trial)


@kernel
def run_chains(
    pattern: Pattern,
    frame: Frames,
    axes: Floats,
    generators: Floats,
    mirrors: Floats,
    states: Floats,
    gap: int,
    out: Floats,
    rng: np.random.Generator,
) -> None:
    """Advance `states` (chains, m, n), saving to `out` (chains, draws, m, n) every `gap` sweeps."""
    mixed = False
    for j in range(pattern.kinds.size):
        mixed = mixed or pattern.kinds[j] != pattern.kinds[0]
    for chain in range(out.shape[0]):
        Q = states[chain]
        for draw in range(out.shape[1]):
            for _ in range(gap):
                move_columns(pattern, frame, axes, Q, rng)
                rotate_pairs(pattern, frame, Q, rng)
                if generators.shape[1]:
                    turn_together(pattern, frame, generators[chain], Q, rng)
                if mixed:
                    drag_columns(pattern, frame, Q, rng)
                if mixed or frame.offsets.size:
                    jump(pattern, frame, mirrors, Q, rng)
                # New lengths would multiply rounding errors.
                orthonormalise(pattern, frame.bases, Q)
            copy_rows(out[chain, draw], Q)
