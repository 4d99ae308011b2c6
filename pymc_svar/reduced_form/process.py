"""One declared VAR, as samplers and diagnostics see it."""

from dataclasses import dataclass

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.dynamics import are_stable
from pymc_svar.reduced_form.posterior import Posterior, draw_phi

_MAX_BATCHES = 500


@dataclass(frozen=True)
class ReducedForm:
    """The data and posterior of the VAR called `name`, and whether it must be stable."""

    name: str
    design: Design
    posterior: Posterior
    stable: bool

    def draw(self, attempts: int, rng: np.random.Generator) -> tuple[Floats, Floats, np.ndarray]:
        """Draw phi; return B and L of the admissible draws, and which (attempts,) those were."""
        B, L = draw_phi(self.posterior, attempts, rng)
        if not self.stable:
            return B, L, np.ones(attempts, dtype=bool)
        units = np.linalg.norm(self.posterior.scale_root, axis=1)
        admissible = are_stable(B, self.design.lags, units)
        return B[admissible], L[admissible], admissible

    def draw_admissible(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return B and L of exactly `count` admissible draws."""
        batches, found = [], 0
        for _ in range(_MAX_BATCHES):
            batches.append(self.draw(count, rng))
            found += len(batches[-1][0])
            if found >= count:
                B, L, _ = (np.concatenate(parts)[:count] for parts in zip(*batches, strict=True))
                return B, L
        raise ValueError(
            f"Only {found:,} of {_MAX_BATCHES * count:,} draws of the VAR {self.name!r} were "
            "stable. Use stable=False, or difference the series that trend."
        )
