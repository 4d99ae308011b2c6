"""The scales of t errors at a few dates, with B and Sigma integrated out.

After an outlier, a date's regressors are so unusual that B can fit it exactly. Its scale given B
then stays small, or stays large, for many draws.
"""

import math

import numpy as np

from pymc_svar._jit import Floats, Integers, kernel
from pymc_svar.reduced_form.stages import Posterior

_PASSES, _STEPS, _STEP_LENGTH = 4, 5, 2.0


def walk_tails(
    posterior: Posterior, rows: Floats, tails: Floats, n: int, dof: float, rng: np.random.Generator
) -> Floats:
    """Return new `tails` (m,) of the `rows` (m, k + n) of ``[x y]``, by a reversible walk.

    The rows are not divided by the `tails`, and `posterior` is that given their present values.
    """
    hats, powers = posterior.hats(rows)
    weights = tails**-2.0
    order = np.concatenate([rng.permutation(len(rows)) for _ in range(_PASSES)])
    steps = _STEP_LENGTH * rng.standard_normal((len(order), _STEPS))
    _walk(hats, powers, weights, n, dof, order, steps, rng.standard_exponential(steps.shape))
    return weights**-0.5


@kernel
def _walk(
    hats: Floats,
    powers: Floats,
    weights: Floats,
    n: int,
    dof: float,
    order: Integers,
    steps: Floats,
    thresholds: Floats,
) -> None:
    """Move the log `weights` by Metropolis' rule, one date at a time.

    The marginal likelihood is a product of `powers` of determinants of cross products.
    Adding w to one weight multiplies each by 1 + w h, where h is that date's entry in its `hats`.
    """
    column = np.empty(weights.size)
    for turn in range(order.size):
        t, gain = order[turn], 0.0
        old = kept = weights[t]
        for step in range(steps.shape[1]):
            new = kept * math.exp(steps[turn, step])
            trial = (n + dof) / 2 * math.log(new / old) - dof / 2 * (new - old)
            for j in range(powers.size):
                trial += powers[j] * math.log1p((new - old) * hats[j, t, t])
            if gain - thresholds[turn, step] < trial < math.inf:
                kept, gain = new, trial
        weights[t] = kept
        for j in range(powers.size):
            factor = (kept - old) / (1 + (kept - old) * hats[j, t, t])
            for a in range(weights.size):
                column[a] = hats[j, t, a]
            for a in range(weights.size):
                for b in range(weights.size):
                    hats[j, a, b] -= factor * column[a] * column[b]
