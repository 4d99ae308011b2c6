"""Markov chains on one block at one phi, and the choice between them and a population."""

from collections.abc import Callable

import numpy as np

from pymc_svar._jit import Floats, deferred_interrupt
from pymc_svar.cone.columns.frames import Frames, propose_blindly
from pymc_svar.cone.columns.jumps import find_mirrors
from pymc_svar.cone.columns.moves import column_axes, run_chains
from pymc_svar.cone.columns.ordering import Pattern
from pymc_svar.cone.columns.population import FIXED, dimension, draw_from_population
from pymc_svar.cone.columns.search import search
from pymc_svar.cone.status import OK, UNMIXED

_CHAINS = 4
_GAPS = tuple(2**power for power in range(10))
_PROPOSALS_FOR_EACH_GAP = 1024
_STARTS_FOR_EACH_CHAIN = 25
_SNAPSHOTS = 16
_SCATTERED_CHAINS, _SCATTERED_DRAWS = 8, 24
_MOST_CORRELATION = 0.6
# A population can die out in a piece that is gone before level 0, so larger ones follow.
_GROWTHS = (1, 4, 16)
_PROPOSALS_FOR_EACH_POPULATION = 8192
# A population's cost grows faster with the dimension than that of chains.
_MOST_DIMENSIONS_FOR_POPULATION = 48
_WIDE_SUCCESSES, _WIDE_PROPOSALS = 32, 1024


class Chains:
    """Chains in one `frame`, from the points `states` (chains, m, n)."""

    def __init__(
        self, pattern: Pattern, frame: Frames, states: Floats, *, rounded: bool = True
    ) -> None:
        self._pattern, self.states = pattern, states
        self._frame, self._axes = frame, column_axes(pattern, frame, rounded)
        self._mirrors = find_mirrors(pattern, frame)

    def run(self, draws: int, gap: int, rng: np.random.Generator) -> Floats:
        """Continue each chain; return its points (chains, draws, m, n), `gap` sweeps apart."""
        count, m, n = self.states.shape
        out, no_turns = np.empty((count, draws, m, n)), np.empty((0, n, n))
        fixed = self._pattern, self._frame, self._axes, no_turns, self._mirrors
        run_chains(*fixed, self.states, gap, out, rng)
        return out

    def draw_if_mixed(self, gap: int, rng: np.random.Generator) -> tuple[Floats, int] | None:
        """Return a draw and the sweeps behind it, if `gap` sweeps make a chain forget much.

        The correlation is taken about the mean of all chains, so chains that are stuck in
        different parts of the set never pass. The draw comes from a further run of one chain,
        which forgets the points that passed the test.
        """
        points = self.run(_SNAPSHOTS, gap, rng)
        jumps = np.square(np.diff(points, axis=1)).mean(axis=(0, 1))
        if not (jumps + FIXED >= 2 * (1 - _MOST_CORRELATION) * points.var(axis=(0, 1))).all():
            return None
        self.states = self.states[[rng.integers(len(self.states))]]
        return self.run(1, _SNAPSHOTS * gap, rng)[0, 0], _SNAPSHOTS * (3 * gap - 1)


def draw_by_chains(
    pattern: Pattern,
    frame: Frames,
    point: Floats,
    reject: Callable[[int], bool],
    rng: np.random.Generator,
) -> tuple[int, Floats | None, int]:
    """Draw by chains where they can reach all of the set, and otherwise from a population.

    `reject` tries so many exact proposals, and says whether it has stored a draw. It has a turn
    between any two attempts. Returns a status, the draw if there is one, and the sweeps behind it.
    """
    if _suits_chains(pattern, frame, rng):
        count = _CHAINS * (2 if frame.offsets.size else 1)  # conditions often leave pieces
        chains = Chains(pattern, frame, scattered_starts(pattern, frame, point, count, rng))
        for gap in _GAPS:
            if result := chains.draw_if_mixed(gap, rng):
                return OK, *result
            if reject(_PROPOSALS_FOR_EACH_GAP * gap):
                return OK, None, 0
    for growth in _GROWTHS:
        if result := draw_from_population(pattern, frame, growth, growth == _GROWTHS[-1], rng):
            return OK, *result
        if reject(_PROPOSALS_FOR_EACH_POPULATION * growth):
            return OK, None, 0
    return UNMIXED, None, 0


def _suits_chains(pattern: Pattern, frame: Frames, rng: np.random.Generator) -> bool:
    """Return whether the set is in one piece, is wide, or has too many dimensions for a population.

    It is in one piece if each cone contains a subspace of more dimensions than its column has
    neighbours: a column can then go anywhere in its cone, and stay orthogonal to them by a step in
    that subspace. In a wide set, fresh proposals carry a chain to any piece.
    """
    m, n = frame.centers.shape
    room = n - pattern.zeros - pattern.linked.sum(axis=1)
    # The zeros of a neighbour can keep it out of a part of that subspace.
    foreign = ((pattern.kinds[:, None] != pattern.kinds) * pattern.zeros).max(axis=1)
    if not frame.offsets.size and (room > np.diff(pattern.starts) + foreign).all():
        return True
    if dimension(pattern, n) > _MOST_DIMENSIONS_FOR_POPULATION:
        return bool((room > 2).any())  # n or n - 1 shocks are nearly always in pieces
    if not np.tril(pattern.oblique).any():
        return False  # without weights, rejection has taken the wide sets
    passed = propose_blindly(
        pattern, frame, _WIDE_PROPOSALS, np.empty((_WIDE_SUCCESSES, m, n)), rng
    )
    return passed == _WIDE_SUCCESSES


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
        found = propose_blindly(pattern, frame, proposals, blind, rng)
        reached = search(pattern, frame, len(searched), False, searched, rng)
    return np.concatenate([known[None], *points, blind[:found], searched[:reached]])
