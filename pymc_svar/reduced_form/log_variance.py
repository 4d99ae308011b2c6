"""Kernels for stochastic volatility: an AR(1) path h, of which the errors see ``h - mean(h)``.

Taking out the mean keeps the level of the variance in Sigma, but ties every date to every other.
An auxiliary *level*, drawn near mean(h), unties them: given it, the density of h is nearly that of
errors with log variance ``h - level``, whose Hessian is tridiagonal. The normal at its mode guides
the proposals, and Metropolis' rule uses the exact density.

`squares` are u' inv(Sigma) u at each date. Any `typical` value of ``squares / variance`` is valid,
and their mean gives the best proposals.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats, kernel, light_helper

_NEWTON_STEPS, _CLOSE_ENOUGH = 30, 0.05


class PathDensity(NamedTuple):
    """What the density of the path depends on."""

    squares: Floats
    typical: float
    level: float
    persistence: float
    innovation_sd: float


def draw_level(path: Floats, typical: float, rng: np.random.Generator) -> float:
    """Draw the auxiliary level given the path."""
    shape = typical * len(path) / 2
    return float(path.mean() + math.log(rng.gamma(shape, 1 / shape)))


def draw_shift(path: Floats, density: PathDensity, rng: np.random.Generator) -> float:
    """Draw what to add to the whole path and the level, of which the data say nothing."""
    rho, ones = density.persistence, np.full(len(path), 1 - density.persistence)
    ones[[0, -1]] = 1.0
    weights = ones * (1 - rho) / density.innovation_sd**2  # the row sums of the prior's precision
    return float(rng.normal(-(weights @ path) / weights.sum(), weights.sum() ** -0.5))


@light_helper
def _log_prior(path: Floats, first: int, stop: int, density: PathDensity) -> float:
    """Return the terms of the AR(1)'s log density that read the dates from `first` to `stop`."""
    rho = density.persistence
    total = (1 - rho * rho) * path[0] ** 2 if first == 0 else 0.0
    for t in range(max(first, 1), min(stop + 1, path.size)):
        total += (path[t] - rho * path[t - 1]) ** 2
    return -total / (2 * density.innovation_sd**2)


@light_helper
def _sums(path: Floats, first: int, stop: int, density: PathDensity) -> tuple[float, float]:
    """Return the sums over some dates of ``h - level``, and of the squares that it divides."""
    heights, fits = 0.0, 0.0
    for t in range(first, stop):
        heights += path[t] - density.level
        fits += density.squares[t] * math.exp(density.level - path[t])
    return heights, fits


@light_helper
def _log_likelihood(heights: float, fits: float, density: PathDensity) -> float:
    """Return the log density of the data and of the level, from the `_sums` over all dates."""
    count = density.squares.size
    excess = heights / count
    return -(math.exp(excess) * fits + density.typical * count * (excess + math.exp(-excess))) / 2


@light_helper
def _approximate(
    path: Floats, first: int, stop: int, density: PathDensity, mode: Floats, pivots: Floats
) -> None:
    """Find the normal for some dates, given the path at the others; it ignores the path at these.

    Its precision is tridiagonal, with the `pivots` of Gaussian elimination.
    """
    rho, precision = density.persistence, 1 / density.innovation_sd**2
    link, work = rho * precision, pivots[path.size :]
    for t in range(first, stop):
        mode[t] = density.level + math.log(density.squares[t] / density.typical + 1e-3)
    for _ in range(_NEWTON_STEPS):
        for t in range(first, stop):
            curvature = density.squares[t] * math.exp(density.level - mode[t]) / 2
            pivots[t] = curvature + precision * (1 + rho * rho * (0 < t < path.size - 1))
            work[t] = curvature * (1 + mode[t]) - density.typical / 2
            if t > first:
                pivots[t] -= link * link / pivots[t - 1]
                work[t] += link * work[t - 1] / pivots[t - 1]
            elif t > 0:
                work[t] += link * path[t - 1]
        later, largest = path[stop] if stop < path.size else 0.0, 0.0
        for t in range(stop - 1, first - 1, -1):
            later = (work[t] + link * later) / pivots[t]
            largest, mode[t] = max(largest, abs(later - mode[t])), later
        if largest < _CLOSE_ENOUGH:
            break


