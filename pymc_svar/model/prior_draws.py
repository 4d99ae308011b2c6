"""Draws of VARs and their shocks from the restricted prior."""

from collections.abc import Callable, Mapping

import numpy as np

from pymc_svar._interrupts import deferred_interrupt
from pymc_svar._jit import Floats
from pymc_svar.cone.status import OK
from pymc_svar.model.component import Component
from pymc_svar.model.priors import CustomPrior, custom_phi
from pymc_svar.reduced_form.posterior import draw_phi
from pymc_svar.sampling.rotations.base import RotationPrior

_MAX_ATTEMPTS = 50_000
_LARGEST_BATCH = 64


def draw_from_priors(
    priors: Mapping[Component, RotationPrior],
    draw_inputs: Callable[[], list[list[Floats]]],
    is_random: bool,
    rng: np.random.Generator,
) -> dict[Component, dict[str, Floats]]:
    """Draw the VARs together, since their priors may share variables; return values by role.

    They go with the last call of `draw_inputs`. If that `is_random`, it is called again whenever
    a VAR whose prior has inputs cannot be kept.
    """
    for component in priors:
        _check_proper(component)
    kept: dict[Component, dict[str, Floats]] = {}
    attempts, batch = 0, 1
    while attempts < _MAX_ATTEMPTS:
        for (component, prior), inputs in zip(priors.items(), draw_inputs(), strict=True):
            is_tied = is_random and bool(inputs)
            if component in kept and not is_tied:
                continue
            count = 1 if is_tied else batch
            if not (values := _first_to_pass(component, prior, inputs, count, rng)):
                break
            kept[component] = values
        else:
            return kept
        attempts, batch = attempts + count, min(2 * batch, _LARGEST_BATCH)
    raise RuntimeError(
        f"None of {attempts:,} draws in a row from the prior of the VAR {prior.reduced.name!r} "
        "could be kept: each had an empty identified set, or was explosive under stable=True. "
        "Loosen the restrictions, or use a prior that gives them room."
    )


def _check_proper(component: Component) -> None:
    name = component.reduced.name
    if component.posterior and not component.conjugate_prior([]):
        raise NotImplementedError(
            f"The prior {component.prior!r} of the VAR {name!r} is improper, so nothing can be "
            "drawn from it. Use svar.Minnesota, svar.NormalInverseWishart or svar.CustomPrior, or "
            "call pm.sample() for the posterior."
        )
    if component.reduced.windows:
        raise NotImplementedError(
            f"The VAR {name!r} has proxies, whose covariance with the residuals has an improper "
            "prior, so nothing can be drawn from it. Declare the VAR without them, or call "
            "pm.sample() for the posterior."
        )


def _first_to_pass(
    component: Component,
    prior_on_Q: RotationPrior,
    inputs: list[Floats],
    count: int,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Return the first of `count` draws that can be kept; no values if none can."""
    if isinstance(component.prior, CustomPrior):
        phi = custom_phi(inputs[0], inputs[1], component.reduced)
    elif prior := component.conjugate_prior(inputs):
        phi = draw_phi(prior, count, rng)
    else:
        return {}
    with deferred_interrupt():
        phi, (status, Q, _) = prior_on_Q.draw_pairs(phi, lambda whole: whole, rng)
    if not (kept := status == OK).any():
        return {}
    return {role: values[0] for role, values in prior_on_Q.values(phi[kept], Q[kept], rng).items()}
