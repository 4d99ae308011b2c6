"""Several shocks: the oil market against blind rejection, and the large model."""

import arviz as az
import numpy as np
import pymc as pm

import pymc_svar as svar
from benchmarks.timing import clock, micro, spread, wall_clock
from examples import large_model, oil_market
from examples.read_2022 import sample

_SIGNS = np.array([[-1, 1, 1], [-1, 1, -1], [1, 1, 1]])
_BATCH, _MOST_ROTATIONS = 5000, 400_000


def by_qr(normals):
    """Make rotations as toolboxes do, by a batched QR; the axes are shock, basis and proposal."""
    return np.linalg.qr(normals.T)[0].T


def by_gram_schmidt(Q):
    """Do the same with the loops written out over the batch, which is many times faster."""
    for j in range(3):
        for i in range(j):
            Q[j] -= (Q[i] * Q[j]).sum(axis=0) * Q[i]
        Q[j] /= np.sqrt((Q[j] * Q[j]).sum(axis=0))
    return Q


def reject(L, rotate, rng):
    """Try batches of rotations, with their signs normalised; return whether one passes."""
    for _ in range(_MOST_ROTATIONS // _BATCH):
        impact = L @ np.ascontiguousarray(rotate(rng.standard_normal((3, 3, _BATCH))))
        impact *= np.sign(impact[:, 2:])
        signs = (impact * _SIGNS.T[:, :, None] >= 0).all(axis=(0, 1))
        if (signs & (impact[1:, 0] <= 0.0258 * impact[1:, 2]).all(axis=0)).any():
            return True
    return False


def oil(folder, repeats):
    """Time for each effective draw of the oil model; rejection gives up after 400,000 rotations."""
    model, shocks = oil_market.declare(folder / "oil.csv")
    with pm.Model() as plain:
        data = svar.read_series(folder / "oil.csv")[["dprod", "rea", "rpo"]]
        svar.VAR("var", data, lags=24, prior=svar.Diffuse())
    sample(model, 300)
    ours, theirs, chained = [], {by_qr: [], by_gram_schmidt: []}, []
    for seed in range(repeats):
        seconds, idata = clock(sample, model, 3000, seed)
        ess = az.ess(idata, var_names=["shocks_impact"])["shocks_impact"]
        ours.append(seconds / float(ess.min()))
        chained.append(float((idata.sample_stats["gibbs_sweeps"] > 0).mean()))
        rng = np.random.default_rng(seed)
        factors = np.linalg.cholesky(sample(plain, 60, seed).posterior["var_Sigma"].values[0])
        for rotate, times in theirs.items():
            seconds, found = clock(list, (reject(L, rotate, rng) for L in factors))
            times.append(seconds / sum(found))
    return "".join(
        f"{rotate.__name__} {micro(times)} us: {spread(np.divide(times, ours))} times slower\n"
        for rotate, times in theirs.items()
    ) + (
        f"pm.sample {micro(ours)} us; {np.mean(chained):.1%} of draws end a chain, "
        f"{shocks.empty_probability(idata):.1%} of sets are empty, and "
        f"{int(idata.sample_stats['undecided_sets'].sum())} were undecided"
    )


def large(folder, repeats):
    """Thirty series and eight shocks, on two cores, in elapsed time."""
    declaring, (model, _) = wall_clock(large_model.declare, folder / "fred_qd_30.csv")
    seconds, idata = wall_clock(large_model.sample, model)
    ess, rhat = large_model.agreement(idata)
    return f"{declaring + seconds:.0f} s; least ESS {ess:.0f} and greatest R-hat {rhat:.3f}"
