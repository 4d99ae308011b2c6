"""One declared VAR, as samplers and diagnostics see it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.dynamics import are_stable
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.posterior import Posterior, draw_phi
from pymc_svar.reduced_form.proxies import Window, draw_g

_MAX_BATCHES = 500


@dataclass(frozen=True)
class ReducedForm:
    """The data and posterior of the VAR called `name`, and whether it must be stable.

    Under a prior with PyMC variables in it the posterior has no closed form. `posterior` is then
    only a stand-in of about the right location and size, for checks and starting values, and
    `source` draws B and L from the real one, by a Markov chain that sees no restrictions.
    """

    name: str
    design: Design
    posterior: Posterior
    stable: bool
    windows: tuple[Window, ...]
    source: Callable[[int, np.random.Generator], tuple[Floats, Floats]] | None = None

    def complete(self, B: Floats, L: Floats, rng: np.random.Generator) -> Phi:
        """Add a draw of g, given B, to draws of B and L."""
        return Phi(B=B, L=L, g=draw_g(self.windows, B, rng))

    def admits(self, B: Floats) -> np.ndarray:
        """Say which draws of B are stable, or need not be."""
        if not self.stable:
            return np.ones(len(B), dtype=bool)
        return are_stable(B, self.design.lags, np.linalg.norm(self.posterior.scale_root, axis=1))

    def draw(self, attempts: int, rng: np.random.Generator) -> tuple[Phi, np.ndarray]:
        """Draw phi; return the admissible draws, and which (attempts,) those were."""
        B, L = (self.source or partial(draw_phi, self.posterior))(attempts, rng)
        admissible = self.admits(B)
        if self.stable:
            B, L = B[admissible], L[admissible]
        return self.complete(B, L, rng), admissible

    def draw_unchecked(self, count: int, rng: np.random.Generator) -> Phi:
        """Return `count` draws, stable or not, from `posterior` even if it is a stand-in."""
        return self.complete(*draw_phi(self.posterior, count, rng), rng)

    def draw_admissible(self, count: int, rng: np.random.Generator) -> Phi:
        """Return exactly `count` admissible draws."""
        batches, found = [], 0
        for _ in range(_MAX_BATCHES):
            batches.append(self.draw(count, rng)[0])
            found += len(batches[-1])
            if found >= count:
                return Phi.join(batches)[:count]
        raise ValueError(
            f"Only {found:,} of {_MAX_BATCHES * count:,} draws of the VAR {self.name!r} were "
            "stable. Use stable=False, or difference the series that trend."
        )
