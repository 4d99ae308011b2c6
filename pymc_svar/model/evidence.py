"""The marginal likelihood of one VAR's reduced form."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats
from pymc_svar.model._pymc.components import is_flat, parameters_of, prior_inputs
from pymc_svar.model._pymc.stepping import variable_names
from pymc_svar.model._pymc.terms import Function, Parameters, at_values, other_terms, reads, total
from pymc_svar.model.component import Component
from pymc_svar.reduced_form.families import FixedFamily
from pymc_svar.reduced_form.minnesota import MinnesotaFamily
from pymc_svar.sampling.integral import log_integral
from pymc_svar.sampling.moves.hyperparameters import Hyperposterior
from pymc_svar.sampling.moves.parameters import Hyperprior

_TOLERATED_ERROR = 0.1
# A logarithm this large is near overflow; a log density this far below its peak does not count.
_NEAR_OVERFLOW, _NEGLIGIBLE = 300.0, 12.0
_PRIOR_DRAWS = 10_000
# How far from the initial values to look for hyperparameters that are out of range.
_PROBES, _FARTHEST_PROBE = 200, 1e4
_UNKNOWN_SCALES = {
    "dof": "svar.StudentT",
    "persistence": "svar.StochasticVolatility",
    "given_scale": "an expression in `volatility`",
}


class ImproperPriorError(ValueError):
    """The marginal likelihood is not defined."""


def log_marginal_likelihood(model: Any, component: Component) -> float:
    """Return that of the VAR's own data, with the parameters of its prior integrated out."""
    _check_is_built(component)
    reduced, family = component.reduced, component.family
    assert family
    design = reduced.design
    # The Jacobian of a pandemic's scales is part of the density; that of known ones is not.
    known = design.volatility.known if design.volatility else 1.0
    jacobian = -len(design.series) * float(np.sum(np.log(known)))

    free, inputs = parameters_of(model, [component]), prior_inputs(model, component)
    terms = _hyperprior_terms(model, component, free)
    point = model.initial_point(random_seed=0) if free else {}
    parameters = Parameters(model, free, point)
    function = Function(model, [total(terms), *at_values(model, inputs)], {}) if inputs else None

    def evaluate(vector: Floats) -> tuple[float, Sequence[Sequence[Floats]]]:
        if function is None:
            return 0.0, [[]]
        logp, *values = function(parameters.split(vector))
        return float(logp), [values]

    start = parameters.read(point)
    posterior = Hyperposterior([family], Hyperprior([reduced], start, evaluate))
    phis = posterior.hyperprior.begin([reduced.blank])

    seen: list[tuple[float, float]] = []

    def log_density(vector: Floats) -> float:
        with np.errstate(all="ignore"):
            logp = posterior.log_density(vector, phis) + jacobian
        seen.append((logp, np.abs(vector).max(initial=0)))
        return logp

    if not np.isfinite(value := log_density(start)):
        raise ValueError(
            f"The hyperparameters of the VAR {reduced.name!r} have no density at their initial "
            "values. All but `decay` and `own_lag_mean` must be positive: give them priors such as "
            "pm.Gamma or pm.LogNormal."
        )
    if not free:
        return float(value)
    rng = np.random.default_rng(0)
    value, error = log_integral(log_density, start, rng)
    # The prior is cut to the valid values. Most cannot leave them, and need no simulation.
    reaches = np.geomspace(1, _FARTHEST_PROBE, _PROBES)[:, None]
    probes = start + reaches * rng.standard_normal((_PROBES, len(start)))
    with np.errstate(all="ignore"):
        can_leave = any(_is_cut(component, evaluate(probe)[1][0]) for probe in probes)
        share = _share_in_range(component, inputs) if can_leave else 1.0
    logs, sizes = np.transpose(seen)
    is_far = (logs[sizes > _NEAR_OVERFLOW] > logs.max() - _NEGLIGIBLE).any()
    if is_far and np.isinf(logs).any() and not can_leave:
        warn(
            f"The hyperprior of the VAR {reduced.name!r} is so vague that the posterior reaches "
            "numbers too small or too large to compute with. The log marginal likelihood leaves "
            "those out, and may be too low. Use a less extreme hyperprior."
        )
    if (error := np.hypot(error, ((1 - share) / share / _PRIOR_DRAWS) ** 0.5)) > _TOLERATED_ERROR:
        warn(
            f"The log marginal likelihood of the VAR {reduced.name!r} has a standard error of "
            f"{error:.2f} or more, from integrating over {parameters.size} parameters. Trust only "
            "differences that are several times as large, or fix some of the parameters."
        )
    return float(value - np.log(share))


