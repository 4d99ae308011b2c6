"""One VAR inside a Markov chain: single draws of its phi and Q."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymc_svar._interrupts import deferred_interrupt
from pymc_svar._jit import Floats, Integers
from pymc_svar.model._pymc.terms import Point
from pymc_svar.model.component import blur, by_role
from pymc_svar.model.updates.conjugate import KEPT, UNSTABLE, Plan, outcomes_of
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.posterior import Posterior, draw_phi


class Draw(NamedTuple):
    """One `phi`, a `Q` (n, m) in its set unless the VAR has no shocks, and the `sweeps` behind Q.

    g is a function of B and the `seed`. A move that keeps the seed moves g no further than B.
    """

    phi: Phi
    Q: Floats | None
    seed: int
    sweeps: int


def phi_differs(old: Draw, new: Draw) -> bool:
    """Whether B or Sigma has moved."""
    return not (np.array_equal(old.phi.B, new.phi.B) and np.array_equal(old.phi.L, new.phi.L))


@dataclass(frozen=True)
class Member:
    """The `plan` of a VAR, and the `names` of its variables by role."""

    plan: Plan
    names: dict[str, str]

    def values(self, draw: Draw) -> Point:
        """Return the values of the VAR's variables by name."""
        values = by_role(draw.phi, None if draw.Q is None else draw.Q[None])
        return {self.names[role]: array[0] for role, array in values.items()}

    def attempt(
        self,
        B: Floats,
        L: Floats,
        rng: np.random.Generator,
        tally: Integers | None = None,
        seed: int | None = None,
    ) -> tuple[Draw | None, int]:
        """Return the first of the draws B and L that can be kept, if any, and how many it took.

        Q is uniform on the set. What became of those draws is added to `tally` (KEPT + 1,).
        """
        reduced, identification = self.plan.reduced, self.plan.identification
        admissible = np.flatnonzero(reduced.admits(B))
        outcomes = np.full(len(B), UNSTABLE)
        outcomes[admissible], draw = KEPT, None
        if len(admissible):
            seeds = rng.integers(2**62, size=len(admissible)) if seed is None else np.array([seed])
            phi = self._complete(B[admissible], L[admissible], seeds)
            if identification:
                with deferred_interrupt():
                    status, Q, sweeps = identification.sample(phi, self.plan.sampler, rng)
                outcomes[admissible] = outcomes_of(status)
            if (kept := outcomes[admissible] == KEPT).any():
                i = int(kept.argmax())
                draw = Draw(phi[i : i + 1], None, int(seeds[i]), 0)
                if identification:
                    draw = draw._replace(Q=blur(Q[i], rng), sweeps=int(sweeps[i]))
                outcomes = outcomes[: admissible[i] + 1]
        if tally is not None:
            tally += np.bincount(outcomes, minlength=KEPT + 1)
        return draw, len(outcomes)

    def search(
        self, posterior: Posterior, limit: int, rng: np.random.Generator, tally: Integers
    ) -> tuple[Draw | None, int]:
        """Apply `attempt` to at most `limit` draws from `posterior`."""
        used, block, largest = 0, 1, self.plan.block_attempts()
        while used < limit:
            B, L = draw_phi(posterior, min(block, limit - used), rng)
            draw, count = self.attempt(B, L, rng, tally)
            used, block = used + count, min(3 * block, largest)
            if draw:
                return draw, used
        return None, used

    def with_new_Q(self, draw: Draw, rng: np.random.Generator) -> Draw:
        """Draw Q again at the same phi, unless the set is undecided this time."""
        if draw.Q is None:
            return draw
        return self.attempt(draw.phi.B, draw.phi.L, rng, seed=draw.seed)[0] or draw

    def _complete(self, B: Floats, L: Floats, seeds: Integers) -> Phi:
        reduced = self.plan.reduced
        if not reduced.windows:
            return Phi(B=B, L=L, g=np.empty((*L.shape[:2], 0)))
        generators = map(np.random.default_rng, seeds)
        return Phi.join([reduced.complete(B[[i]], L[[i]], rng) for i, rng in enumerate(generators)])
