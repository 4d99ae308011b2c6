"""Markov chains on one block at one phi, run until they have forgotten their starts."""

from collections.abc import Callable

import numpy as np

from pymc_svar._interrupts import deferred_interrupt
from pymc_svar._jit import Floats, kernel
from pymc_svar.cone.columns.frames import Frames, propose
from pymc_svar.cone.columns.jumps import find_mirrors
from pymc_svar.cone.columns.moves import column_axes, run_chains
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.columns.search import search
from pymc_svar.cone.status import OK, UNMIXED

_CHAINS = 4
_GAPS = tuple(2**power for power in range(10))
_PROPOSALS_FOR_EACH_GAP = 1024
_STARTS_FOR_EACH_CHAIN = 25
_SNAPSHOTS = 16
_SCATTERED_CHAINS, _SCATTERED_DRAWS = 8, 24
_MOST_CORRELATION = 0.6
# An entry of Q with a smaller variance is fixed, but for rounding error.
_FIXED = 1e-26
# Rotations of all columns are random walks, which are of no use in many dimensions.
_MOST_DIMENSIONS_TO_TURN = 8
_STRIDE = 2.0


class Chains:
    """Chains in one `frame`, from the points `states` (chains, m, n)."""

    def __init__(
        self, pattern: Pattern, frame: Frames, states: Floats, *, rounded: bool = True
    ) -> None:
        self._pattern, self.states = pattern, states
        self._frame, self._axes = frame, column_axes(pattern, frame, rounded)
        self._mirrors = find_mirrors(pattern, frame)
        self._generators = np.empty((len(states), 0, *frame.bases.shape[1:]))

    def run(self, draws: int, gap: int, rng: np.random.Generator) -> Floats:
        """Continue each chain; return its points (chains, draws, m, n), `gap` sweeps apart."""
        out = np.empty((len(self.states), draws, *self.states.shape[1:]))
        fixed = self._pattern, self._frame, self._axes, self._generators
        run_chains(*fixed, self._mirrors, self.states, gap, out, rng)
        return out

    def draw_if_mixed(self, gap: int, rng: np.random.Generator) -> tuple[Floats, int] | None:
        """Return a draw and the sweeps behind it, if `gap` sweeps make a chain forget much.

        The correlation is taken about the mean of all chains, so chains that are stuck in
        different parts of the set never pass. The draw comes from a further run of one chain,
        which forgets the points that passed the test.
        """
        points = self.run(_SNAPSHOTS, gap, rng)
        jumps = np.square(np.diff(points, axis=1)).mean(axis=(0, 1))
        if not (jumps + _FIXED >= 2 * (1 - _MOST_CORRELATION) * points.var(axis=(0, 1))).all():
            self._tune_generators(points)
            return None
        chosen = [rng.integers(len(self.states))]
        self.states, self._generators = self.states[chosen], self._generators[chosen]
        return self.run(1, _SNAPSHOTS * gap, rng)[0, 0], _SNAPSHOTS * (3 * gap - 1)

    def _tune_generators(self, points: Floats) -> None:
        """Fit each chain's rotations to the shape of the set around its `points`.

        A set that is nearly empty is a sliver, which lies across the planes of the columns. The
        generators are the axes of the Hessian of a logarithmic barrier, at the mean slacks.
        """
        pattern = self._pattern
        space = self._frame.bases[0, pattern.zeros[0] :]
        if pattern.kinds.any() or not 1 < len(space) <= _MOST_DIMENSIONS_TO_TURN:
            return
        first, second = np.triu_indices(len(space), 1)
        planes = space[first, :, None] * space[second, None, :]
        planes = planes - planes.mT
        columns = np.repeat(points, np.diff(pattern.starts), axis=2)
        slack = np.einsum("cdsi,si->cs", columns, self._frame.normals) / _SNAPSHOTS
        rates = np.einsum("ksj,cdsj->cdsk", self._frame.normals @ planes, columns)
        scaled = (rates / slack[:, None, :, None]).reshape(len(points), -1, len(planes))
        _, sizes, axes = np.linalg.svd(scaled / _SNAPSHOTS**0.5, full_matrices=False)
        steps = _STRIDE * axes / np.hypot(sizes, _STRIDE)[:, :, None]
        self._generators = np.ascontiguousarray(np.tensordot(steps, planes, 1))


def draw_by_chains(
    pattern: Pattern,
    frame: Frames,
    point: Floats,
    reject: Callable[[int], bool],
    rng: np.random.Generator,
) -> tuple[int, Floats | None, int]:
    """Double the chains' length until they mix, giving rejection as much work each time.

    `reject` tries so many exact proposals, and says whether it has stored a draw. Returns a status,
    the chains' draw if there is one, and the sweeps behind it.
    """
    count = _CHAINS * (2 if frame.offsets.size else 1)  # conditions often leave pieces
    chains = Chains(pattern, frame, scattered_starts(pattern, frame, point, count, rng))
    for gap in _GAPS:
        if result := chains.draw_if_mixed(gap, rng):
            return OK, *result
        if reject(_PROPOSALS_FOR_EACH_GAP * gap):
            return OK, None, 0
    return UNMIXED, None, 0


def scattered_starts(
    pattern: Pattern, frame: Frames, known: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Return `count` points of the set: those of separate searches, filled up with `known`."""
    out = np.empty((count, *known.shape))
    found = search(pattern, frame, _STARTS_FOR_EACH_CHAIN * count, False, out[:-1], rng)
    out[found:] = known
    return out


def scatter(
    pattern: Pattern, frame: Frames, known: Floats, proposals: int, rng: np.random.Generator
) -> Floats:
    """Return points (count, m, n) all over the set, `known` among them; they are not uniform.

    Chains reach the narrow parts. Small separate pieces are found by so many blind `proposals`,
    and by searches that take about as long.
    """
    blind = np.empty((proposals // 5, *known.shape))
    searched = np.empty((1 + proposals // (1 + known.size**2 // 8), *known.shape))
    with deferred_interrupt():
        starts = scattered_starts(pattern, frame, known, _SCATTERED_CHAINS, rng)
        points = Chains(pattern, frame, starts).run(_SCATTERED_DRAWS, 1, rng)
        found = _propose_blindly(pattern, frame, proposals, blind, rng)
        reached = search(pattern, frame, len(searched), False, searched, rng)
    return np.concatenate([known[None], *points, blind[:found], searched[:reached]])


@kernel
def _propose_blindly(
    pattern: Pattern, frame: Frames, proposals: int, out: Floats, rng: np.random.Generator
) -> int:
    count, m, n = out.shape
    order, taken, found = np.arange(m), np.empty((n, n)), 0
    for _ in range(proposals):
        if found < count and propose(pattern, frame, order, 0, out[found], taken, rng) > 0.0:
            found += 1
    return found
