"""Conjugate priors as functions of their hyperparameters, updated by any rows of data."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaln

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.posterior import Posterior, from_factor, triangular_factor
from pymc_svar.reduced_form.priors import ConjugatePrior


class Family(ABC):
    """The conjugate priors of one VAR, one for each value of some slots."""

    def __init__(self, design: Design) -> None:
        self._dates, self._n = design.y.shape

    @abstractmethod
    def factor(self, values: Sequence[Floats]) -> tuple[Floats, float] | None:
        """Return the prior's triangular factor (k + n, k + n) and dof, or None if out of range.

        The factor of a flat prior is zero.
        """

    def prior(self, values: Sequence[Floats]) -> Posterior | None:
        """Return the prior itself, or None if it is flat or a value is out of range."""
        found = self.factor(values)
        return self.distribution(*found) if found and found[0][-1, -1] else None

    def distribution(self, upper: Floats, dof: float) -> Posterior:
        """Read a prior or a posterior off its triangular factor."""
        return from_factor(upper, len(upper) - self._n, dof)

    def update(
        self, values: Sequence[Floats], rows: Floats, triangular: int = 0
    ) -> tuple[float, Floats, float] | None:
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

    def _log_constant(self, upper: Floats, dof: float) -> float:
        logs, n = np.log(np.abs(np.diag(upper))), self._n
        return gammaln((dof - np.arange(n)) / 2).sum() - n * logs[:-n].sum() - dof * logs[-n:].sum()


class FixedFamily(Family):
    """One `prior`, without slots."""

    def __init__(self, design: Design, prior: ConjugatePrior) -> None:
        super().__init__(design)
        rows, dof = prior._augment(design)
        upper = triangular_factor(rows) if len(rows) else np.zeros((rows.shape[1],) * 2)
        self._factor = np.asfortranarray(upper), dof - len(design.y)

    def factor(self, values: Sequence[Floats]) -> tuple[Floats, float]:  # noqa: D102
        return self._factor


def absorb(upper: Floats, rows: Floats, triangular: int = 0) -> Floats:
    """Return the triangular factor of `upper` over `rows`, of which the last few are triangular."""
    return lapack.dtpqrt(triangular, min(16, len(upper)), upper, rows)[0]
