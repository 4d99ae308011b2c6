"""Local moves, for where other terms or the joint prior refuse most independent proposals."""

import itertools
import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.columns.local import shrinking_angles
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.sampling.moves.base import Move, Phis, Proposal, Slopes

# A move repeats until the coordinates have about this autocorrelation from draw to draw.
_AUTOCORRELATION = 0.4
_ANGLES_AT_ONCE = 6
_TARGET_ACCEPTANCE = 0.4
_SHORTEST_STEP, _SHORTEST_LONG_STEP = 1e-4, 0.3


class Coordinates(Protocol):
    """A block of phi as a vector that is about standard normal; see `Normals` and `NutsMove`."""

    @property
    def writes(self) -> frozenset[str]: ...  # noqa: D102
    def position(self, phis: Phis) -> Floats: ...  # noqa: D102
    def phis_at(self, phis: Phis, positions: Floats) -> dict[int, Phi]: ...  # noqa: D102
    def density(self, position: Floats) -> tuple[float, Floats]: ...  # noqa: D102
    def gradient(self, phis: Phis, slopes: Slopes) -> Floats | float: ...  # noqa: D102


class LocalMove(Move):
    """A move in some `coordinates`, which learns how many repeats it needs, up to `most`."""

    def __init__(self, coordinates: Coordinates, most: int) -> None:
        self._coordinates, self.writes, self._most = coordinates, coordinates.writes, most
        self._moves, self._forgotten = 0, 0.0

    def _note(self, forgotten: float) -> None:
        """Take in one move, in which the coordinates lost this much of their correlation."""
        self._moves += 1
        self._forgotten += (forgotten - self._forgotten) / min(self._moves, 500)
        self.repeats_needed = -math.log(_AUTOCORRELATION) / max(self._forgotten, 1e-12)
        self.repeats = min(math.ceil(self.repeats_needed), self._most)


class EllipticalSlice(LocalMove):
    """The move of Murray, Adams and MacKay (2010), for one VAR's exactly normal coordinates."""

    needs_tuning = False

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Offer points of an ellipse, ever nearer; the angles are known in advance."""
        here, bracket = self._coordinates.position(phis), shrinking_angles(rng)
        other = rng.standard_normal(len(here))
        self._angles: list[float] = []

        def batches() -> Iterator[dict[int, Phi]]:
            while angles := list(itertools.islice(bracket, _ANGLES_AT_ONCE)):
                self._angles += angles
                positions = np.outer(np.cos(angles), here) + np.outer(np.sin(angles), other)
                yield self._coordinates.phis_at(phis, positions)

        rest = batches()
        ((var, first),) = next(rest).items()
        return Proposal({var: itertools.chain([first], (batch[var] for batch in rest))})

    def learn(self, chance: float, tries: int) -> None:
        """Note how far it turned."""
        self._note(chance * (1 - math.cos(self._angles[tries - 1])))


class Langevin(LocalMove):
    """A step along the gradient of the posterior with the other terms, whose length adapts.

    The drift is that of Crank and Nicolson's scheme, which is exact for a shifted standard normal.
    So the step can stay long however many coefficients there are. A step that is not short comes
    with a new Q, and no length would suit terms that are sharp in Q.
    """

    def __init__(self, coordinates: Coordinates, most: int, is_short: bool = True) -> None:
        super().__init__(coordinates, most)
        self.is_short, self._step = is_short, 0.5

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Take one step."""
        coordinates, step = self._coordinates, self._step

        def mean(position: Floats, slope: Floats, slopes: Slopes) -> Floats:
            outside = coordinates.gradient(phis, slopes) if slopes else 0.0
            return position + (1 - math.sqrt(1 - step**2)) * (slope + outside)

        here = coordinates.position(phis)
        noise = rng.standard_normal(len(here))
        old_logp, old_slope = coordinates.density(here)
        there = mean(here, old_slope, slopes) + step * noise
        new_logp, new_slope = coordinates.density(there)
        if not np.isfinite(new_logp - old_logp):
            return Proposal({}, lambda slopes: -np.inf)

        def log_ratio(new_slopes: Slopes) -> float:
            back = (here - mean(there, new_slope, new_slopes)) / step
            return new_logp - old_logp + float(noise @ noise - back @ back) / 2

        moved = coordinates.phis_at(phis, there[None])
        return Proposal({var: [phi] for var, phi in moved.items()}, log_ratio)

    def learn(self, chance: float, tries: int) -> None:
        """Lengthen or shorten the step."""
        self._note(chance * (1 - math.sqrt(1 - self._step**2)))
        step = self._step * math.exp((chance - _TARGET_ACCEPTANCE) / self._moves**0.5)
        shortest = _SHORTEST_STEP if self.is_short else _SHORTEST_LONG_STEP
        self._step = min(max(step, shortest), 1.0)
