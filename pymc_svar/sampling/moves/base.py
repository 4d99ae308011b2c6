"""What the driver asks of a move."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.phi import Phi

# One draw of each VAR that the driver holds; a move knows its VARs by their places here.
Phis = Sequence[Phi]
# The gradient of the model's other terms; empty if there are none, or they have none.
Slopes = Sequence[Floats]

COEFFICIENTS = frozenset({"L", "B", "g", "g_errors"})
SCALES = frozenset({"scale", "given_scale", "pandemic_scale", "tail_scale", "log_variance", "g"})
_LARGEST_BATCH = 81


class NoDensityError(ValueError):
    """The initial values of the parameters have no density."""


class Proposal(NamedTuple):
    """For each VAR that moves, batches of `candidates`; the first that passes the test is taken.

    If the VARs then disagree on the parameters of their priors, the move is undone. A move that
    is not reversible by itself gives the `log_ratio` of Metropolis and Hastings, as a function of
    the slopes at its one candidate.
    """

    candidates: Mapping[int, Iterable[Phi]]
    log_ratio: Callable[[Slopes], float] = lambda slopes: 0.0

    @classmethod
    def of(cls, phis: Phis) -> "Proposal":
        """Offer one candidate for each VAR."""
        return cls({j: [phi] for j, phi in enumerate(phis)})


class Move(ABC):
    """An update of one block of phi, reversible for the posterior without restrictions.

    It never sees Q. Each chain has moves of its own, so they may keep what they learn.

    Attributes
    ----------
    writes : frozenset of str
        The fields of `Phi` that it can change.
    is_short : bool
        Whether it has one candidate, so near the old value that the old Q is worth carrying along.
    repeats, repeats_needed : number
        How often it runs for each draw, and how often a local move would without its cap.
    warm_up : int
        The sweeps that it needs after `start`, before its field is near the posterior.
    cost : int
        Its time, counted in conjugate draws; trial runs are that much shorter.
    needs_tuning : bool
    hint : str
        A further cause of undecided sets, for the error when no draw is found.
    stats, stat_types : dict
        Statistics of its last proposal, for the trace.
    """

    writes: frozenset[str]
    is_short = False
    repeats, repeats_needed = 1, 1.0
    warm_up, cost = 0, 1
    needs_tuning = True
    hint = ""
    stats: Mapping[str, Any] = {}
    stat_types: Mapping[str, Any] = {}

    def start(self, phis: Phis, rng: np.random.Generator) -> Phis:
        """Warm up, and add first values of the fields that the earlier moves left out."""
        return phis

    @abstractmethod
    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Offer new values."""

    def learn(self, chance: float, tries: int) -> None:  # noqa: B027
        """Adapt, given that the last of so many `tries` had this `chance` of being kept."""


class ExactMove(Move):
    """An exact draw of B and Sigma of the VAR at place `var`, given the other fields."""

    var: int
    writes = COEFFICIENTS
    needs_tuning = False

    @abstractmethod
    def draw_in_stages(
        self, phi: Phi, count: int, rng: np.random.Generator
    ) -> tuple[Phi, Callable[[Phi], Phi]]:
        """Return draws that have Sigma but no B, and a function that completes any of them."""

    def draw(self, phi: Phi, count: int, rng: np.random.Generator) -> Phi:
        """Return `count` draws, given the one draw `phi`."""
        partial, complete = self.draw_in_stages(phi, count, rng)
        return complete(partial)

    def start(self, phis: Phis, rng: np.random.Generator) -> Phis:
        """Make a first draw."""
        return [self.draw(phi, 1, rng) if j == self.var else phi for j, phi in enumerate(phis)]

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Offer independent draws."""
        return Proposal({self.var: (self.draw(phis[self.var], n, rng) for n in batch_sizes())})


def are_independent(moves: Sequence[Move]) -> bool:
    """Whether these moves alone give independent draws."""
    return len(moves) == 1 and isinstance(moves[0], ExactMove)


def in_turns(move: ExactMove, new: Phi, old: Phi, rng: np.random.Generator) -> Iterator[Phi]:
    """Yield candidates for a move that changed some fields with B and Sigma integrated out.

    The restrictions multiply those fields' posterior by the unknown chance p that a draw of B and
    Sigma passes. So the draws come in turns given the `new` and the `old` values. The new ones win
    with probability ``p' / (p + p' - p p')``, which balances p even if it is small.
    """
    yield from (move.draw(side, 1, rng) for side in (new, old))
    for size in batch_sizes():
        order = np.arange(2 * size).reshape(2, size).T.ravel()
        yield Phi.join([move.draw(side, size, rng) for side in (new, old)])[order]


def batch_sizes() -> Iterator[int]:
    """Yield growing sizes, so that an early success wastes little; the driver caps the tries."""
    size = 1
    while True:
        yield size
        size = min(3 * size, _LARGEST_BATCH)
