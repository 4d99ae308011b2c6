"""Draws of VARs and their shocks from the restricted prior."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from pymc_svar._interrupts import deferred_interrupt
from pymc_svar._jit import Floats
from pymc_svar.cone.sampling import AUTO
from pymc_svar.cone.status import OK
from pymc_svar.model.component import Component, by_role
from pymc_svar.model.custom_prior import check_values
from pymc_svar.reduced_form.minnesota import MinnesotaFamily
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.posterior import Posterior, draw_phi, from_factor, proper_prior
from pymc_svar.reduced_form.priors import ConjugatePrior

_MAX_ATTEMPTS = 50_000
_LARGEST_BLOCK = 64


class PriorSampler:
    """Draws the `components` together, since their priors may share variables."""

    def __init__(self, components: Sequence[Component]) -> None:
        self._components = components

    def draw(
        self, draw_parents: Callable[[], list[list[Floats]]], random: bool, rng: np.random.Generator
    ) -> dict[str, dict[str, Floats]]:
        """Return each VAR's values by role; they go with the last call of `draw_parents`.

        If that is `random`, it is called again whenever a VAR that has parents cannot be kept.
        """
        fixed, kept = self._fixed, {}
        attempts, block = 0, 1
        while attempts < _MAX_ATTEMPTS:
            parents = draw_parents()
            for component, prior, own in zip(self._components, fixed, parents, strict=True):
                name, tied = component.reduced.name, random and bool(own)
                if name in kept and not tied:
                    continue
                with deferred_interrupt():
                    values = _attempt(component, prior, own, 1 if tied else block, rng)
                if values is None:
                    break
                kept[name] = values
            else:
                return kept
            attempts, block = attempts + (1 if tied else block), min(2 * block, _LARGEST_BLOCK)
        raise RuntimeError(
            f"None of {attempts:,} draws in a row from the prior of the VAR {name!r} could be "
            "kept: each had an empty identified set, or was explosive under stable=True. Loosen "
            "the restrictions, or use a prior that gives them room."
        )

    @cached_property
    def _fixed(self) -> list[Posterior | None]:
        """The priors that have no parents; refuses those that cannot be drawn from."""
        priors = []
        for component in self._components:
            reduced, prior = component.reduced, None
            if isinstance(component.prior, ConjugatePrior):
                prior = proper_prior(reduced.design, component.prior)
                if prior is None:
                    raise NotImplementedError(
                        f"The prior {component.prior!r} of the VAR {reduced.name!r} is improper, "
                        "so nothing can be drawn from it. Use svar.Minnesota, "
                        "svar.NormalInverseWishart or svar.CustomPrior, or call pm.sample() for "
                        "the posterior."
                    )
            if reduced.windows:
                raise NotImplementedError(
                    f"The VAR {reduced.name!r} has proxies, whose covariance with the residuals "
                    "has an improper prior, so nothing can be drawn from it. Declare the VAR "
                    "without them, or call pm.sample() for the posterior."
                )
            priors.append(prior)
        return priors


def _attempt(
    component: Component,
    prior: Posterior | None,
    parents: list[Floats],
    count: int,
    rng: np.random.Generator,
) -> dict[str, Floats] | None:
    """Return the first of `count` draws that can be kept, if any."""
    reduced = component.reduced
    if isinstance(family := component.prior, MinnesotaFamily):
        if (settings := family.settings(parents)) is None:
            return None
        upper, dof = family.prior_at(settings)
        prior = from_factor(upper, len(reduced.design.regressors), dof)
    if prior is None:
        B, L = parents[0][None], check_values(parents[0], parents[1], reduced)[None]
    else:
        B, L = draw_phi(prior, count, rng)
    phi, Q = Phi(B=np.array(B, order="C"), L=L, g=L[:, :, :0])[reduced.admits(B)], None
    if component.identification and component.identification.joint:
        test = component.joint_test
        proposed = test.propose(len(phi), rng)
        met = test.holds(phi, proposed)
        phi, Q = phi[met], proposed[met].mT
    elif component.identification and len(phi):
        status, Q, _ = component.identification.sample(phi, AUTO, rng)
        phi, Q = phi[status == OK], Q[status == OK]
    return {role: values[0] for role, values in by_role(phi, Q).items()} if len(phi) else None
