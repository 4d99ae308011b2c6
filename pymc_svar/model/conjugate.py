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
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.identification import Identification

# A VAR has g only with proxies, and the last two only with shocks.
ROLES = ("B", "Sigma", "g", "Q", "impact")
COUNTS = ("empty_sets", "undecided_sets", "unstable_draws", "gibbs_sweeps")
# What can become of a draw of phi; the first three are counted under the names above.
EMPTY_SET, UNDECIDED_SET, UNSTABLE, KEPT = range(4)

# A block's arrays should stay small, and its calls short enough for Ctrl-C.
_BLOCK_DOUBLES = 500_000
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 4, 128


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

    def block_attempts(self) -> int:
        """Return how many draws of phi to try in one block."""
        if self.sampler.can_be_slow:
            return _FEWEST_ATTEMPTS
        n, k = self.reduced.posterior.mean.shape
        systems = self.identification.systems if self.identification else ()
        rows = sum(len(system.zeros) + len(system.signs) for system in systems)
        return int(np.clip(_BLOCK_DOUBLES // (n * (k + rows)), _FEWEST_ATTEMPTS, _MOST_ATTEMPTS))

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
        return Block(outcomes, _reduced_values(phi), np.zeros(len(phi), np.int64))

    status, Q, sweeps = plan.identification.sample(phi, plan.sampler, rng)
    kept = status == OK
    outcomes[admissible] = np.select([kept, status == EMPTY], [KEPT, EMPTY_SET], UNDECIDED_SET)
    phi, Q = phi[kept], Q[kept]
    # Zeros hold to rounding error, except that some orders of the series make an entry exactly
    # constant, and R-hat then warns of 0 / 0. Give every entry that error.
    Q = Q + np.finfo(float).eps * (rng.random(Q.shape) - 0.5)
    return Block(outcomes, [*_reduced_values(phi), Q, phi.L @ Q], sweeps[kept])


def _reduced_values(phi: Phi) -> list[Floats]:
    Sigma = phi.L @ phi.L.mT
    return [phi.B, 0.5 * (Sigma + Sigma.mT), *([phi.g] if phi.g.shape[2] else [])]
