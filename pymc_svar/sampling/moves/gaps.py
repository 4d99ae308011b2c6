"""The moves on the values in the gaps."""

from collections.abc import Iterator

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.families import Family
from pymc_svar.reduced_form.long_gaps import Bends, evidence_of_bends, find_bends
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.sampling.moves.base import (
    COEFFICIENTS,
    Move,
    Phis,
    Proposal,
    Slopes,
    batch_sizes,
    in_turns,
)
from pymc_svar.sampling.moves.conjugate import ConjugateDraw
from pymc_svar.sampling.moves.parameters import Hyperprior, Walk

_EFFORT = 2.0


class GapsDraw(Move):
    """An exact draw of all the gaps of the VAR at place `var`, given the other fields."""

    writes = frozenset({"gaps", "g"})
    warm_up, cost = 100, 4

    def __init__(self, var: int, reduced: ReducedForm) -> None:
        self._var, self._reduced, self._imputer = var, reduced, reduced.imputer

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Offer independent draws; only a restriction on a narrative or a proxy can refuse one."""
        phi = phis[self._var]
        given = self._imputer.given(phi)

        def candidates() -> Iterator[Phi]:
            for size in batch_sizes():
                values = self._imputer.draw(given, size, rng)
                yield self._reduced.update_g(phi[np.zeros(size, int)].replace(gaps=values))

        return Proposal({self._var: candidates()})


class BendsWalk(Move):
    """The slow movements in long gaps, with the `draw` of B and Sigma under a prior's `family`."""

    writes = COEFFICIENTS | {"gaps"}

    def __init__(self, hyperprior: Hyperprior, draw: ConjugateDraw, family: Family) -> None:
        self._hyperprior, self._draw, self._family = hyperprior, draw, family
        self.bends = find_bends(draw.reduced.design)
        self._walks = [Walk(np.arange(len(own.knots)), _EFFORT) for own in self.bends]

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Walk in each series, and offer draws given the new and the old values in turn."""
        moved = phi = phis[self._draw.var]
        for i in rng.permutation(len(self.bends)):  # a fixed order would not be reversible
            moved = moved.replace(gaps=self._walk(moved, self.bends[i], self._walks[i], rng, tune))
        return Proposal({self._draw.var: in_turns(self._draw, moved, phi, rng)})

    def _walk(
        self, phi: Phi, bends: Bends, walk: Walk, rng: np.random.Generator, tune: bool
    ) -> Floats:
        reduced, design = self._draw.reduced, self._draw.reduced.design
        prior = self._family.factor(
            self._hyperprior.inputs(phi.parameters[0])[self._draw.var].prior
        )
        assert prior
        scale = phi.scale[0] if design.volatility else np.ones(len(design.y))
        evidence = evidence_of_bends(design, bends, phi.regression(design), scale, prior)
        errors, effects = reduced.imputer.prior_errors(phi.gaps[0], bends.shapes)
        # The walk is on the values at the knots, in units of the series' changes.
        unit = reduced.units[bends.series]
        here = phi.gaps[0, bends.knots] / unit

        def log_density(there: Floats) -> float:
            sizes = (there - here) * unit
            return evidence(sizes) - float(np.sum((errors + effects @ sizes) ** 2)) / 2

        return phi.gaps + bends.shapes @ (walk.run(log_density, here, rng, tune) - here) * unit
