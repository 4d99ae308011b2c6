"""The update of VARs with conjugate priors whose hyperparameters are variables of the model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.model._pymc.groups import Group
from pymc_svar.model._pymc.terms import (
    Function,
    Parameters,
    Point,
    Term,
    at_values,
    gradient,
    total,
)
from pymc_svar.model.updates.base import Options
from pymc_svar.model.updates.conjugate_charts import coefficient_chart, covariance_chart
from pymc_svar.model.updates.discards import GRACE, explain_failure
from pymc_svar.model.updates.markov import Chart, Place, Reversible, State
from pymc_svar.model.updates.member import Draw
from pymc_svar.model.updates.stream import Stream
from pymc_svar.reduced_form.minnesota import MinnesotaFamily
from pymc_svar.reduced_form.posterior import Posterior, draw_phi, from_factor, log_density

_WARM_UP_MOVES = 50
_REMEMBERED_FITS = 32
_PILOT_DRAWS_PER_MOVE = 32


class _Fit(NamedTuple):
    """The log posterior of the hyperparameters with phi integrated out, and phi's given them."""

    logp: float
    posteriors: Callable[[int], Posterior]


class Hierarchical(Reversible):
    """Move the hyperparameters on the marginal likelihood, and draw phi along with them.

    The restrictions multiply the hyperparameters' posterior by the unknown chance p that a draw of
    phi can be kept. So the old and the proposed values race: each draws until it can keep one, and
    the proposal wins ties. It wins with probability ``p' / (p + p' - p p')``, which balances p.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        parameters: Parameters,
        terms: Sequence[Term],
        options: Options,
    ) -> None:
        self._priors = [group.component.prior for group in groups]
        self._ends = np.cumsum([0, *(len(group.parents) for group in groups)])
        model, parents = groups[0].model, [p for group in groups for p in group.parents]
        outputs = [total(terms), *at_values(model, parents)] if parents else []
        self._function = Function(model, outputs, options.compile) if parents else None
        # Enough random-walk steps for a nearly independent proposal.
        self._steps = 3 + 3 * parameters.size if parameters.size else 0
        super().__init__(groups, parameters, options)

    def _reset(self) -> None:
        self._state, self._adapted = None, 0
        self._fits: dict[bytes, _Fit] = {}  # valid until other steps move, so for one draw
        self._root = 0.3 * np.eye(self.parameters.size)

    def run_pilot(self, point: Point) -> None:
        """Stop if no draw can be found, and warn if most sets are empty."""
        trial = self.for_new_chain()
        start = trial.warm_up(point, np.random.default_rng(0))

        def source(j: int, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
            parts, here = [], start
            for done in range(0, count, _PILOT_DRAWS_PER_MOVE):
                here, fit = trial._walk(here, trial._required_fit(here, point), point, rng, False)
                size = min(_PILOT_DRAWS_PER_MOVE, count - done)
                parts.append(draw_phi(fit.posteriors(j), size, rng))
            B, L = map(np.concatenate, zip(*parts, strict=True))
            return B, L

        for j, member in enumerate(self.members):
            reduced = replace(member.plan.reduced, source=partial(source, j))
            stream = Stream(replace(member.plan, reduced=reduced), self._options.max_attempts)
            screened = replace(member.plan, identification=stream.run_pilot().identification)
            self.members[j] = replace(member, plan=screened)

    def warm_up(self, point: Point, rng: np.random.Generator) -> Floats:
        """Adapt the random walk, from the hyperparameters at `point`."""
        here = self.parameters.read(point)
        fit = self._required_fit(here, point)
        for _ in range(_WARM_UP_MOVES):
            here, fit = self._walk(here, fit, point, rng, True)
        return here

    def roam(
        self, parameters: Floats, point: Point, rng: np.random.Generator
    ) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """Walk, and draw each phi."""
        here, fit = self._walk(parameters, self._required_fit(parameters, point), point, rng, False)
        return here, [draw_phi(fit.posteriors(j), 1, rng) for j in range(len(self.members))]

    def begin(self, point: Point, rng: np.random.Generator) -> State:
        """Warm up, and walk on until every VAR has a draw that can be kept."""
        here = self.warm_up(point, rng)
        fit, tally = self._required_fit(here, point), self._new_tally()
        while tally.sum(axis=1).max() < GRACE * self._options.max_attempts:
            found = [
                member.search(fit.posteriors(j), 256, rng, tally[j])[0]
                for j, member in enumerate(self.members)
            ]
            if all(found):
                return State(here, tuple(filter(None, found)))
            here, fit = self._walk(here, fit, point, rng, False)
        worst = int(tally.sum(axis=1).argmax())
        raise self._failure(worst, fit, tally[worst])

    def move(
        self, state: State, point: Point, tally: Integers, rng: np.random.Generator, tune: bool
    ) -> tuple[State, dict[str, Any]]:
        """Propose hyperparameters by several steps of one reversible walk, and run the races."""
        self._fits = {}
        fit = self._required_fit(state.parameters, point)
        there, proposed = self._walk(state.parameters, fit, point, rng, tune)
        stay: list[Draw] = []
        go: list[Draw] = []
        for j, member in enumerate(self.members):
            cap = GRACE * self._options.max_attempts
            draw, attempts = member.search(fit.posteriors(j), cap, rng, tally[j])
            if draw is None:
                raise self._failure(j, fit, tally[j])
            stay.append(draw)
            if proposed is not fit and len(go) == j:
                rival, _ = member.search(proposed.posteriors(j), attempts, rng, tally[j])
                go += [rival] if rival else []
        won = len(go) == len(stay)
        return State(there, tuple(go)) if won else State(state.parameters, tuple(stay)), {}

    def slopes(self, model: Any, logp: Any) -> list[Any]:
        """Return the gradient by each B."""
        return gradient(model, logp, [member.names["B"] for member in self.members])

    def charts(self) -> list[Callable[[State, Point], Chart]]:
        """Move each B given Sigma, each Sigma given B, and the hyperparameters given phi."""

        def chart(build: Any, j: int, state: State, point: Point) -> Chart:
            return build(self._required_fit(state.parameters, point).posteriors(j), state, j)

        charts: list[Callable[[State, Point], Chart]] = [
            partial(chart, build, j)
            for j in range(len(self.members))
            for build in (coefficient_chart, covariance_chart)
        ]
        return [*charts, self._hyperparameter_chart] if self.parameters.size else charts

    def _hyperparameter_chart(self, state: State, point: Point) -> Chart:
        def at(position: Floats) -> Place | None:
            parameters = state.parameters + self._root @ position
            if (fit := self._fit(parameters, point)) is None:
                return None
            logp = fit.logp + sum(
                log_density(fit.posteriors(j), draw.phi.B[0], draw.phi.L[0])
                for j, draw in enumerate(state.draws)
            )
            return Place(parameters, {}, logp, np.zeros_like(position))

        return Chart(np.zeros(self.parameters.size), at)

    def _walk(
        self, here: Floats, fit: _Fit, point: Point, rng: np.random.Generator, tune: bool
    ) -> tuple[Floats, _Fit]:
        """Take Metropolis steps, adapting their shape as in Vihola (2012) while tuning."""
        size = self.parameters.size
        for _ in range(self._steps):
            noise = rng.standard_normal(size)
            jump = self._root @ noise
            proposed = self._fit(here + jump, point)
            chance = math.exp(min(0.0, proposed.logp - fit.logp)) if proposed else 0.0
            if proposed and rng.random() < chance:
                here, fit = here + jump, proposed
            if tune:
                self._adapted += 1
                rate = min(1.0, 3 * size * self._adapted ** (-2 / 3))
                change = rate * (chance - 0.234 - 0.2 / size)
                stretch = (math.sqrt(1 + change) - 1) / (noise @ noise)
                self._root = self._root + stretch * np.outer(jump, noise)
        return here, fit

    def _fit(self, parameters: Floats, point: Point) -> _Fit | None:
        if known := self._fits.get(key := parameters.tobytes()):
            return known
        logp, values = 0.0, []
        if self._function:
            logp, *values = self._function(point | self.parameters.split(parameters))
        if not np.isfinite(logp):
            return None
        factors = {}
        for j, prior in enumerate(self._priors):
            if isinstance(prior, MinnesotaFamily):
                if (found := prior.update(values[self._ends[j] : self._ends[j + 1]])) is None:
                    return None
                logp, factors[j] = logp + found[0], found[1:]

        @cache
        def posterior(j: int) -> Posterior:
            fixed = self.members[j].plan.reduced.posterior
            if j not in factors:
                return fixed
            return from_factor(factors[j][0], len(fixed.root), factors[j][1])

        if len(self._fits) >= _REMEMBERED_FITS:
            self._fits = {}
        fit = self._fits[key] = _Fit(float(logp), posterior)
        return fit

    def _required_fit(self, parameters: Floats, point: Point) -> _Fit:
        if (fit := self._fit(parameters, point)) is None:
            raise ValueError(
                f"The hyperparameters of the VAR {self.var_names[0]!r} start where they have no "
                "density. All but `decay` and `own_lag_mean` must be positive: give them priors "
                "such as pm.Gamma or pm.LogNormal, or pass `initvals`."
            )
        return fit

    def _failure(self, j: int, fit: _Fit, tally: Integers) -> RuntimeError:
        plan = self.members[j].plan
        plan = replace(plan, reduced=replace(plan.reduced, posterior=fit.posteriors(j)))
        return RuntimeError(explain_failure(plan, tally, self._options.max_attempts))
