"""The volatilities that users declare, and their settings as variables of the model."""

import copy
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from pymc_svar._arguments import finite_array, warn
from pymc_svar._jit import Floats
from pymc_svar.data.table import read_scales
from pymc_svar.model._pymc.tensors import as_tensor, is_symbolic, scale_tensor
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.volatility import PANDEMIC_SCALES, Volatility, kind_of

_LEAST_DOF = 2.0
# The default priors, by the last word of a setting's name. None depends on the data's units.
_DEFAULTS: dict[str, Callable[..., Any]] = {
    "scales": lambda name, dims: pm.Pareto(name, 1.0, 1.0, dims=dims),
    "decay": lambda name, dims: pm.Beta(name, 3.04, 1.51),
    "dof": lambda name, dims: pm.Uniform(name, _LEAST_DOF, 50.0),
    "persistence": lambda name, dims: pm.Beta(name, 9.0, 1.5),
    "sd": lambda name, dims: pm.HalfNormal(name, 1.0),
}
# Known scales whose median is off 1 by over this factor are probably not meant as they stand.
_TYPICAL = 4.0


class Factor:
    """One factor of the scale, with settings that are numbers, expressions or left to a default."""

    _given: dict[str, Any]

    def _arguments(self) -> list[str]:
        given = {name: value for name, value in self._given.items() if value is not None}
        return [f"{name}={_spell(value)}" for name, value in given.items()]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._arguments())})"


class Pandemic(Factor):
    """Three free scales from a known date, and then a decay, as in Lenza and Primiceri (2022).

    The errors' standard deviations are multiplied by 1 before `start`, and by s0, s1 and s2 at
    `start` and the next two dates. At j dates after those, the factor is ``1 + (s2 - 1) decay**j``.
    The trace holds what is sampled as ``{var}_pandemic_scales`` and ``{var}_pandemic_decay``.

    Parameters
    ----------
    start : date
        The first date with a scale of its own. ``"2020-03"`` serves monthly and quarterly data.
    scales : array_like or TensorVariable, shape (3,), optional
        Positive numbers, or a PyMC variable with a prior of your own. By default each is
        ``pm.Pareto(1, 1)``. One that is after the end of the sample follows its prior.
    decay : float or TensorVariable, optional
        From 0 to 1. The default is ``pm.Beta(3.04, 1.51)``, whose mode is 0.8.

    References
    ----------
    Lenza, M. and Primiceri, G. E. (2022). How to estimate a vector autoregression after March
    2020. Journal of Applied Econometrics.

    Examples
    --------
    >>> import numpy as np, pandas as pd, pymc as pm, pymc_svar as svar
    >>> dates = pd.period_range("2005Q1", periods=80, freq="Q")
    >>> data = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), dates, ["gdp", "rate"])
    >>> with pm.Model():
    ...     var = svar.VAR("var", data, lags=1, volatility=svar.Pandemic("2020-03", decay=0.5))
    >>> var
    VAR 'var': gdp, rate; 1 lag, const; 2005Q2 to 2024Q4 (79 dates); Diffuse(); \
Pandemic('2020-03', decay=0.5)
    """

    def __init__(self, start: Any, *, scales: Any = None, decay: Any = None) -> None:
        self._start = start
        self._given = {
            "scales": _checked("scales", scales, (3,)),
            "decay": _checked("decay", decay),
        }

    def _arguments(self) -> list[str]:
        return [repr(self._start), *super()._arguments()]


