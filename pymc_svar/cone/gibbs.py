"""Amir-Ahmadi and Drautzburg's Gibbs sampler: a normal cut to a cone has a uniform direction."""

import math

import numpy as np

from pymc_svar._jit import Floats, helper, light_helper, nan_free_helper
from pymc_svar._linalg import add_multiple, assign, combine, dot, multiply, normalise, scale
from pymc_svar.cone.status import GIBBS_FAILED, OK

# Every proposal below is accepted more than a third of the time.
_MAX_PROPOSALS = 200


@light_helper
def truncated_step(start: float, low: float, high: float, rng: np.random.Generator) -> float:
    """Draw t in [low, high] such that ``start + t`` is a truncated standard normal.

    This has the law of the inverse-CDF draw. Drawing the step, and by rejection, keeps every
    digit far in the tails and on very short intervals. Returns NaN at the cap on proposals.
    """
    sign = 1.0
    if start + high < 0.0:
        sign, start, low, high = -1.0, -start, -high, -low
    mode = max(low, -start)
    edge = start + mode  # distance from zero to the interval
    width = high - low
    for _ in range(_MAX_PROPOSALS):
        if width * (1.0 + edge) < 2.0:
            step = low + width * rng.random()
            penalty = (step - mode) * (edge + 0.5 * (step - mode))
        elif edge > 0.0:
            rate = 0.5 * (edge + math.sqrt(edge * edge + 4.0))
            excess = -math.log(1.0 - rng.random()) / rate
            step = low + excess
            penalty = 0.5 * (excess - 1.0 / rate) ** 2
        else:
            step = rng.standard_normal() - start
            penalty = 0.0
        if low <= step <= high:
            chance = rng.random()
            if chance < 1.0 - penalty or chance < math.exp(-penalty):
                return sign * step
    return math.nan


@nan_free_helper
def steepest_rates(slack: Floats, rates: Floats) -> tuple[float, float]:
    """Return the largest relative rise and fall of any slack along a direction."""
    rise, fall = 1e-300, 1e-300
    for k in range(slack.size):
        relative = rates[k] / (slack[k] if slack[k] > 1e-300 else 1e-300)
        rise = relative if relative > rise else rise
        fall = -relative if -relative > fall else fall
    return rise, fall


@helper
def run_gibbs(
    normals: Floats,
    directions: Floats,
    start: Floats,
    first: int,
    gap: int,
    refresh: bool,
    out: Floats,
    rng: np.random.Generator,
) -> int:
    """Fill `out` from one chain: the draw after `first` sweeps, then one every `gap` sweeps.

    A sweep moves along each of the unit `directions` (d, d). With `refresh`, the point gets a
    new chi-distributed length before each sweep.
    """
    d, s = normals.shape
    rates = multiply(directions, normals)
    point, slack = np.empty(d), np.empty(s)
    assign(point, start)
    for draw in range(out.shape[0]):
        for _ in range(gap if draw else first):
            if refresh:
                squares = 0.0
                for _ in range(d):
                    squares += rng.standard_normal() ** 2
                scale(point, math.sqrt(squares / dot(point, point)))
            combine(point, normals, slack)
            for j in range(d):
                rise, fall = steepest_rates(slack, rates[j])
                step = truncated_step(dot(point, directions[j]), -1.0 / rise, 1.0 / fall, rng)
                if math.isnan(step):
                    return GIBBS_FAILED
                add_multiple(point, step, directions[j])
                add_multiple(slack, step, rates[j])
        assign(out[draw], point)
        normalise(out[draw])
        combine(out[draw], normals, slack)
        for k in range(s):
            if slack[k] < -1e-14:
                return GIBBS_FAILED
    return OK
