"""What the variables of one VAR carry with them, so that copies of a model can be sampled."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.sampling import AUTO
from pymc_svar.cone.status import OK
from pymc_svar.reduced_form.minnesota import MinnesotaFamily
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.priors import ConjugatePrior
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.identification import Identification
from pymc_svar.restrictions.joint import JointTest

# A VAR has g only with proxies, and the last two only with shocks.
ROLES = ("B", "Sigma", "g", "Q", "impact")
_START_ATTEMPTS = (4, 32, 256)


@dataclass(eq=False)
class Component:
    """One declared VAR, with the `identification` of its shocks once those are declared.

    The `prior` is fixed; or a family, whose slots the parents of Sigma fill; or None, where the
    parents of Sigma are the B and Sigma of a custom prior.
    """

    reduced: ReducedForm
    prior: ConjugatePrior | MinnesotaFamily | None
    identification: Identification | None = None
    _start: dict[str, Floats] = field(default_factory=dict, repr=False)

    def identify(self, identification: Identification) -> None:
        """Add the shocks."""
        self.identification, self._start = identification, {}

    @cached_property
    def joint_test(self) -> JointTest:
        """The restrictions as the joint prior tests them."""
        assert self.identification
        return JointTest(self.identification)

    def start(self, role: str) -> Floats:
        """Return an initial value. No chain starts there, but other terms must be finite at it."""
        if not self._start:
            self._start = self._find_start()
        return self._start[role]

    def _find_start(self) -> dict[str, Floats]:
        rng, Q = np.random.default_rng(0), None
        phi = self.reduced.draw_unchecked(1, rng)
        if self.identification:
            shape = len(self.reduced.design.series), len(self.identification.names)
            Q = np.linalg.qr(rng.normal(size=(1, *shape)))[0]
            for attempts in _START_ATTEMPTS:
                trial = self.reduced.draw_unchecked(attempts, rng)
                status, found, _ = self.identification.sample(trial, AUTO, rng)
                if (kept := status == OK).any():
                    phi, Q = trial[kept], found[kept]
                    break
        return {role: values[0] for role, values in by_role(phi, Q).items()}


def by_role(phi: Phi, Q: Floats | None) -> dict[str, Floats]:
    """Return the values (draws, ...) of a VAR's variables, in the order of `ROLES`."""
    Sigma = phi.L @ phi.L.mT
    values = {"B": phi.B, "Sigma": 0.5 * (Sigma + Sigma.mT)}
    if phi.g.shape[2]:
        values["g"] = phi.g
    return values if Q is None else values | {"Q": Q, "impact": phi.L @ Q}


def blur(Q: Floats, rng: np.random.Generator) -> Floats:
    """Give every entry rounding error.

    Zeros hold to rounding error, except that some orders of the series make an entry exactly
    constant, and R-hat then warns of 0 / 0.
    """
    return Q + np.finfo(float).eps * (rng.random(Q.shape) - 0.5)