class StudentT(Factor):
    """Multivariate t errors: a scale that is drawn anew at each date.

    Sigma is then the scale matrix, and the covariance is ``dof / (dof - 2)`` times as large.

    Parameters
    ----------
    dof : float or TensorVariable, optional
        The degrees of freedom: a positive number, or a PyMC variable with a prior of your own. The
        default is ``pm.Uniform(2, 50)``. The trace holds it as ``{var}_dof`` if it is sampled.

    Examples
    --------
    >>> import numpy as np, pymc as pm, pymc_svar as svar
    >>> data = np.random.default_rng(0).standard_t(4, size=(80, 2))
    >>> with pm.Model() as model:
    ...     var = svar.VAR("var", data, lags=1, volatility=svar.StudentT())
    >>> [variable.name for variable in model.free_RVs]
    ['var_dof', 'var_Sigma', 'var_B', 'var_scale']
    """

    def __init__(self, dof: Any = None) -> None:
        self._given = {"dof": _checked("dof", dof)}


class StochasticVolatility(Factor):
    """One AR(1) in log variance for all the series, after Carriero, Clark and Marcellino (2016).

    The path ``h_t = persistence * h_{t-1} + innovation_sd * e_t`` is stationary, and the log of the
    squared scale is h less its mean over the sample. So Sigma is the covariance at a typical date.
    The trace holds h as ``{var}_log_variance``, beside ``{var}_persistence`` and
    ``{var}_innovation_sd`` if those are sampled.

    Parameters
    ----------
    persistence : float or TensorVariable, optional
        A number between -1 and 1, or a PyMC variable with a prior of your own. The default is
        ``pm.Beta(9, 1.5)``, whose mean is 0.86.
    innovation_sd : float or TensorVariable, optional
        Positive. The default is ``pm.HalfNormal(1)``.

    References
    ----------
    Carriero, A., Clark, T. E. and Marcellino, M. (2016). Common drifting volatility in large
    Bayesian VARs. Journal of Business and Economic Statistics.

    Examples
    --------
    >>> import numpy as np, pymc as pm, pymc_svar as svar
    >>> data = np.random.default_rng(0).normal(size=(80, 2))
    >>> with pm.Model():
    ...     smooth = svar.StochasticVolatility(innovation_sd=pm.HalfNormal("sd", 0.1))
    ...     var = svar.VAR("var", data, lags=1, volatility=smooth)
    >>> smooth
    StochasticVolatility(innovation_sd=sd)
    """

    def __init__(self, *, persistence: Any = None, innovation_sd: Any = None) -> None:
        given = {"persistence": persistence, "innovation_sd": innovation_sd}
        self._given = {name: _checked(name, value) for name, value in given.items()}


@dataclass(frozen=True)
class Declared:
    """A `volatility`, the `symbols` for its slots (None for a default), and its spelled `parts`."""

    volatility: Volatility
    symbols: dict[str, Any]
    parts: list[str]

    def least_dof(self) -> float | None:
        """Return the least degrees of freedom that t errors can have, if that is known."""
        if "dof" in self.symbols:
            return _LEAST_DOF if self.symbols["dof"] is None else None
        return self.volatility.fixed.get("dof")

    def names(self) -> Iterator[str]:
        """Yield what `add_variables` adds to the model, after the VAR's name."""
        for slot in self.symbols:
            if slot != "given_scale":
                yield from (slot, *([f"{slot}_dim"] if slot.endswith("scales") else []))

    def add_variables(self, model: Any, name: str) -> list[Any]:
        """Name each sampled setting in the model, so that traces hold it; return them in order."""
        inputs = []
        for slot, symbol in self.symbols.items():
            own, dims = f"{name}_{slot}", None
            if slot.endswith("scales"):
                model.add_coords({(dims := model.name_for(f"{own}_dim")): PANDEMIC_SCALES})
            if symbol is None:
                symbol = _DEFAULTS[slot.rpartition("_")[2]](own, dims)
            elif slot != "given_scale":  # that one is a field of phi
                pm.Deterministic(own, symbol, dims=dims)
            inputs.append(symbol)
        return inputs


