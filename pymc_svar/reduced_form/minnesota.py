"""The Minnesota prior, and its marginal likelihood as a function of its hyperparameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaln

from pymc_svar._arguments import finite_array, position
from pymc_svar._jit import Floats
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.posterior import triangular_factor
from pymc_svar.reduced_form.priors import ConjugatePrior

_BY_SERIES = ("own_lag_mean", "residual_variance")
_OPTIONAL = ("residual_variance", "sum_of_coefficients", "single_unit_root")
_ANY_SIGN = ("own_lag_mean", "decay")
_DEFAULTS = {"tightness": 0.2, "decay": 2.0, "own_lag_mean": 1.0, "constant_variance": 1e7}


class Minnesota(ConjugatePrior):
    """The conjugate Minnesota prior, as in Giannone, Lenza and Primiceri (2015).

    Before any dummy observations, each of which adds a degree of freedom, Sigma is
    inverse-Wishart with n + 2 degrees of freedom and mean ``diag(psi)``, where psi is
    `residual_variance`. Given Sigma, the coefficient in equation i on lag l of series j has
    variance ``tightness**2 / l**decay * Sigma[i, i] / psi[j]``. Its mean is zero, but for each
    series' own first lag.

    Every argument may be a number, or a PyMC variable or expression, which ``pm.sample()`` then
    samples with the VAR. All but `decay` and `own_lag_mean` must be positive; a prior on one of
    them is cut at zero.

    Parameters
    ----------
    tightness : float or TensorVariable
        The prior standard deviation of an own first lag. Smaller values shrink more.
    decay : float or TensorVariable
        The power of the lag by which variances fall.
    own_lag_mean : float, dict, array_like of shape (n,) or TensorVariable
        1 suits levels and 0 growth rates. A dict maps series to values; others keep the default.
    residual_variance : float, dict, array_like of shape (n,) or TensorVariable, optional
        The default is that of each series' least-squares AR(1) with a constant.
    sum_of_coefficients : float or TensorVariable, optional
        Adds n dummy observations, by which each series' own lags sum to its `own_lag_mean` and
        its lags in other equations to zero. Smaller values impose that more firmly; 1 is usual.
    single_unit_root : float or TensorVariable, optional
        Adds one dummy observation, by which the series stay at the mean of their initial values.
        Smaller values impose that more firmly; 1 is usual.
    constant_variance : float or TensorVariable
        The constant of equation i has variance ``constant_variance * Sigma[i, i]``. So has the
        coefficient on each column of `exog`, once that is scaled to a mean square of one.

    Examples
    --------
    >>> import numpy as np, pandas as pd, pymc as pm, pymc_svar as svar
    >>> data = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), columns=["gdp", "rate"])
    >>> with pm.Model():
    ...     tightness = pm.Gamma("tightness", mu=0.3, sigma=0.2)
    ...     prior = svar.Minnesota(tightness, own_lag_mean={"gdp": 0})
    ...     var = svar.VAR("var", data, lags=4, prior=prior)
    >>> prior
    Minnesota(tightness=tightness, own_lag_mean={'gdp': 0})
    """

    def __init__(
        self,
        tightness: Any = 0.2,
        *,
        decay: Any = 2.0,
        own_lag_mean: Any = 1.0,
        residual_variance: Any = None,
        sum_of_coefficients: Any = None,
        single_unit_root: Any = None,
        constant_variance: Any = 1e7,
    ) -> None:
        given = {
            "tightness": tightness,
            "decay": decay,
            "own_lag_mean": own_lag_mean,
            "residual_variance": residual_variance,
            "sum_of_coefficients": sum_of_coefficients,
            "single_unit_root": single_unit_root,
            "constant_variance": constant_variance,
        }
        self._given = {
            name: _checked(name, value)
            for name, value in given.items()
            if value is not None or name not in _OPTIONAL
        }

    def __repr__(self) -> str:
        shown = [
            f"{name}={_spell(value)}"
            for name, value in self._given.items()
            if name == "tightness" or _spell(value) != _spell(_DEFAULTS.get(name, np.nan))
        ]
        return f"Minnesota({', '.join(shown)})"

    def _split(self, design: Design) -> tuple["MinnesotaFamily", list[Any]]:
        """Return the prior as a function of its symbolic entries, and those entries."""
        n = len(design.series)
        fixed = {name: np.array(value) for name, value in _DEFAULTS.items()}
        fixed |= {"own_lag_mean": np.ones(n), "residual_variance": _ar1_variances(design)}
        slots, symbols = [], []
        for name, value in self._given.items():
            entries: list[tuple[Any, Any]] = [(..., value)]
            if isinstance(value, dict):
                entries = [(position("series", key, design.series), value[key]) for key in value]
            elif isinstance(value, list):
                _check_length(name, len(value), n)
                entries = list(enumerate(value))
            elif value.ndim:
                _check_length(name, value.type.shape[0] or n, n)
            fixed.setdefault(name, np.array(1.0))
            for place, entry in entries:
                if is_symbolic(entry):
                    slots.append((name, place))
                    symbols.append(entry)
                else:
                    fixed[name][place] = entry
        if not (positive := fixed["residual_variance"] > 0).all():
            raise ValueError(
                f"An AR(1) fits the series {design.series[positive.argmin()]!r} exactly, which "
                "leaves svar.Minnesota without a scale for it. Drop it, use a longer sample, or "
                "pass `residual_variance`."
            )
        return MinnesotaFamily(design, fixed, slots), symbols

    def _augment(self, design: Design) -> tuple[Floats, float]:
        # Symbolic entries take their defaults, which gives a stand-in for the posterior.
        family, _ = self._split(design)
        upper, dof = family.prior_at(family.fixed)
        return upper, dof + len(design.y)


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
                _check_length(name, len(value), self._n)
            if not np.all((value > (-np.inf if name in _ANY_SIGN else 0)) & (value < np.inf)):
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


def is_symbolic(value: object) -> bool:
    """Whether `value` is a PyMC variable or expression."""
    return hasattr(value, "owner") and hasattr(value, "type")


def _absorb(upper: Floats, rows: Floats, triangular: int) -> Floats:
    """Return the triangular factor of `upper` over `rows`, of which the last few are triangular."""
    return lapack.dtpqrt(triangular, min(16, len(upper)), upper, rows)[0]


def _ar1_variances(design: Design) -> Floats:
    T, n = design.y.shape
    y, x = (array - array.mean(axis=0) for array in (design.y, design.x[:, :n]))
    squares = np.sum(x**2, axis=0)
    errors = y - x * np.sum(x * y, axis=0) / np.where(squares > 0, squares, 1.0)
    left = np.sum(errors**2, axis=0)
    return np.where(left > 1e-22 * np.sum(y**2, axis=0), left, 0.0) / max(T - 2, 1)


def _checked(name: str, value: Any, *, single: bool = False) -> Any:
    """Return a number, a symbol, or for a hyperparameter of each series a dict or list of them."""
    several = name in _BY_SERIES and not single
    if is_symbolic(value):
        checked = value
    elif several and (isinstance(value, Mapping) or hasattr(value, "iloc")):
        return {key: _checked(name, entry, single=True) for key, entry in value.items()}
    elif several and (isinstance(value, list | tuple) or np.ndim(value)):
        return [_checked(name, entry, single=True) for entry in value]
    elif value is None or isinstance(value, bool | np.bool_):
        raise TypeError(
            f"`{name}` must be a number or a PyMC variable, not {value!r}. Leave it out, or pass "
            f"a number such as {_DEFAULTS.get(name, 1):g}."
        )
    else:
        checked = finite_array(name, value)
        if name not in _ANY_SIGN and (checked <= 0).any():
            raise ValueError(f"`{name}` must be positive, not {value!r}.")
    if checked.ndim > several:
        allowed = "one number, or one for each series" if name in _BY_SERIES else "one number"
        raise ValueError(f"`{name}` must be {allowed}; it has too many dimensions.")
    return checked


def _check_length(name: str, length: int, n: int) -> None:
    if length != n:
        raise ValueError(
            f"`{name}` has {length} values, but the VAR has {n} series. Give one for each series "
            "in the data's order, or a dict by name."
        )


def _spell(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key!r}: {_spell(entry)}' for key, entry in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_spell, value))}]"
    return (value.name or "<expression>") if is_symbolic(value) else f"{float(value):g}"
