"""Exact draws of a block's columns, by rejection.

A proposal starts again from its first column as soon as any column fails its signs. The first
column comes from its own cone's exact sampler where there is one, so the narrowest cone is free.

The second column can come from a thin wedge, such as a bounded elasticity makes.
Two nearly opposite sign rows a and b leave a wedge of some angle. Orthogonally to the first column
q, the sine of that angle grows at most by ``1 / sqrt((1 - (a'q)^2) (1 - (b'q)^2))``, and the first
column's cone bounds that. A wedge of that fixed angle thus holds the true one at every q, and
proposing from it changes the density by a constant.
"""

import math
from collections.abc import Sequence

import numpy as np

from pymc_svar._jit import Floats, Integers, helper, kernel, light_helper
from pymc_svar._linalg import add_multiple, assign, dot, scale
from pymc_svar.cone.columns.frames import Frames, list_taken, orient, propose, remove
from pymc_svar.cone.columns.ordering import Block, Pattern
from pymc_svar.cone.projection import project
from pymc_svar.cone.sampling import AUTO, ENVELOPE_DIMENSIONS, Family, sample_cones
from pymc_svar.cone.status import OK

_MOST_ROWS = 60
# Widens the wedge past any rounding error in its angle, which must not be mostly rounding error.
_SAFETY, _THINNEST_SQUARED = 1.001, 1e-20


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


@helper
def _reach(pattern: Pattern, frame: Frames, j: int, row: Floats) -> float:
    """Return an upper bound on ``|row'q|`` over the cone of column j."""
    first, n = pattern.starts[j], row.size
    normals, point = np.empty((n, pattern.starts[j + 1] - first)), np.empty(n)
    for k in range(normals.shape[1]):
        for i in range(n):
            normals[i, k] = frame.normals[first + k, i]
    most = 0.0
    for side in range(2):
        assign(point, row)
        scale(point, 2.0 * side - 1.0)
        for k in range(pattern.zeros[j]):
            add_multiple(point, -dot(point, frame.bases[j, k]), frame.bases[j, k])
        if project(normals, 0.0, point)[0] != OK:
            return 1.0
        most = max(most, math.sqrt(dot(point, point)))
    return most


@helper
def find_wedge(pattern: Pattern, frame: Frames, order: Integers) -> tuple[int, int, float]:
    """Return the second column's most opposite rows, and their angle's bound; 0 if it has none."""
    if order.size < 2:
        return 0, 0, 0.0
    lead, j, n = order[0], order[1], frame.normals.shape[1]
    first, last = pattern.starts[j], min(pattern.starts[j + 1], pattern.starts[j] + _MOST_ROWS)
    if pattern.oblique[j, lead] or not pattern.linked[j, lead] or pattern.zeros[j] + 3 > n:
        return 0, 0, 0.0
    a, b, gap = 0, 0, 1.0  # the squared length of a + b
    for k in range(first, last):
        for other in range(first, k):
            squares = 0.0
            for i in range(n):
                squares += (frame.normals[k, i] + frame.normals[other, i]) ** 2
            if _THINNEST_SQUARED < squares < gap:
                a, b, gap = k, other, squares
    if a == b:
        return 0, 0, 0.0
    reach_a, reach_b = (
        _reach(pattern, frame, lead, frame.normals[a]),
        _reach(pattern, frame, lead, frame.normals[b]),
    )
    room = (1.0 - reach_a**2) * (1.0 - reach_b**2)
    sine = _SAFETY * math.sqrt(gap * (1.0 - 0.25 * gap) / max(room, 1e-300))
    stays_acute = 1.0 - 0.5 * gap > reach_a * reach_b
    return a, b, math.asin(sine) if room > 1e-6 and sine < 1.0 and stays_acute else 0.0


@light_helper
def propose_in_wedge(
    pattern: Pattern,
    frame: Frames,
    order: Integers,
    wedge: tuple[int, int, float],
    Q: Floats,
    taken: Floats,
    rng: np.random.Generator,
) -> bool:
    """Draw the second column from the `wedge`; return whether it meets all its signs."""
    (a, b, angle), j, n = wedge, order[1], Q.shape[1]
    count, _ = list_taken(pattern, frame.bases, Q, order, 1, taken)
    for i in range(n):
        taken[count, i] = frame.normals[a, i]
        taken[count + 1, i] = frame.normals[a, i] + frame.normals[b, i]
        Q[j, i] = rng.standard_normal()
    remove(taken, count, taken, count)
    remove(taken, count + 1, taken, count + 1)
    remove(taken, count, Q, j)
    across, along = 0.0, 0.0
    for i in range(n):
        across += taken[count, i] * Q[j, i]
        along += taken[count + 1, i] * Q[j, i]
    radius, turn = math.sqrt(across**2 + along**2), angle * rng.random()
    across, along = radius * math.sin(turn) - across, radius * math.cos(turn) - along
    for i in range(n):
        Q[j, i] += across * taken[count, i] + along * taken[count + 1, i]
    return orient(pattern, frame.normals, Q, j)
