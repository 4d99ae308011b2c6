"""The Minnesota prior as a function of its hyperparameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.families import Family, absorb

ANY_SIGN = ("own_lag_mean", "decay")


class MinnesotaFamily(Family):
    """The Minnesota priors of one VAR: the `fixed` hyperparameters, but for some `slots`."""

    def __init__(
        self, design: Design, fixed: dict[str, Floats], slots: Sequence[tuple[str, Any]]
    ) -> None:
        super().__init__(design)
        self.fixed, self._slots, self._lags = fixed, slots, design.lags
        width = self._n * self._lags
        self._lag = np.repeat(np.arange(1.0, self._lags + 1), self._n)
        self._initial = design.x[0, :width].reshape(self._lags, self._n).mean(axis=0)
        self._initial[design.blocks.surprises] = 0.0  # their mean
        self._surprises, stages = design.blocks.surprises, design.blocks.stages
        # Each stage has the prior of a VAR in its own series; dummies need regressors to bear on.
        self._dof = np.array([len(stage.series) + 2.0 for stage in stages])
        if "sum_of_coefficients" in fixed:
            self._dof += [len(stage.series) - len(self._surprises) for stage in stages]
        if "single_unit_root" in fixed:
            self._dof += [len(stage.regressors) > 0 for stage in stages]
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

    def prior_at(self, settings: dict[str, Floats]) -> tuple[Floats, Floats]:
        """Return the triangular factor (k + n, k + n) of the prior's rows, and its dof."""
        n, width = self._n, self._n * self._lags
        k, spread = width + len(self._sizes), np.sqrt(settings["residual_variance"])
        weights = np.tile(spread, self._lags) * self._lag ** (settings["decay"] / 2)
        weights /= settings["tightness"]
        upper = np.zeros((k + n, k + n), order="F")
        others = self._sizes / np.sqrt(settings["constant_variance"])
        np.fill_diagonal(upper, np.concatenate([weights, others, spread]))
        np.fill_diagonal(upper[:n, k:], weights[:n] * settings["own_lag_mean"])
        upper[self._surprises, k + self._surprises] = 0.0

        dummies = []
        if "sum_of_coefficients" in settings:
            level = np.diag(self._initial / settings["sum_of_coefficients"])
            left = [*[level] * self._lags, np.zeros((n, k - width))]
            dummies.append(np.hstack([*left, level * settings["own_lag_mean"]]))
        if "single_unit_root" in settings:
            row = np.concatenate([*[self._initial] * self._lags, self._first_others, self._initial])
            dummies.append(row[None] / settings["single_unit_root"])
        return absorb(upper, np.vstack(dummies)) if dummies else upper, self._dof

    def factor(self, values: Sequence[Floats]) -> tuple[Floats, Floats] | None:  # noqa: D102
        return None if (settings := self.settings(values)) is None else self.prior_at(settings)


def check_length(name: str, length: int, n: int) -> None:
    """Refuse a hyperparameter that lacks one value for each series."""
    if length != n:
        raise ValueError(
            f"`{name}` has {length} values, but the VAR has {n} series. Give one for each series "
            "in the data's order, or a dict by name."
        )
