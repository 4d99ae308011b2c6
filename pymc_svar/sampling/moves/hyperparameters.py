"""Moves on the hyperparameters of conjugate priors, which several VARs may share."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.minnesota import MinnesotaFamily
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.posterior import Posterior, log_density_of_B, log_density_of_Sigma
from pymc_svar.sampling.moves.base import (
    COEFFICIENTS,
    ExactMove,
    Move,
    NoDensityError,
    Phis,
    Proposal,
    Slopes,
    batch_sizes,
)

_WARM_UP_WALKS = 50
_REMEMBERED_FITS = 32

# The log marginal likelihood, and each VAR's posterior; until that is needed, its factor and dof.
_Fit = tuple[float, list[Any]]


class Hyperposterior:
    """The posterior of the parameters with B and Sigma integrated out, and theirs given those.

    `evaluate` returns the log prior of the unconstrained parameters, and the values that they give
    the slots of each of the `families`.
    """

    def __init__(
        self,
        families: Sequence[MinnesotaFamily],
        evaluate: Callable[[Floats], tuple[float, Sequence[Sequence[Floats]]]],
    ) -> None:
        self._families, self._evaluate = families, evaluate
        self._fits: dict[bytes, _Fit] = {}

    def log_density(self, parameters: Floats) -> float:
        """Return the log prior plus the log marginal likelihood."""
        log_prior, values = self._evaluate(parameters)  # other steps can change the first
        return log_prior + self._fit(parameters, values)[0] if np.isfinite(log_prior) else -np.inf

    def posterior_at(self, var: int, phi: Phi) -> Posterior:
        """Return one VAR's posterior, given the parameters of the one draw `phi`."""
        parameters = phi.parameters[0]
        fit = self._fits.get(parameters.tobytes())
        _, posteriors = fit or self._fit(parameters, self._evaluate(parameters)[1])
        if not isinstance(posteriors[var], Posterior):
            posteriors[var] = self._families[var].distribution(*posteriors[var])
        return posteriors[var]

    def _fit(self, parameters: Floats, values: Sequence[Sequence[Floats]]) -> _Fit:
        if known := self._fits.get(key := parameters.tobytes()):
            return known
        evidence, posteriors = 0.0, []
        for family, own in zip(self._families, values, strict=True):
            if (found := family.update(own)) is None:
                return -np.inf, []
            evidence += found[0]
            posteriors.append(found[1:])
        if len(self._fits) >= _REMEMBERED_FITS:
            del self._fits[next(iter(self._fits))]
        self._fits[key] = evidence, posteriors
        return self._fits[key]


class HyperparametersGivenPhi(Move):
    """Move the parameters with B and Sigma held: slowly, but no restriction can object."""

    writes = frozenset({"parameters"})

    def __init__(self, hyperposterior: Hyperposterior, size: int) -> None:
        self._hyperposterior, self._adapted = hyperposterior, 0
        self._root = 0.3 * np.eye(size)

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Walk on the density of the parameters given phi."""

        def log_density(parameters: Floats) -> float:
            total = self._hyperposterior.log_density(parameters)
            for j, phi in enumerate(phis if np.isfinite(total) else ()):
                posterior = self._hyperposterior.posterior_at(j, Phi(parameters=parameters[None]))
                total += log_density_of_B(posterior, phi.B[0], phi.L[0])
                total += log_density_of_Sigma(posterior, phi.L[0])
            return total

        there = self._walk(log_density, phis[0].parameters[0], rng, tune)[None]
        return Proposal({j: [phi.replace(parameters=there)] for j, phi in enumerate(phis)})

    def _walk(
        self,
        log_density: Callable[[Floats], float],
        here: Floats,
        rng: np.random.Generator,
        tune: bool,
    ) -> Floats:
        """Take Metropolis steps, adapting their shape as in Vihola (2012) while tuning."""
        size, logp = len(here), log_density(here)
        for _ in range(3 + 3 * size if size else 0):  # enough for a nearly independent proposal
            noise = rng.standard_normal(size)
            jump = self._root @ noise
            proposed = log_density(here + jump)
            chance = math.exp(min(0.0, proposed - logp))
            if rng.random() < chance:
                here, logp = here + jump, proposed
            if tune:
                self._adapted += 1
                rate = min(1.0, 3 * size * self._adapted ** (-2 / 3))
                change = rate * (chance - 0.234 - 0.2 / size)
                stretch = (math.sqrt(1 + change) - 1) / (noise @ noise)
                self._root = self._root + stretch * np.outer(jump, noise)
        return here


class MarginalWalk(HyperparametersGivenPhi):
    """Move the parameters on the marginal likelihood, and draw each VAR's phi along with them.

    The restrictions multiply the parameters' posterior by the unknown chance p that a draw of phi
    passes. So the candidates come in turns from the proposed and the old parameters. The proposed
    ones win with probability ``p' / (p + p' - p p')``, which balances p even if it is small.
    """

    writes = COEFFICIENTS | {"parameters"}

    def __init__(
        self, hyperposterior: Hyperposterior, initial: Floats, draws: Sequence[ExactMove]
    ) -> None:
        super().__init__(hyperposterior, len(initial))
        self._initial, self._draws = initial, draws

    def start(self, phis: Phis, rng: np.random.Generator) -> Phis:
        """Adapt the walk, from the initial values."""
        here, log_density = self._initial, self._hyperposterior.log_density
        if not np.isfinite(log_density(here)):
            raise NoDensityError(
                "The hyperparameters of svar.Minnesota start where they have no density. All but "
                "`decay` and `own_lag_mean` must be positive: give them priors such as pm.Gamma or "
                "pm.LogNormal, or pass `initvals`."
            )
        for _ in range(_WARM_UP_WALKS):
            here = self._walk(log_density, here, rng, True)
        return [phi.replace(parameters=here[None]) for phi in phis]

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Walk, and offer draws given the new and the old parameters in turn."""
        there = self._walk(self._hyperposterior.log_density, phis[0].parameters[0], rng, tune)

        def candidates(move: ExactMove, old: Phi) -> Iterator[Phi]:
            sides = old.replace(parameters=there[None]), old
            yield from (move.draw(side, 1, rng) for side in sides)
            for size in batch_sizes():
                in_turns = np.arange(2 * size).reshape(2, size).T.ravel()
                yield Phi.join([move.draw(side, size, rng) for side in sides])[in_turns]

        return Proposal({move.var: candidates(move, phis[move.var]) for move in self._draws})
