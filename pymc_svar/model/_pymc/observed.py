"""The VAR's data as an observed variable, for predictive draws and pointwise log likelihoods."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_svar.model._pymc.tensors import filled_tensors
from pymc_svar.model._pymc.terms import cholesky
from pymc_svar.model._pymc.variables import locals_of
from pymc_svar.reduced_form.process import ReducedForm


def observe(
    name: str, reduced: ReducedForm, phi: Mapping[str, Any], settings: Sequence[Any]
) -> Any:
    """Add ``{name}_y`` and return its residuals; `settings` fill the volatility's slots."""
    design, volatility = reduced.design, reduced.design.volatility
    holes = design.holes if design.gaps else np.empty(0, np.int64)
    y, x = filled_tensors(design.y, design.x, holes, phi.get("gaps"))
    fitted, dims = pt.dot(x, phi["B"].T), (f"{reduced.name}_date", f"{reduced.name}_series")
    if volatility is None and not design.gaps:
        pm.MvNormal(f"{name}_y", fitted, phi["Sigma"], observed=y, dims=dims)
        return y - fitted

    scale, dof = phi.get("scale", np.ones(len(design.y))), np.float64(0)
    if is_t := bool(volatility and volatility.has("dof")):
        assert volatility
        own = {**volatility.fixed, **dict(zip(volatility.slots, settings, strict=True))}
        # The t errors' own scales are integrated out, and the other factors stay.
        scale = volatility.scale({**phi, "pandemic_scale": volatility.pandemic_scale(own)})
        dof = own["dof"]
    pm.CustomDist(
        f"{name}_y",
        *map(pt.as_tensor, (fitted, phi["Sigma"], scale, dof)),
        dist=partial(_draw, is_t),
        logp=partial(_refuse, f"{name}_y") if design.gaps else partial(_log_density, is_t),
        signature="(n),(n,n),(),()->(n)",
        observed=pt.constant(design.observed()),  # PyMC would impute the NaN of an array
        dims=dims,
    )
    return y - fitted


def _root(Sigma: Any) -> Any:
    return cholesky(Sigma[(0,) * (Sigma.ndim - 2)])  # PyMC adds an axis for the dates


def _draw(is_t: bool, fitted: Any, Sigma: Any, scale: Any, dof: Any, size: Any) -> Any:
    if is_t:
        scale = scale / pt.sqrt(pm.Gamma.dist(dof / 2, dof / 2, shape=fitted.shape[:1]))
    return fitted + scale[:, None] * (pm.Normal.dist(shape=fitted.shape) @ _root(Sigma).T)


def _log_density(is_t: bool, y: Any, fitted: Any, Sigma: Any, scale: Any, dof: Any) -> Any:
    L, n = _root(Sigma), fitted.shape[-1]
    white = pt.linalg.solve_triangular(L, (y - fitted).T, lower=True, check_finite=False)
    squares = pt.square(white).sum(axis=0) / scale**2
    size = pt.log(pt.diagonal(L)).sum() + n * pt.log(scale)
    if not is_t:
        return -size - (squares + n * np.log(2 * np.pi)) / 2
    constant = pt.gammaln((dof + n) / 2) - pt.gammaln(dof / 2) - n / 2 * pt.log(np.pi * dof)
    return constant - size - (dof + n) / 2 * pt.log1p(squares / dof)


def _refuse(name: str, y: Any, fitted: Any, *others: Any) -> Any:
    if (locals_of("pymc.stats.log_density", "compute_log_density") or {}).get(
        "kind"
    ) == "likelihood":
        raise NotImplementedError(
            f"{name!r} has no pointwise log likelihood, since its VAR has gaps: the density of a "
            "date would be one given the filled-in values, which are drawn from the later dates "
            "too. Compare such models by their forecasts, or name the other variables in "
            "`var_names`."
        )
    return pt.zeros(fitted.shape[:1])  # our step has the likelihood, and no other step needs it
