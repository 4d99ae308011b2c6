"""Tell cones that are empty from cones that rounding error leaves undecided."""

from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.emptiness import minimal_conflict
from pymc_svar.cone.sampling import AUTO, Sampler, sample_cones
from pymc_svar.cone.status import EMPTY, FLAT
from pymc_svar.cone.subspace import IN_SPAN, Layout, layout_of, reduce_cone, split_space

_UNUSED = np.random.default_rng(0)


class Family(NamedTuple):
    """The cones of one shock over all phi: their rows (n, r + s) and layout at a generic one."""

    generic: Floats
    layout: Layout

    @classmethod
    def of(cls, generic: Floats, zero_rows: int) -> "Family":
        """Find the layout of `generic`."""
        generic = np.ascontiguousarray(generic)
        return cls(generic, layout_of(generic, zero_rows))

    def sample(
        self, rows: Floats, draws: int, sampler: Sampler, rng: np.random.Generator
    ) -> tuple[Integers, Floats, Integers]:
        """Apply `sample_cones` to `rows`; a status other than ``OK`` or ``EMPTY`` is undecided.

        A flat cone is empty if the rows that flatten it are dependent at every phi. If they are
        not, as with the responses of two series at a distant horizon, it may be too thin to see.
        """
        status, q, sweeps = sample_cones(rows, self.layout, draws, sampler, rng)
        n, (r, d, _) = rows.shape[1], self.layout
        for cone in np.flatnonzero(status == FLAT):
            _, _, normals, kept = reduce_cone(rows[cone], r)
            conflict = r + kept[minimal_conflict(normals)]
            _, rank = split_space(self.generic.take([*range(r), *conflict], axis=1), IN_SPAN)
            if len(conflict) <= d and rank < n - d + len(conflict):
                status[cone] = EMPTY
        return status, q, sweeps

    def decide(self, rows: Floats) -> Integers:
        """Return the statuses of `sample`, drawing nothing."""
        return self.sample(rows, 0, AUTO, _UNUSED)[0]
