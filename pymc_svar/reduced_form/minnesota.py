"""The Minnesota prior, and its marginal likelihood, as functions of its hyperparameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaln

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.posterior import Posterior, from_factor, triangular_factor

ANY_SIGN = ("own_lag_mean", "decay")


class MinnesotaFamily:
    """The Minnesota priors of one VAR: the `fixed` hyperparameters, but for some `slots`."""

    def __init__(
        self, design: Design, fixed: dict[str, Floats], slots: Sequence[tuple[str, Any]]
    ) -> None:
        self.fixed, self._slots = fixed, slots
        (self._dates, self._n), self._lags = design.y.shape, design.lags
        width = self._n * self._lags
        self._data = np.asfortranarray(triangular_factor(np.hstack([design.x, design.y])))
        self._lag = np.repeat(np.arange(1.0, self._lags + 1), self._n)
        self._initial = design.x[0, :width].reshape(self._lags, self._n).mean(axis=0)
        self._first_others = design.x[0, width:]
        sizes = np.sqrt(np.mean(design.x[:, width:] ** 2, axis=0))
        self._sizes = np.where(sizes > 0, sizes, 1.0)

    def settings(self, values: Sequence[Floats]) -> dict[str, Floats] | None:
        """Fill the slots with `values`; return None if one is out of range."""
        settings = {name: value.copy() for name, value in self.fixed.items()}
        for (name, place), value in zip(self._slots, values, strict=True):
            if np.ndim(value):
                check_length(name, len(value), self._n)
            if not np.all((value > (-np.inf if name in ANY_SIGN else 0)) & (value < np.inf)):
                return None
            settings[name][place] = value
        return settings

    def prior_at(self, settings: dict[str, Floats]) -> tuple[Floats, float]:
        """Return the triangular factor (k + n, k + n) of the prior's rows, and its dof."""
        n, width = self._n, self._n * self._lags
        k, spread = width + len(self._sizes), np.sqrt(settings["residual_variance"])
        weights = np.tile(spread, self._lags) * self._lag ** (settings["decay"] / 2)
        weights /= settings["tightness"]
        upper = np.zeros((k + n, k + n), order="F")
        others = self._sizes / np.sqrt(settings["constant_variance"])
        np.fill_diagonal(upper, np.concatenate([weights, others, spread]))
        np.fill_diagonal(upper[:n, k:], weights[:n] * settings["own_lag_mean"])

        dummies = []
        if "sum_of_coefficients" in settings:
            level = np.diag(self._initial / settings["sum_of_coefficients"])
            left = [*[level] * self._lags, np.zeros((n, k - width))]
            dummies.append(np.hstack([*left, level * settings["own_lag_mean"]]))
        if "single_unit_root" in settings:
            row = np.concatenate([*[self._initial] * self._lags, self._first_others, self._initial])
            dummies.append(row[None] / settings["single_unit_root"])
        if not dummies:
            return upper, n + 2.0
        rows = np.vstack(dummies)
        return _absorb(upper, rows, 0), n + 2.0 + len(rows)

    def prior(self, values: Sequence[Floats]) -> Posterior | None:
        """Return the prior itself with the slots filled, or None if a value is out of range."""
        if (settings := self.settings(values)) is None:
            return None
        return self.distribution(*self.prior_at(settings))

    def distribution(self, upper: Floats, dof: float) -> Posterior:
        """Read a prior or a posterior off its triangular factor."""
        return from_factor(upper, len(upper) - self._n, dof)

    def update(self, values: Sequence[Floats]) -> tuple[float, Floats, float] | None:
        """Return the log marginal likelihood, and the posterior's triangular factor and dof.

        The dummy observations belong to the prior, so this is the density of the data given them.
        Returns None where `values` are out of range, or so extreme that the result overflows.
        """
        if (settings := self.settings(values)) is None:
            return None
        with np.errstate(all="ignore"):
            prior, dof = self.prior_at(settings)
            upper = _absorb(prior, self._data, len(self._data))
            evidence = self._log_constant(upper, dof + self._dates) - self._log_constant(prior, dof)
        evidence -= self._n * self._dates / 2 * np.log(np.pi)
        return (evidence, upper, dof + self._dates) if np.isfinite(evidence) else None

    def _log_constant(self, upper: Floats, dof: float) -> float:
        logs, n = np.log(np.abs(np.diag(upper))), self._n
        return gammaln((dof - np.arange(n)) / 2).sum() - n * logs[:-n].sum() - dof * logs[-n:].sum()


def residual_variances(design: Design) -> Floats:
    """Return the default psi: that of each series' AR(1) with a constant and the VAR's `exog`.

    What dummies explain is no part of the VAR's residuals, so it must not set their scale.
    """
    T, n = design.y.shape
    others = np.column_stack([np.ones(T), design.x[:, n * design.lags :]])
    others /= np.maximum(np.linalg.norm(others, axis=0), np.finfo(float).tiny)
    both = np.hstack([design.y, design.x[:, :n]])
    both -= both.mean(axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(others, both)
    y, x = np.split(both - others @ slopes, 2, axis=1)
    squares = np.sum(x**2, axis=0)
    errors = y - x * np.sum(x * y, axis=0) / np.where(squares > 0, squares, 1.0)
    left = np.sum(errors**2, axis=0)
    is_exact = left <= 1e-22 * np.sum(both[:, :n] ** 2, axis=0)
    return np.where(is_exact, 0.0, left) / max(T - 1 - rank, 1)


def check_length(name: str, length: int, n: int) -> None:
    """Refuse a hyperparameter that lacks one value for each series."""
    if length != n:
        raise ValueError(
            f"`{name}` has {length} values, but the VAR has {n} series. Give one for each series "
            "in the data's order, or a dict by name."
        )


def _absorb(upper: Floats, rows: Floats, triangular: int) -> Floats:
    """Return the triangular factor of `upper` over `rows`, of which the last few are triangular."""
    return lapack.dtpqrt(triangular, min(16, len(upper)), upper, rows)[0]
