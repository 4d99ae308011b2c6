"""The conditionally uniform prior: phi is cut to nonempty sets, and Q is uniform on each."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.columns.local import LocalSet, shrinking_angles
from pymc_svar.cone.columns.sampling import Sets
from pymc_svar.cone.sampling import Sampler
from pymc_svar.cone.status import OK, OUTSIDE
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import NEAR_ONE, ReducedForm
from pymc_svar.restrictions.identification import Identification
from pymc_svar.restrictions.rows import fields_read
from pymc_svar.sampling.rotations.base import FEWEST_IN_BATCH, Draw, RotationPrior

_BATCH_ENTRIES = 2000  # of Q, in columns that are drawn together


class ConditionalPrior(RotationPrior):
    """Q is drawn afresh by `sampler` at each new phi, or is carried there."""

    identification: Identification

    def __init__(
        self,
        reduced: ReducedForm,
        max_attempts: int,
        identification: Identification,
        sampler: Sampler,
        is_watched: bool = False,
    ) -> None:
        self.identification, self._sampler, self.is_watched = identification, sampler, is_watched
        super().__init__(reduced, max_attempts)
        self.reads = self.reads.union(*map(fields_read, identification.programs))
        linked = sum(len(block.columns) for block in identification.structure.blocks)
        largest = _BATCH_ENTRIES // max(len(reduced.design.series) * linked, 1)
        self.batch = self._fit_batch(
            FEWEST_IN_BATCH if sampler.can_be_slow else min(self.batch, largest)
        )
        self._recent_sets: list[tuple[Phi, LocalSet]] = []

    def follow(
        self, old: Draw, phi: Phi, is_short: bool, rng: np.random.Generator
    ) -> tuple[Sets, float]:
        """Draw Q afresh; but on a short move, carry along a Q that other terms hold in place.

        The density of Q has an unknown constant at each phi, the volume of the set. So carrying is
        an exchange step (Murray, Ghahramani and MacKay, 2006): the fresh Q must fit the old set.
        """
        sets = self.draw(phi, rng)
        if not (is_short and self.is_watched and sets.status[0] == OK):
            return sets, 0.0
        source, target = self._set_at(old.phi), self._set_at(phi)
        forth = target.columns_of(source.draw_latent(old.Q[0], rng))
        back = forth and source.columns_of(target.draw_latent(sets.Q[0], rng))
        if not (forth and back):
            return sets._replace(status=np.array([OUTSIDE])), 0.0
        return sets._replace(Q=forth[0][None]), forth[1] + back[1]

    def slices(
        self, draw: Draw, rng: np.random.Generator
    ) -> Iterator[Callable[[Floats], Iterator[Floats]]]:
        """Move each column of Q, and each pair that can turn together."""
        region = self._set_at(draw.phi)

        def candidates(curve_through: Callable, Q: Floats) -> Iterator[Floats]:
            points = map(curve_through(Q[0], rng), shrinking_angles(rng))
            return (point[None] for point in points if region.holds(point))

        return (partial(candidates, curve) for curve in region.curves())

    def values(self, phi: Phi, Q: Floats, rng: np.random.Generator | None) -> dict[str, Floats]:
        """Add Q and the impact; for a trace, with rounding error on the entries that are fixed.

        A recursive scheme makes entries exactly 0, 1 or -1. R-hat would warn of 0 / 0 there, and
        density plots fail on entries that take only a few values next to 1.
        """
        if rng is not None:
            noise = rng.random(Q.shape)
            near_one = np.abs(Q) > 1 - NEAR_ONE
            Q = Q + np.where(near_one, -NEAR_ONE * noise * Q, np.finfo(float).eps * (noise - 0.5))
        return self.reduced.values(phi, rng) | {"Q": Q, "impact": phi.L @ Q}

    def expect_empty_sets(self, phi: Phi) -> None:
        """Test first the rows that conflict at `phi`; most attempts then end early."""
        self.identification = self.identification.with_screen(phi)
        if not self._sampler.can_be_slow:
            self.batch = min(4 * self.batch, self.max_attempts)

    def draw_Q(self, phi: Phi, rng: np.random.Generator, decide_only: bool = False) -> Sets:
        """Do what `draw` does, without the test of stability."""
        if decide_only:
            return (
                super().draw_Q(phi, rng, True)._replace(status=self.identification.decide(phi, rng))
            )
        return self.identification.sample(phi, self._sampler, rng)

    def _set_at(self, phi: Phi) -> LocalSet:
        known = next((found for key, found in self._recent_sets if key is phi), None)
        found = known or self.identification.set_at(phi)
        self._recent_sets = [*self._recent_sets[-2:], (phi, found)]
        return found
