"""What the variables of one VAR carry with them, so that copies of a model can be sampled."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.sampling import AUTO, Sampler
from pymc_svar.cone.status import OK
from pymc_svar.model.priors import CustomPrior
from pymc_svar.reduced_form.families import Family, FixedFamily
from pymc_svar.reduced_form.minnesota import MinnesotaFamily
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.posterior import conjugate_posterior, draw_phi, ridge_fit
from pymc_svar.reduced_form.priors import ConjugatePrior
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.reduced_form.stages import Posterior, log_flat_density
from pymc_svar.restrictions.identification import Identification
from pymc_svar.sampling.rotations.base import RotationPrior
from pymc_svar.sampling.rotations.conditional import ConditionalPrior
from pymc_svar.sampling.rotations.joint import JointPrior

Prior = ConjugatePrior | MinnesotaFamily | CustomPrior
SHOCK_ROLES = ("Q", "impact")
_START_ATTEMPTS = (4, 32, 256)


class Component:
    """One declared VAR, with the `identification` of its shocks once those are declared.

    The `prior`'s *inputs* are parents of Sigma in the model's graph. A fixed prior has none; those
    of a family fill its slots; and those of a custom prior are its B and Sigma. The values for the
    volatility's slots follow them.

    Attributes
    ----------
    posterior : Posterior or None
        Only under a fixed prior, with no gaps and no unknown scales.
    family : Family or None
        Under any conjugate prior.
    has_long_run : bool
        Whether a restriction or a tensor reads a long-run effect.
    """

    def __init__(self, reduced: ReducedForm, prior: Prior) -> None:
        self.reduced, self.prior = reduced, prior
        self.posterior: Posterior | None = None
        self.family: Family | None = prior if isinstance(prior, Family) else None
        if isinstance(prior, ConjugatePrior):
            self.family = FixedFamily(reduced.design, prior)
            if reduced.design.is_fixed:
                self.posterior = conjugate_posterior(reduced.design, prior, reduced.blank)
        self.identification: Identification | None = None
        self.has_long_run = False
        self._start: dict[str, Floats] = {}

    def identify(self, identification: Identification) -> None:
        """Add the shocks."""
        self.identification, self._start = identification, {}
        self.has_long_run = any(program.long_run for program in identification.programs)

    def prior_on_Q(
        self, max_attempts: int, sampler: Sampler = AUTO, is_watched: bool = False
    ) -> RotationPrior:
        """Return the prior on Q, with the options of a sampler."""
        if self.identification is None:
            return RotationPrior(self.reduced, max_attempts)
        kind = JointPrior if self.identification.joint else ConditionalPrior
        return kind(self.reduced, max_attempts, self.identification, sampler, is_watched)

    def conjugate_prior(self, inputs: Sequence[Floats]) -> Posterior | None:
        """Return a conjugate prior at these `inputs`; None if it is improper or out of range."""
        if isinstance(self.prior, MinnesotaFamily):
            return self.prior.prior(self.reduced.split_inputs(inputs)[0])
        return self._fixed

    def log_prior(self, role: str, value: Floats, *parents: Floats) -> float:
        """Return the log prior of Sigma, or of B given Sigma, before the restrictions cut it.

        The other variables have a flat or a uniform prior, or are latent data. A custom prior's
        own variables carry its density.
        """
        if role not in ("Sigma", "B") or isinstance(self.prior, CustomPrior):
            return 0.0
        Sigma, *inputs = (value, *parents) if role == "Sigma" else parents
        L, prior = np.linalg.cholesky(Sigma), self.conjugate_prior(inputs)
        if prior is not None:
            return (
                prior.log_density_of_B(value, L) if role == "B" else prior.log_density_of_Sigma(L)
            )
        if not isinstance(self.family, FixedFamily):
            return -np.inf
        dof = self.family.factor([])[1]
        return 0.0 if role == "B" else log_flat_density(self.reduced.design.blocks, dof, L)

    @cached_property
    def fit_for_checks(self) -> Posterior:
        """The posterior if it has a closed form, and else a rough fit to the data."""
        return self.posterior or ridge_fit(self.reduced.design, self.reduced.rough_scale)

    def draws_for_checks(self, count: int, rng: np.random.Generator) -> Phi:
        """Return values of phi, stable or not, at which faults of a declaration can show."""
        phi = draw_phi(self.fit_for_checks, count, rng)
        return self.reduced.draw_g(
            self.reduced.blank[np.zeros(count, int)].replace(**vars(phi)), rng
        )

    def start(self, role: str) -> Floats:
        """Return an initial value. No chain starts there, but other terms must be finite at it."""
        if not self._start:
            self._start = self._find_start()
        return self._start[role]

    @cached_property
    def _fixed(self) -> Posterior | None:
        return self.family.prior([]) if isinstance(self.family, FixedFamily) else None

    def _find_start(self) -> dict[str, Floats]:
        rng, prior = np.random.default_rng(0), self.prior_on_Q(1)
        for attempts in _START_ATTEMPTS:
            phi = self.draws_for_checks(attempts, rng)
            status, Q, _ = prior.draw_Q(phi, rng)
            if (kept := status == OK).any():
                phi, Q = phi[kept], Q[kept]
                break
        else:
            Q = np.linalg.qr(rng.normal(size=Q.shape))[0]
        return {role: values[0] for role, values in prior.values(phi, Q, None).items()}
