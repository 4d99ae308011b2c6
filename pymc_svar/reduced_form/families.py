"""Conjugate priors as functions of their hyperparameters, updated by any rows of data."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaln

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.priors import ConjugatePrior
from pymc_svar.reduced_form.stages import Posterior, from_factor, stage_factors
from pymc_svar.reduced_form.wishart import triangular_factor


class Family(ABC):
    """The conjugate priors of one VAR, one for each value of some slots."""

    def __init__(self, design: Design) -> None:
        self._dates, self._n = design.y.shape
        self._blocks = design.blocks

    @abstractmethod
    def factor(self, values: Sequence[Floats]) -> tuple[Floats, Floats] | None:
        """Return the prior's triangular factor (k + n, k + n) and dof, or None if out of range.

        There is a dof for each stage. The factor of a flat prior is zero.
        """

    def prior(self, values: Sequence[Floats]) -> Posterior | None:
        """Return the prior itself, or None if it is flat or a value is out of range."""
        found = self.factor(values)
        return self.distribution(*found) if found and found[0][-1, -1] else None

    def distribution(self, upper: Floats, dof: Floats) -> Posterior:
        """Read a prior or a posterior off its triangular factor."""
        return from_factor(self._blocks, upper, dof)

    def update(
        self, values: Sequence[Floats], rows: Floats, triangular: int = 0
    ) -> tuple[float, Floats, Floats] | None:
        """Return the log marginal likelihood, and the posterior's triangular factor and dof.

        `rows` have the cross products of ``[x y]``, and the last few of them are `triangular`. The
        dummy observations belong to the prior, so this is the density of the data given them. Under
        a flat prior it lacks a constant. Returns None where `values` are out of range, or so
        extreme that the result overflows.
        """
        with np.errstate(all="ignore"):
            if (found := self.factor(values)) is None:
                return None
            prior, dof = found
            upper = absorb(prior, rows, triangular)
            evidence = self._log_constant(upper, dof + self._dates)
            evidence -= self._log_constant(prior, dof) if prior[-1, -1] else 0.0
        evidence -= self._n * self._dates / 2 * np.log(np.pi)
        return (evidence, upper, dof + self._dates) if np.isfinite(evidence) else None

    def _log_constant(self, upper: Floats, dof: Floats) -> float:
        total, factors = 0.0, stage_factors(self._blocks, upper)
        for stage, factor, own in zip(self._blocks.stages, factors, dof.tolist(), strict=True):
            logs, n = np.log(np.abs(factor.diagonal())), stage.size
            total += gammaln((own - np.arange(n)) / 2).sum()
            total -= n * logs[:-n].sum() + own * logs[-n:].sum()
        return total


class FixedFamily(Family):
    """One `prior`, without slots."""

    def __init__(self, design: Design, prior: ConjugatePrior) -> None:
        super().__init__(design)
        rows, dof = prior._augment(design)
        upper = triangular_factor(rows) if len(rows) else np.zeros((rows.shape[1],) * 2)
        self._factor = np.asfortranarray(upper), dof

    def factor(self, values: Sequence[Floats]) -> tuple[Floats, Floats]:  # noqa: D102
        return self._factor


def absorb(upper: Floats, rows: Floats, triangular: int = 0) -> Floats:
    """Return the triangular factor of `upper` over `rows`, of which the last few are triangular."""
    return lapack.dtpqrt(triangular, min(16, len(upper)), upper, rows)[0]
