"""The priors on the reduced form that can hold PyMC variables."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymc_svar._arguments import finite_array, position
from pymc_svar._jit import Floats
from pymc_svar.model._pymc.tensors import as_tensor, is_symbolic
from pymc_svar.reduced_form.autoregressions import residual_variances
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.minnesota import ANY_SIGN, MinnesotaFamily, check_length
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.priors import ConjugatePrior, is_symmetric
from pymc_svar.reduced_form.process import ReducedForm

_BY_SERIES = ("own_lag_mean", "residual_variance")
_OPTIONAL = ("residual_variance", "sum_of_coefficients", "single_unit_root")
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
        It is 0 for the VAR's `surprises`, whatever is given.
    residual_variance : float, dict, array_like of shape (n,) or TensorVariable, optional
        The default is that of each series' least-squares AR(1), with a constant and `exog`. It
        leaves out gaps, and the dates that a `volatility` absorbs.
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

    def _split(self, design: Design) -> tuple[MinnesotaFamily, list[Any]]:
        """Return the prior as a function of its symbolic entries, and those entries."""
        n = len(design.series)
        fixed = {name: np.array(value) for name, value in _DEFAULTS.items()}
        fixed |= {"own_lag_mean": np.ones(n), "residual_variance": residual_variances(design)}
        slots, symbols = [], []
        for name, value in self._given.items():
            entries: list[tuple[Any, Any]] = [(..., value)]
            if isinstance(value, dict):
                entries = [(position("series", key, design.series), value[key]) for key in value]
            elif isinstance(value, list):
                check_length(name, len(value), n)
                entries = list(enumerate(value))
            elif value.ndim:
                check_length(name, value.type.shape[0] or n, n)
            fixed.setdefault(name, np.array(1.0))
            for place, entry in entries:
                if is_symbolic(entry):
                    slots.append((name, place))
                    symbols.append(entry)
                else:
                    fixed[name][place] = entry
        if not (positive := fixed["residual_variance"] > 0).all():
            raise ValueError(
                f"An AR(1), with `exog` if there is any, fits the series "
                f"{design.series[positive.argmin()]!r} exactly or has too few observations of it, "
                "which leaves svar.Minnesota without a scale for it. Drop it, use a longer sample, "
                "or pass `residual_variance`."
            )
        return MinnesotaFamily(design, fixed, slots), symbols

    def _augment(self, design: Design) -> tuple[Floats, Floats]:
        family, symbols = self._split(design)
        assert not symbols
        return family.prior_at(family.fixed)


def _checked(name: str, value: Any, *, single: bool = False) -> Any:
    """Return a number, a symbol, or for a hyperparameter of each series a dict or list of them."""
    several = name in _BY_SERIES and not single
    if is_symbolic(value):
        checked = as_tensor(name, value)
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
        if name not in ANY_SIGN and (checked <= 0).any():
            raise ValueError(f"`{name}` must be positive, not {value!r}.")
    if checked.ndim > several:
        allowed = "one number, or one for each series" if name in _BY_SERIES else "one number"
        raise ValueError(f"`{name}` must be {allowed}; it has too many dimensions.")
    return checked


def _spell(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key!r}: {_spell(entry)}' for key, entry in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_spell, value))}]"
    return (value.name or "<expression>") if is_symbolic(value) else f"{float(value):g}"


class CustomPrior:
    """Any prior on (B, Sigma), given as PyMC expressions.

    The continuous variables behind them are sampled by NUTS inside `SVARStep`, and its statistics
    are in the trace. The restrictions cut this prior as a whole, and cause no divergences.

    It is a prior on the reduced form alone. Building B and Sigma from structural coefficients does
    not identify the shocks: `Shocks` still rotates Sigma's Cholesky factor by a Q of its own.

    Parameters
    ----------
    B : TensorVariable or array_like, shape (n, k)
        A row for each equation. The columns are every series at lag 1, then at lag 2, and so on;
        then the constant; then `exog`.
    Sigma : TensorVariable or array_like, shape (n, n)
        The covariance itself, not a factor of it: symmetric and positive definite.

    Examples
    --------
    >>> import numpy as np, pandas as pd, pymc as pm, pymc_svar as svar
    >>> data = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), columns=["gdp", "rate"])
    >>> with pm.Model():
    ...     B = pm.Laplace("B", 0, 0.3, shape=(2, 3))
    ...     sd = pm.HalfNormal.dist(2, shape=2)
    ...     root, _, _ = pm.LKJCholeskyCov("root", n=2, eta=2, sd_dist=sd)
    ...     var = svar.VAR("var", data, lags=1, prior=svar.CustomPrior(B, root @ root.T))
    >>> var
    VAR 'var': gdp, rate; 1 lag, const; 1 to 79 (79 dates); CustomPrior(B, <expression>)
    """

    def __init__(self, B: Any, Sigma: Any) -> None:
        self._given = {"B": _matrix("B", B), "Sigma": _matrix("Sigma", Sigma)}

    def __repr__(self) -> str:
        names = [getattr(value, "name", "<array>") for value in self._given.values()]
        return f"CustomPrior({', '.join(name or '<expression>' for name in names)})"

    def _matrices(self, design: Design) -> list[Any]:
        """Return B and Sigma, checking what is known of their shapes."""
        for name, value in self._given.items():
            _check_shape(name, value.type.shape if is_symbolic(value) else value.shape, design)
        return list(self._given.values())


def custom_phi(B: Floats, Sigma: Floats, reduced: ReducedForm) -> Phi:
    """Check one value of a custom B and Sigma, and return it as one draw."""
    _check_shape("B", B.shape, reduced.design)
    _check_shape("Sigma", Sigma.shape, reduced.design)
    if is_symmetric(Sigma):
        with contextlib.suppress(np.linalg.LinAlgError):
            L = np.ascontiguousarray(np.linalg.cholesky(Sigma))
            return Phi(B=np.array(B, order="C")[None], L=L[None])
    raise ValueError(
        f"In the prior of the VAR {reduced.name!r}, `Sigma` must be symmetric and positive "
        "definite. Pass the covariance itself, such as root @ root.T, not a factor of it."
    )


def _check_shape(name: str, shape: tuple[int | None, ...], design: Design) -> None:
    """Check the shape of a custom B or Sigma, in which None is a length not yet known."""
    n, k = len(design.series), len(design.regressors)
    needed = (n, k if name == "B" else n)
    if any(length not in (None, right) for length, right in zip(shape, needed, strict=True)):
        columns = (
            f"columns for {design.lags} lags of each, then for the constant and `exog` if there "
            "are any"
        )
        raise ValueError(
            f"The prior's `{name}` has shape {shape}, but this VAR needs {needed}: a row for each "
            f"series, and {columns if name == 'B' else 'a column for each'}."
        )


def _matrix(name: str, value: Any) -> Any:
    if isinstance(value, tuple) and any(map(is_symbolic, value)):
        raise TypeError(
            f"`{name}` must be one matrix, not a tuple. pm.LKJCholeskyCov returns (root, "
            "correlations, deviations): pass root @ root.T."
        )
    matrix = as_tensor(name, value) if is_symbolic(value) else finite_array(name, value)
    if matrix.ndim != 2:
        raise ValueError(
            f"`{name}` must be a matrix with a row for each series, but it has {matrix.ndim} "
            "dimensions."
        )
    return matrix
