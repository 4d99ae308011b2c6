"""Markov moves that leave the conditioned Haar measure of a block unchanged.

Each move draws from the interval that the sign rows allow. Where a condition that is not a cone
fails, the interval shrinks towards the current point, as in slice sampling (Neal 2003).
"""

import math

import numpy as np

from pymc_svar._jit import Floats, helper, kernel, light_helper, nan_free_helper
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
_TURNS = 2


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
        room = d
        for other in range(m):
            room -= pattern.linked[j, other]
        if rounded and s and room > 1:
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
        directions = axes[j, :d].copy()
        if count:
            directions = multiply(split_space(others, 0.0)[0][count:], directions)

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


@nan_free_helper
def _arc(slacks: Floats, rates: Floats) -> tuple[float, float]:
    """Return the angles a between which all of ``cos(a) slacks + sin(a) rates`` are positive."""
    if slacks.size == 0:
        return -0.5 * math.pi, 0.5 * math.pi
    rise, fall = -math.inf, math.inf
    for k in range(slacks.size):
        relative = rates[k] / (slacks[k] if slacks[k] > 1e-300 else 1e-300)
        rise = relative if relative > rise else rise
        fall = relative if relative < fall else fall
    return math.atan(rise) - 0.5 * math.pi, math.atan(fall) + 0.5 * math.pi


@light_helper
def _rotate(first: Floats, second: Floats, cosine: float, sine: float, sign: float) -> None:
    for i in range(first.size):
        x, y = first[i], second[i]
        first[i], second[i] = cosine * x + sine * y, sign * (cosine * y - sine * x)


@light_helper
def rotate_pairs(
    pattern: Pattern, frame: Frames, slacks: Floats, Q: Floats, rng: np.random.Generator
) -> None:
    """Redraw each pair of columns with the same space, within the plane that they span.

    `slacks` (m, s) holds each column's products with all sign rows, and turns with `Q`. Each
    column allows one arc of angles. The second may also change its sign, which shifts its arc by
    half a turn; so the pair can reflect, and reach a part of the set with another determinant.
    """
    starts = pattern.starts
    for j in range(Q.shape[0]):
        for other in range(j):
            if pattern.kinds[j] != pattern.kinds[other]:
                continue
            first, last = starts[j], starts[j + 1]
            low, high = _arc(slacks[j, first:last], slacks[other, first:last])
            first, last = starts[other], starts[other + 1]
            behind, ahead = _arc(slacks[other, first:last], slacks[j, first:last])
            least, most = -ahead, -behind  # the second column turns away from the first
            for _ in range(_MAX_SHRINKS):
                before = max(min(high, most - math.pi) - low, 0.0)
                middle = min(high, most) - max(low, least)
                after = max(high - max(low, least + math.pi), 0.0)
                place = (before + middle + after) * rng.random()
                if place < before:
                    angle, sign = low + place, -1.0
                elif place < before + after:
                    angle, sign = high - (place - before), -1.0
                else:
                    angle, sign = max(low, least) + place - before - after, 1.0
                cosine, sine = math.cos(angle), math.sin(angle)
                _rotate(Q[j], Q[other], cosine, sine, sign)
                if meets_conditions(pattern, frame, Q):
                    _rotate(slacks[j], slacks[other], cosine, sine, sign)
                    break
                _rotate(Q[j], Q[other], cosine, -sign * sine, sign)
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
    """Propose a rotation of all columns about some of the skew `generators` (count, n, n).

    The Cayley transform of ``-A`` undoes that of A, so the proposals are symmetric.
    """
    m, n = Q.shape
    matrix, turned, trial = np.empty((n, n)), np.empty((n, m)), np.empty((m, n))
    for _ in range(_TURNS):
        k = int(rng.random() * generators.shape[0])
        half = 0.25 * rng.standard_normal()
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
    (_, m, n), s = states.shape, frame.normals.shape[0]
    mixed = False
    for j in range(m):
        mixed = mixed or pattern.kinds[j] != pattern.kinds[0]
    rows, slacks = np.empty((n, s)), np.empty((m, s))
    for k in range(s):
        for i in range(n):
            rows[i, k] = frame.normals[k, i]
    for chain in range(out.shape[0]):
        Q = states[chain]
        for draw in range(out.shape[1]):
            for _ in range(gap):
                move_columns(pattern, frame, axes, Q, rng)
                for j in range(m):
                    combine(Q[j], rows, slacks[j])
                rotate_pairs(pattern, frame, slacks, Q, rng)
                if generators.shape[0]:
                    turn_together(pattern, frame, generators, Q, rng)
                if mixed:
                    drag_columns(pattern, frame, Q, rng)
                if mixed or frame.offsets.size:
                    jump(pattern, frame, mirrors, Q, rng)
                # New lengths would multiply rounding errors.
                orthonormalise(pattern, frame.bases, Q)
            copy_rows(out[chain, draw], Q)
