"""Tell sets that are empty from sets that rounding error leaves undecided."""

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.emptiness import minimal_conflict
from pymc_svar.cone.sampling import Sampler, choose_sampler, sample_cones
from pymc_svar.cone.status import EMPTY, FLAT
from pymc_svar.cone.subspace import IN_SPAN, reduce_cone, split_space
from pymc_svar.restrictions.system import System


def sample_sets(
    system: System, rows: Floats, draws: int, sampler: Sampler, rng: np.random.Generator
) -> tuple[Integers, Floats, Integers]:
    """Apply `sample_cones` to the `system`'s rows; a status but ``OK`` or ``EMPTY`` is undecided.

    A flat cone is empty if the rows that flatten it are dependent at every phi. If they are not,
    as with the responses of two series at a distant horizon, it may just be too thin to see.
    """
    status, q, sweeps = sample_cones(rows, system.layout, draws, sampler, rng)
    n, (r, d, _) = rows.shape[1], system.layout
    for cone in np.flatnonzero(status == FLAT):
        _, _, normals, kept = reduce_cone(rows[cone], r)
        conflict = r + kept[minimal_conflict(normals)]
        _, rank = split_space(system.generic.take([*range(r), *conflict], axis=1), IN_SPAN)
        if len(conflict) <= d and rank < n - d + len(conflict):
            status[cone] = EMPTY
    return status, q, sweeps


def decide_sets(system: System, rows: Floats) -> Integers:
    """Return the statuses of `sample_sets`, drawing nothing."""
    unused = np.random.default_rng(0)
    return sample_sets(system, rows, 0, choose_sampler("auto", 0, 1, 1), unused)[0]
