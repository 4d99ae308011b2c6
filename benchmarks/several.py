"""Several shocks: the oil market against blind rejection, and the large model."""

import arviz as az
import numpy as np

from benchmarks.timing import clock, micro, spread, wall_clock
from examples import large_model, oil_market
from examples.read_2022 import sample

_SIGNS = np.array([[-1, 1, 1], [-1, 1, -1], [1, 1, 1]])
_BATCH, _MOST_ROTATIONS = 5000, 400_000


def reject(L, rng):
    """Try batches of rotations, with their signs normalised; return whether one passes.

    Gram-Schmidt over the batch is several times faster than NumPy's batched QR.
    """
    for _ in range(_MOST_ROTATIONS // _BATCH):
        Q = rng.standard_normal((3, 3, _BATCH))  # shock, basis, proposal
        for j in range(3):
            for i in range(j):
                Q[j] -= (Q[i] * Q[j]).sum(axis=0) * Q[i]
            Q[j] /= np.sqrt((Q[j] * Q[j]).sum(axis=0))
        impact = L @ Q
        impact *= np.sign(impact[:, 2:])
        signs = (impact * _SIGNS.T[:, :, None] >= 0).all(axis=(0, 1))
        if (signs & (impact[1:, 0] <= 0.0258 * impact[1:, 2]).all(axis=0)).any():
            return True
    return False


def oil(folder, repeats):
    """Time for each effective draw of the oil model; rejection gives up after 400,000 rotations."""
    model, shocks = oil_market.declare(folder / "oil.csv")
    sample(model, 300)
    ours, theirs, chained = [], [], []
    for seed in range(repeats):
        seconds, idata = clock(sample, model, 3000, seed)
        ours.append(
            seconds / float(az.ess(idata, var_names=["shocks_impact"])["shocks_impact"].min())
        )
        chained.append(float((idata.sample_stats["gibbs_sweeps"] > 0).mean()))
        rng = np.random.default_rng(seed)
        factors = shocks._reduced.draw_admissible(150, rng).L
        seconds, found = clock(list, (reject(L, rng) for L in factors))
        theirs.append(seconds / sum(found))
    return (
        f"rejection {micro(theirs)} us, pm.sample {micro(ours)} us: "
        f"{spread(np.divide(theirs, ours))} times faster; {np.mean(chained):.1%} of our draws end "
        f"a chain, {shocks.empty_probability(idata):.1%} of sets are empty, and "
        f"{int(idata.sample_stats['undecided_sets'].sum())} were undecided"
    )


def large(folder, repeats):
    """Thirty series and eight shocks, on two cores, in elapsed time."""
    declaring, (model, _) = wall_clock(large_model.declare, folder / "fred_qd_30.csv")
    seconds, idata = wall_clock(large_model.sample, model)
    ess, rhat = large_model.agreement(idata)
    return f"{declaring + seconds:.0f} s; least ESS {ess:.0f} and greatest R-hat {rhat:.3f}"