@light_helper
def _standardise(
    path: Floats, first: int, stop: int, link: float, mode: Floats, pivots: Floats, out: Floats
) -> None:
    for t in range(first, stop):
        later = path[t + 1] - mode[t + 1] if t + 1 < stop else 0.0
        out[t] = (path[t] - mode[t] - link * later / pivots[t]) * math.sqrt(pivots[t])


@light_helper
def _restore(
    normals: Floats, first: int, stop: int, link: float, mode: Floats, pivots: Floats, out: Floats
) -> None:
    later = 0.0
    for t in range(stop - 1, first - 1, -1):
        later = normals[t] / math.sqrt(pivots[t]) + link * later / pivots[t]
        out[t] = mode[t] + later


@kernel
def update_blocks(
    path: Floats, density: PathDensity, edges: np.ndarray, normals: Floats, thresholds: Floats
) -> None:
    """Make a Metropolis step on each block of `path` in turn; `edges` (blocks, 2) bound them.

    `normals` (T,) and `thresholds` (blocks,), which are standard exponentials, are the randomness.
    """
    count, link = path.size, density.persistence / density.innovation_sd**2
    mode, pivots, old, trial = np.empty(count), np.empty(2 * count), np.empty(count), path.copy()
    heights, fits = _sums(path, 0, count, density)
    for block in range(edges.shape[0]):
        first, stop = edges[block, 0], edges[block, 1]
        _approximate(path, first, stop, density, mode, pivots)
        _standardise(path, first, stop, link, mode, pivots, old)
        _restore(normals, first, stop, link, mode, pivots, trial)
        before, after = _sums(path, first, stop, density), _sums(trial, first, stop, density)
        new_heights, new_fits = heights + after[0] - before[0], fits + after[1] - before[1]
        gain = _log_likelihood(new_heights, new_fits, density)
        gain -= _log_likelihood(heights, fits, density)
        gain += _log_prior(trial, first, stop, density) - _log_prior(path, first, stop, density)
        for t in range(first, stop):
            gain += (normals[t] ** 2 - old[t] ** 2) / 2
        is_kept = gain > -thresholds[block]
        if is_kept:
            heights, fits = new_heights, new_fits
        for t in range(first, stop):
            path[t] = trial[t] = trial[t] if is_kept else path[t]


@kernel
def standardise(path: Floats, density: PathDensity, out: Floats) -> None:
    """Write the whole path in coordinates that are about standard normal."""
    count, link = path.size, density.persistence / density.innovation_sd**2
    mode, pivots = np.empty(count), np.empty(2 * count)
    _approximate(path, 0, count, density, mode, pivots)
    _standardise(path, 0, count, link, mode, pivots, out)


@kernel
def restore(normals: Floats, density: PathDensity, out: Floats) -> tuple[float, float]:
    """Invert `standardise`; return the path's log density, and the log Jacobian of this map."""
    count, link = out.size, density.persistence / density.innovation_sd**2
    mode, pivots = np.empty(count), np.empty(2 * count)
    _approximate(out, 0, count, density, mode, pivots)
    _restore(normals, 0, count, link, mode, pivots, out)
    heights, fits = _sums(out, 0, count, density)
    total = _log_likelihood(heights, fits, density) + _log_prior(out, 0, count, density)
    total += math.log(1 - density.persistence**2) / 2 - count * math.log(density.innovation_sd)
    jacobian = 0.0
    for t in range(count):
        jacobian -= math.log(pivots[t]) / 2
    return total, jacobian
