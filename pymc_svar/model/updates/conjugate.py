"""A block of independent draws of (phi, Q) under a conjugate prior.

Each stage is one compiled call over the whole block. A single kernel for all of them would run no
faster, and would compile every stage a second time.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.sampling import Sampler
from pymc_svar.cone.status import EMPTY, OK
from pymc_svar.model.component import blur, by_role
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.identification import Identification

# What can become of a draw of phi; the first three are counted, as in `COUNTS`.
EMPTY_SET, UNDECIDED_SET, UNSTABLE, KEPT = range(4)

# A block's arrays should stay small, and its calls short enough for Ctrl-C.
_BLOCK_DOUBLES = 500_000
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 4, 128
_BLOCK_ENTRIES = 2000  # of Q, in columns that are drawn together


class Block(NamedTuple):
    """What became of each draw of phi (attempts,); and for those kept, `ROLES` and the sweeps."""

    outcomes: Integers
    values: list[Floats]
    sweeps: Integers


@dataclass(frozen=True)
class Plan:
    """What to draw and how; a VAR without shocks has no `identification`."""

    reduced: ReducedForm
    identification: Identification | None
    sampler: Sampler

    @property
    def linked_columns(self) -> int:
        """How many columns of Q need a search, and perhaps chains."""
        blocks = self.identification.structure.blocks if self.identification else ()
        return sum(len(block.columns) for block in blocks)

    def block_attempts(self) -> int:
        """Return how many draws of phi to try in one block."""
        if self.sampler.can_be_slow:
            return _FEWEST_ATTEMPTS
        n, k = self.reduced.posterior.mean.shape
        systems = self.identification.systems if self.identification else ()
        rows = sum(len(system.zeros) + len(system.signs) for system in systems)
        entries = max(n * self.linked_columns, 1)
        attempts = min(_BLOCK_DOUBLES // (n * (k + rows)), _BLOCK_ENTRIES // entries)
        return int(np.clip(attempts, _FEWEST_ATTEMPTS, _MOST_ATTEMPTS))

    def with_screen(self, rng: np.random.Generator) -> "Plan":
        """Test first the rows that conflict at trial draws."""
        if self.identification is None:
            return self
        phi, _ = self.reduced.draw(_MOST_ATTEMPTS, rng)
        return replace(self, identification=self.identification.with_screen(phi))


def draw_block(plan: Plan, attempts: int, rng: np.random.Generator) -> Block:
    """Draw phi `attempts` times, and Q wherever the identified set is not empty."""
    phi, admissible = plan.reduced.draw(attempts, rng)
    outcomes = np.where(admissible, KEPT, UNSTABLE)
    if plan.identification is None:
        return Block(outcomes, list(by_role(phi, None).values()), np.zeros(len(phi), np.int64))

    status, Q, sweeps = plan.identification.sample(phi, plan.sampler, rng)
    kept = status == OK
    outcomes[admissible] = outcomes_of(status)
    values = by_role(phi[kept], blur(Q[kept], rng))
    return Block(outcomes, list(values.values()), sweeps[kept])


def decide_block(plan: Plan, attempts: int, rng: np.random.Generator) -> Integers:
    """Return the outcomes of `draw_block`, but draw no Q, which can take far longer."""
    assert plan.identification
    phi, admissible = plan.reduced.draw(attempts, rng)
    outcomes = np.where(admissible, KEPT, UNSTABLE)
    outcomes[admissible] = outcomes_of(plan.identification.decide(phi, rng))
    return outcomes


def outcomes_of(status: Integers) -> Integers:
    """Say what becomes of draws whose sets have these statuses."""
    return np.where(status == OK, KEPT, np.where(status == EMPTY, EMPTY_SET, UNDECIDED_SET))