def _check_is_built(component: Component) -> None:
    reduced, family = component.reduced, component.family
    if isinstance(family, FixedFamily) and not component.conjugate_prior([]):
        raise ImproperPriorError(
            f"The prior {component.prior!r} of the VAR {reduced.name!r} is improper, so its "
            "marginal likelihood is not defined. Use svar.Minnesota or svar.NormalInverseWishart, "
            "or compare models by the criteria of svar.compare_lags."
        )
    scales = [name for setting, name in _UNKNOWN_SCALES.items() if reduced.design.has(setting)]
    if family is None:
        cause = "svar.CustomPrior, which gives it no closed form. Use svar.Minnesota"
    elif scales:
        cause = f"{scales[0]}, whose scales would have to be integrated out. Use svar.Pandemic"
    elif reduced.design.gaps:
        cause = "gaps, whose values would have to be integrated out. Use a sample without them"
    elif reduced.stable:
        cause = "stable=True, which cuts the prior by an unknown share. Leave that out"
    else:
        return
    raise NotImplementedError(
        f"The marginal likelihood of the VAR {reduced.name!r} is not available with {cause}, or "
        "compare the models by their forecasts."
    )


def _hyperprior_terms(model: Any, component: Component, free: Sequence[Any]) -> list[Any]:
    """Return the densities of the `free` variables, if they are the whole of a proper prior."""
    if not free:
        return []
    names, subject = variable_names(free, model), f"the VAR {component.reduced.name!r}"
    if flat := [variable.name for variable in free if is_flat(variable)]:
        raise ImproperPriorError(
            f"{flat[0]!r}, in the prior of {subject}, has a flat prior. The marginal likelihood is "
            "defined only for proper ones."
        )
    terms = {term.name: term for term in other_terms(model)}
    own = [terms[variable.name] for variable in free]
    if potentials := [p.name for p in model.potentials if terms[p.name].reads & names]:
        raise NotImplementedError(
            f"The potential {potentials[0]!r} changes the prior of {subject} by an unknown "
            "constant, so its marginal likelihood is not available. State that belief as the "
            "variable's own distribution."
        )
    if others := reads(model, [term.logp for term in own]) - names:
        raise NotImplementedError(
            f"The prior of {subject} depends on {min(others)!r}, which cannot be integrated out "
            "here, so its marginal likelihood is not available. Fix that variable."
        )
    return own


def _share_in_range(component: Component, inputs: Sequence[Any]) -> float:
    """Return the prior probability that the hyperparameters are valid."""
    try:
        drawn = pm.draw(list(inputs), _PRIOR_DRAWS, random_seed=0, mode="FAST_COMPILE")
    except (NotImplementedError, ZeroDivisionError) as error:
        raise NotImplementedError(
            f"A hyperparameter of the VAR {component.reduced.name!r} can leave its valid range, "
            "and its prior cannot be simulated to find how often. For the marginal likelihood, "
            "give it a prior on that range, such as pm.Gamma."
        ) from error
    cut = sum(_is_cut(component, values) for values in zip(*drawn, strict=True))
    return max(1 - cut / _PRIOR_DRAWS, 1 / _PRIOR_DRAWS)


def _is_cut(component: Component, inputs: Sequence[Floats]) -> bool:
    """Whether some input is out of range; one that underflowed or overflowed is not."""
    reduced, family = component.reduced, component.family
    inputs = [np.where((own == 0) | ~np.isfinite(own), 0.5, own) for own in inputs]
    (prior, settings), volatility = reduced.split_inputs(inputs), reduced.design.volatility
    if isinstance(family, MinnesotaFamily) and family.settings(prior) is None:
        return True
    return bool(volatility and volatility.find_fault(settings))
