"""Moves on the parameters of conjugate priors and of pandemics, which several VARs may share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.families import Family
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.stages import Posterior
from pymc_svar.reduced_form.wishart import triangular_factor
from pymc_svar.sampling.moves.base import (
    COEFFICIENTS,
    SCALES,
    ExactMove,
    Move,
    NoDensityError,
    Phis,
    Proposal,
    Slopes,
    in_turns,
)
from pymc_svar.sampling.moves.parameters import Hyperprior, Inputs, Walk

_WARM_UP_WALKS = 50
_REMEMBERED_FITS = 32
# The fields that change the regression, and that these moves hold.
_HELD = ("gaps", "given_scale", "tail_scale", "log_variance")


class Regression:
    """One VAR's conjugate updates, remembered for as long as its gaps and other scales stay."""

    def __init__(self, design: Design, family: Family) -> None:
        self._design, self._family = design, family
        self._held: list[bytes] | None = None
        pandemics = design.volatility.pandemics if design.volatility else {}
        self._start = min(pandemics.values(), default=len(design.y))
        self._settings = [f"{name}_{own}" for name in pandemics for own in ("scales", "decay")]

    def evidence(self, phi: Phi, inputs: Inputs) -> float:
        """Return the log marginal likelihood, but for terms that the `inputs` do not change."""
        return self._fit(phi, inputs, many=True)[0]

    def posterior(self, phi: Phi, inputs: Inputs) -> Posterior:
        """Return the posterior of B and Sigma."""
        fit = self._fit(phi, inputs, many=False)
        if not isinstance(fit[1], Posterior):
            fit[1] = self._family.distribution(*fit[1])
        return fit[1]

    def _fit(self, phi: Phi, inputs: Inputs, many: bool) -> list[Any]:
        """Return the evidence, and the posterior; until that is needed, its factor and dof."""
        design, start = self._design, self._start
        if (
            held := [vars(phi)[name].tobytes() for name in _HELD if name in vars(phi)]
        ) != self._held:
            self._held, self._rows = held, phi.regression(design, without="pandemic_scale")
            self._calm, self._is_factored = self._rows[:start], False
            self._fits: dict[bytes, list[Any]] = {}
        values = [*inputs.prior, *(inputs.volatility[name] for name in self._settings)]
        if known := self._fits.get(key := b"".join(value.tobytes() for value in values)):
            return known
        if many and not self._is_factored and start > self._rows.shape[1]:
            self._calm, self._is_factored = np.asfortranarray(triangular_factor(self._calm)), True
        rows, jacobian = self._calm, 0.0
        if design.volatility and self._settings:
            scale = design.volatility.pandemic_scale(
                inputs.volatility, np.arange(start, len(design.y))
            )
            rows = np.vstack([self._rows[start:] / scale[:, None], rows])
            jacobian = -len(design.series) * np.log(scale).sum()
        found = self._family.update(inputs.prior, rows, self._is_factored * len(self._calm))
        if len(self._fits) >= _REMEMBERED_FITS:
            del self._fits[next(iter(self._fits))]
        self._fits[key] = [found[0] + jacobian, found[1:]] if found else [-np.inf, None]
        return self._fits[key]


class Hyperposterior:
    """The posterior of the parameters with B and Sigma integrated out, and theirs given those."""

    def __init__(self, families: Sequence[Family], hyperprior: Hyperprior) -> None:
        designs = [reduced.design for reduced in hyperprior.reduced_forms]
        self.hyperprior, self._regressions = hyperprior, list(map(Regression, designs, families))
        self.sets_scales = any(own.volatility and own.volatility.pandemics for own in designs)

    def log_density(self, parameters: Floats, phis: Phis) -> float:
        """Return the log prior plus the log marginal likelihood, given the rest of the `phis`."""
        if not np.isfinite(total := self.hyperprior.log_density(parameters)):
            return -np.inf
        each = zip(self._regressions, phis, self.hyperprior.inputs(parameters), strict=True)
        return total + sum(regression.evidence(phi, inputs) for regression, phi, inputs in each)

    def posterior_at(self, var: int, phi: Phi) -> Posterior:
        """Return one VAR's posterior, given the other fields of the one draw `phi`."""
        return self._regressions[var].posterior(phi, self.hyperprior.inputs(phi.parameters[0])[var])


class HyperparametersGivenPhi(Move):
    """Move the parameters at some `places` with B and Sigma held: slowly, but no set changes."""

    writes = frozenset({"parameters"})

    def __init__(self, hyperposterior: Hyperposterior, places: Integers) -> None:
        self._hyperposterior, self._walk = hyperposterior, Walk(places)
        if hyperposterior.sets_scales:
            self.writes = self.writes | SCALES

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Walk on the density of the parameters given phi."""

        def log_density(parameters: Floats) -> float:
            total = self._hyperposterior.log_density(parameters, phis)
            for j, phi in enumerate(phis if np.isfinite(total) else ()):
                moved = phi.replace(parameters=parameters[None])
                posterior = self._hyperposterior.posterior_at(j, moved)
                total += posterior.log_density_of_B(phi.B[0], phi.L[0])
                total += posterior.log_density_of_Sigma(phi.L[0])
            return total

        there = self._walk.run(log_density, phis[0].parameters[0], rng, tune)
        return Proposal.of(self._move_to(phis, there))

    def _move_to(self, phis: Phis, parameters: Floats) -> Phis:
        hyperposterior = self._hyperposterior
        return hyperposterior.hyperprior.move_to(phis, parameters, hyperposterior.sets_scales)


class MarginalWalk(HyperparametersGivenPhi):
    """Move the parameters on the marginal likelihood, and draw each VAR's phi along with them."""

    writes = COEFFICIENTS | {"parameters"}

    def __init__(
        self, hyperposterior: Hyperposterior, places: Integers, draws: Sequence[ExactMove]
    ) -> None:
        super().__init__(hyperposterior, places)
        self._draws = draws

    def start(self, phis: Phis, rng: np.random.Generator) -> Phis:
        """Adapt the walk, from the initial values."""
        phis = self._hyperposterior.hyperprior.begin(phis)
        if not np.isfinite(self._hyperposterior.log_density(phis[0].parameters[0], phis)):
            raise NoDensityError(
                "The hyperparameters of svar.Minnesota start where they have no density. All but "
                "`decay` and `own_lag_mean` must be positive: give them priors such as pm.Gamma or "
                "pm.LogNormal, or pass `initvals`."
            )
        for _ in range(_WARM_UP_WALKS):
            phis = self._walk_from(phis, rng, True)
        return phis

    def propose(self, phis: Phis, slopes: Slopes, rng: np.random.Generator, tune: bool) -> Proposal:
        """Walk, and offer draws given the new and the old parameters in turn."""
        moved = self._walk_from(phis, rng, tune)
        return Proposal(
            {own.var: in_turns(own, moved[own.var], phis[own.var], rng) for own in self._draws}
        )

    def _walk_from(self, phis: Phis, rng: np.random.Generator, tune: bool) -> Phis:
        def log_density(parameters: Floats) -> float:
            return self._hyperposterior.log_density(parameters, phis)

        return self._move_to(phis, self._walk.run(log_density, phis[0].parameters[0], rng, tune))
