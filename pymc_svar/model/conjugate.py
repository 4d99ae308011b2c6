"""A block of independent draws of (phi, Q) under a conjugate prior.

Each stage is one compiled call over the whole block. A single kernel for all of them would run no
faster, and would compile every stage a second time.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.sampling import Sampler, sample_cones
from pymc_svar.cone.status import EMPTY, OK
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.checks import conflicts
from pymc_svar.restrictions.rows import Program, compile_rows, rows_at
from pymc_svar.restrictions.system import System, weight_matrix
from pymc_svar.restrictions.verdicts import sample_sets

ROLES = ("B", "Sigma", "Q", "impact")
COUNTS = ("empty_sets", "undecided_sets", "unstable_draws", "gibbs_sweeps")
# What can become of a draw of phi; the first three are counted under the names above.
EMPTY_SET, UNDECIDED_SET, UNSTABLE, KEPT = range(4)

# A block's arrays should stay small, and its calls short enough for Ctrl-C.
_BLOCK_DOUBLES = 500_000
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 4, 128
_FEWEST_ROWS_TO_SCREEN = 60


class Block(NamedTuple):
    """What became of each draw of phi (attempts,); and for those kept, `ROLES` and the sweeps."""

    outcomes: Integers
    values: list[Floats]
    sweeps: Integers


@dataclass(frozen=True)
class Plan:
    """What to draw and how.

    `screen`, if given, builds the zero rows and a few of the sign rows. Where those conflict the
    whole set is empty, so the remaining rows need not be built. It changes no draw.
    """

    reduced: ReducedForm
    systems: tuple[System, ...]
    sampler: Sampler
    screen: Program | None = None

    def block_attempts(self) -> int:
        """Return how many draws of phi to try in one block."""
        if self.sampler.can_be_slow:
            return _FEWEST_ATTEMPTS
        n, k = self.reduced.posterior.mean.shape
        rows = sum(len(system.zeros) + len(system.signs) for system in self.systems)
        return int(np.clip(_BLOCK_DOUBLES // (n * (k + rows)), _FEWEST_ATTEMPTS, _MOST_ATTEMPTS))

    def with_screen(self, rng: np.random.Generator) -> "Plan":
        """Screen by the rows that conflict at trial draws, if those are a small part of all."""
        (system,) = self.systems
        if len(system.signs) < _FEWEST_ROWS_TO_SCREEN:
            return self
        B, L, _ = self.reduced.draw(_MOST_ATTEMPTS, rng)
        usual = sorted({row for conflict in conflicts(system, B, L) for row in conflict})
        if not 0 < len(usual) < len(system.signs) / 2:
            return self
        groups = [*system.zeros, *(system.signs[row] for row in usual)]
        weights = weight_matrix([group[0] for group in groups])
        return replace(self, screen=compile_rows(weights, self.reduced.design))


def draw_block(plan: Plan, attempts: int, rng: np.random.Generator) -> Block:
    """Draw phi `attempts` times, and Q wherever the identified set is not empty."""
    B, L, admissible = plan.reduced.draw(attempts, rng)
    if not plan.systems:
        outcomes = np.where(admissible, KEPT, UNSTABLE)
        return Block(outcomes, [B, _covariance(L)], np.zeros(len(B), np.int64))

    (system,) = plan.systems
    alive = np.flatnonzero(admissible)
    if plan.screen is not None:
        rows = rows_at(plan.screen, B, L)
        passed = sample_cones(rows, system.layout, 0, plan.sampler, rng)[0] != EMPTY
        B, L, alive = B[passed], L[passed], alive[passed]
    rows = rows_at(system.program, B, L)
    status, q, sweeps = sample_sets(system, rows, 1, plan.sampler, rng)
    nonempty = status == OK
    outcomes = np.where(admissible, EMPTY_SET, UNSTABLE)
    outcomes[alive[status != EMPTY]] = UNDECIDED_SET
    outcomes[alive[nonempty]] = KEPT

    B, L, Q = B[nonempty], L[nonempty], q[nonempty].transpose(0, 2, 1)
    # Zeros hold to rounding error, except that some orders of the series make an entry exactly
    # constant, and R-hat then warns of 0 / 0. Give every entry that error.
    Q = Q + np.finfo(float).eps * (rng.random(Q.shape) - 0.5)
    return Block(outcomes, [B, _covariance(L), Q, L @ Q], sweeps[nonempty])


def _covariance(L: Floats) -> Floats:
    Sigma = L @ L.transpose(0, 2, 1)
    return 0.5 * (Sigma + Sigma.transpose(0, 2, 1))
