"""Exact draws of a block's columns, by rejection.

A proposal starts again from its first column as soon as any column fails its signs. The first
column comes from its own cone's exact sampler where there is one, so the narrowest cone is free.
"""

from collections.abc import Sequence

import numpy as np

from pymc_svar._jit import Floats, Integers, kernel
from pymc_svar.cone.columns.frames import Frames, propose
from pymc_svar.cone.columns.ordering import Block, Pattern
from pymc_svar.cone.columns.wedges import find_wedge, propose_in_wedge
from pymc_svar.cone.sampling import AUTO, ENVELOPE_DIMENSIONS, Family, sample_cones


class Rejector:
    """The rejection sampler of one block, at some draws of phi; it writes to `Q` (draws, m, n)."""

    def __init__(
        self,
        block: Block,
        families: Sequence[Family],
        cones: Sequence[Floats],
        frames: Frames,
        Q: Floats,
    ) -> None:
        self._block, self._families, self._cones = block, families, cones
        self._frames, self._Q = frames, Q
        self.floors = least_volumes(block, frames.bases)
        # Narrow cones go first among the columns that may swap places.
        self._orders = np.empty(frames.margins.shape, np.int64)
        for kind in set(block.pattern.kinds.tolist()):
            places = np.flatnonzero(block.pattern.kinds == kind)
            self._orders[:, places] = places[frames.margins[:, places].argsort(axis=1)]

    def run(self, draws: Integers, proposals: int, rng: np.random.Generator) -> Integers:
        """Spend the work of about so many `proposals` at each of `draws`; return those left."""
        found = np.zeros(len(self._Q), np.int64)
        hopeful = draws[self.floors[draws] > 0]
        leaders = self._orders[hopeful, 0]
        for place in sorted(set(leaders.tolist())):
            own, j = hopeful[leaders == place], self._block.columns[place]
            rank, count = self._block.ranks[place], proposals
            leads, usable = np.empty((len(own), 0, self._Q.shape[2])), np.zeros(len(own), np.int64)
            if rank <= ENVELOPE_DIMENSIONS:
                count = max(proposals // 4 ** max(rank - 3, 0), 4)  # these cost more
                layout = self._families[j].layout
                _, leads, sweeps = sample_cones(self._cones[j][own], layout, count, AUTO, rng)
                usable[sweeps == 0] = 1
            pattern, orders, floors = self._block.pattern, self._orders, self.floors
            _reject(
                pattern,
                self._frames,
                orders,
                floors,
                own,
                leads,
                usable,
                count,
                self._Q,
                found,
                rng,
            )
        return draws[found[draws] == 0]


def least_volumes(block: Block, bases: Floats) -> Floats:
    """Return a lower bound (draws,) on the volume of any proposal, which can be 0.

    The k earlier columns that lean out of a space are orthonormal in the span of their own
    spaces, so their volume is at least the product of the k least cosines between the two.
    """
    floors, zeros = np.ones(len(bases)), block.pattern.zeros
    for j, earlier, dimension in block.crossings:
        if dimension > bases.shape[2] - zeros[j]:
            return 0 * floors
        stacked = np.concatenate([bases[:, i, zeros[i] :] for i in earlier], axis=1)
        span = np.linalg.svd(stacked, full_matrices=False)[2][:, :dimension]
        cosines = np.linalg.svd(span @ bases[:, j, zeros[j] :].mT, compute_uv=False)
        floors *= cosines[:, -len(earlier) :].prod(axis=1)
    return floors


@kernel
def _reject(
    pattern: Pattern,
    frames: Frames,
    orders: Integers,
    floors: Floats,
    draws: Integers,
    leads: Floats,
    usable: Integers,
    proposals: int,
    out: Floats,
    found: Integers,
    rng: np.random.Generator,
) -> None:
    n = out.shape[2]
    taken = np.empty((n, n))
    for entry in range(draws.size):
        draw, first = draws[entry], usable[entry]
        order, Q = orders[draw], out[draw]
        frame = Frames(
            frames.bases[draw],
            frames.normals[draw],
            frames.centers[draw],
            frames.margins[draw],
            frames.rows[draw],
            frames.matrices[draw],
            frames.offsets[draw],
        )
        wedge = find_wedge(pattern, frame, order) if first else (0, 0, 0.0)
        for proposal in range(proposals):
            for i in range(n * first):
                Q[order[0], i] = leads[entry, proposal, i]
            if wedge[2] and not propose_in_wedge(pattern, frame, order, wedge, Q, taken, rng):
                continue
            volume = propose(pattern, frame, order, 2 if wedge[2] else first, Q, taken, rng)
            if volume > 0.0 and volume * rng.random() < floors[draw]:
                found[draw] = 1
                break