def read_volatility(given: Any, name: str, design: Design) -> Declared | None:
    """Check the argument `volatility` of the VAR called `name`, adding nothing to the model."""
    if given is None or (isinstance(given, str) and given == "constant"):
        return None
    known, sources, parts = np.ones(len(design.y)), [], []
    pandemics: dict[str, int] = {}
    settings: dict[str, Any] = {}
    for factor in _as_list(given):
        if isinstance(factor, Pandemic):
            prefix = f"pandemic{len(pandemics) + 1 if pandemics else ''}"
            pandemics[prefix] = _locate_start(factor._start, design)
            settings |= {f"{prefix}_{key}": value for key, value in factor._given.items()}
        elif isinstance(factor, Factor):
            if settings.keys() & factor._given:
                raise ValueError(f"`volatility` has two svar.{type(factor).__name__}. Keep one.")
            settings |= factor._given
        elif is_symbolic(factor):
            scale = scale_tensor(factor, design)
            settings["given_scale"] = scale * settings.get("given_scale", 1)
        else:
            known = known * read_scales(factor, design.calendar, design.lags)
            sources.append(copy.deepcopy(factor))
        parts.append(repr(factor) if isinstance(factor, Factor) else _spell(factor, "known scales"))
    if len(set(pandemics.values())) < len(pandemics):
        raise ValueError("`volatility` has two svar.Pandemic with the same start. Keep one.")
    if not 1 / _TYPICAL <= (median := np.median(known)) <= _TYPICAL:
        warn(
            f"The known scales of the VAR {name!r} have a median of {median:.3g}. Responses, and "
            "bounds on their size, are for a scale of 1, so they will not be those of a typical "
            "date. Divide the scales by their median."
        )
    symbols = {key: value for key, value in settings.items() if value is None or is_symbolic(value)}
    fixed = {key: value for key, value in settings.items() if key not in symbols}
    volatility = Volatility(known, tuple(sources), pandemics, fixed, tuple(symbols))
    return Declared(volatility, symbols, parts)


def _as_list(given: Any) -> list[Any]:
    """Return the factors; a list of numbers is one factor."""
    is_list = isinstance(given, list | tuple) and not any(
        isinstance(own, numbers.Real) for own in given
    )
    factors = list(given) if is_list else [given]
    for factor in factors or [given]:
        if isinstance(factor, type) and issubclass(factor, Factor):
            raise TypeError(f"Call svar.{factor.__name__}(...), and pass that as `volatility`.")
        if not factors or not (
            isinstance(factor, Factor) or is_symbolic(factor) or np.ndim(factor)
        ):
            raise TypeError(
                '`volatility` must be "constant", svar.Pandemic(start), svar.StudentT(), '
                "svar.StochasticVolatility(), a Series of known scales, a PyMC expression, or a "
                f"list of the last five; not {factor!r}."
            )
    return factors


def _locate_start(start: Any, design: Design) -> int:
    try:
        return design.locate(start)
    except ValueError as error:
        raise ValueError(
            f"In svar.Pandemic({start!r}), the start must be one of the VAR's dates. {error}"
        ) from None


def _checked(name: str, value: Any, shape: tuple[int, ...] = ()) -> Floats | Any:
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        raise TypeError(f"`{name}` must be a number or a PyMC variable, not {value!r}.")
    checked: Any = as_tensor(name, value) if is_symbolic(value) else finite_array(name, value)
    found = checked.type.shape if is_symbolic(value) else checked.shape
    if len(found) != len(shape) or any(
        a not in (None, b) for a, b in zip(found, shape, strict=True)
    ):
        wanted = f"{shape[0]} values" if shape else "one number"
        raise ValueError(f"`{name}` must be {wanted}, and has shape {found}.")
    kind = kind_of(name)
    if not is_symbolic(value) and not ((kind.low < checked) & (checked < kind.high)).all():
        raise ValueError(f"`{name}` must be {kind.allowed}, not {value!r}.")
    return checked


def _spell(value: Any, stand_in: str = "") -> str:
    if is_symbolic(value):
        return value.name or "<expression>"
    if stand_in:
        return stand_in
    return f"[{', '.join(map(_spell, value))}]" if np.ndim(value) else f"{float(value):.10g}"
