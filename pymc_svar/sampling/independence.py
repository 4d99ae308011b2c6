"""Turn independent draws with weights into unweighted ones, by an independence Metropolis chain.

Resampling would hide its repeats among the draws. A chain keeps them side by side, where the
effective sample size sees them.
"""

import numpy as np

from pymc_svar._jit import Floats

MOST_STEPS = 200
# The steps between two draws should leave the chain in place at most this often.
_REPEATS = 0.1
# A sample this large that is worth so few equal proposals cannot show how rare its best one is.
_ENOUGH_PROPOSALS, _FEWEST = 20, 1.5


def steps_between_draws(log_weights: Floats) -> int | None:
    """Return the steps that make repeats rare, from a sample of proposals; None if too many."""
    if not len(log_weights):
        return 1
    weights = np.exp(log_weights - log_weights.max())
    if len(weights) >= _ENOUGH_PROPOSALS and weights.sum() ** 2 < _FEWEST * weights @ weights:
        return None
    refusals = 1 - np.exp(np.minimum(log_weights - log_weights[:, None], 0)).mean(axis=1)
    steps = np.arange(1, MOST_STEPS + 1)
    enough = refusals ** steps[:, None] @ weights <= _REPEATS * weights.sum()
    return int(steps[enough.argmax()]) if enough.any() else None
