"""The update of VARs whose phi or Q enters other terms of the model."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.columns.local import LocalSet, shrinking_angles
from pymc_svar.model._pymc.terms import NO_GRADIENT, Function, Point, Term, total
from pymc_svar.model.component import blur
from pymc_svar.model.updates.base import Options
from pymc_svar.model.updates.markov import Chart, Markov, Place, Reversible, State
from pymc_svar.model.updates.member import Draw, phi_differs
from pymc_svar.reduced_form.phi import Phi

_ROUNDS = 2
_START_MOVES = 2000
# Terms that accept this share of the base's moves need no local ones.
_ENOUGH_ACCEPTANCE = 0.5
_TARGET_ACCEPTANCE = 0.4
# With a new Q, no step is short enough for terms that are sharp in Q.
_SHORTEST_STEP, _SHORTEST_STEP_WITH_NEW_Q = 1e-4, 0.3


class _Weighed(NamedTuple):
    """A `state`, with the outside terms' `logp` there and its `slopes`, if it has any."""

    state: State
    logp: float
    slopes: Sequence[Floats]


class Informed(Markov):
    """Correct the moves of a `base` chain by the outside `terms`, and add local moves.

    The base's moves are Metropolis proposals, which suffice for a weak belief. For sharp terms, Q
    moves by slice sampling, and phi by short Langevin steps that carry Q along. The density of Q
    has an unknown constant at each phi, so those are exchange steps (Murray, Ghahramani and MacKay,
    2006): a uniform Q from the new set must also fit in the old one.
    """

    def __init__(
        self, base: Reversible, model: Any, terms: Sequence[Term], options: Options
    ) -> None:
        self._base, self._terms = base, [term.name for term in terms]
        self.members, self.parameters = base.members, base.parameters
        self.var_names, self.stats = base.var_names, dict(base.stats)
        read = frozenset().union(*(term.reads for term in terms))
        self._watched = [
            j
            for j, member in enumerate(self.members)
            if read & {member.names.get("Q"), member.names.get("impact")}
        ]
        logp = total(terms)
        try:
            slopes = base.slopes(model, logp)
        except NO_GRADIENT:
            slopes = []  # they only guide proposals
        self._function = Function(model, [logp, *slopes], options.compile)
        self._reset()

    def _reset(self) -> None:
        self._state, self._base = None, self._base.for_new_chain()
        self._steps: dict[tuple[int, bool], float] = {}
        self._adapted, self._acceptance = 0, 0.0
        self._sets: dict[int, tuple[Phi, LocalSet]] = {}

    def begin(self, point: Point, rng: np.random.Generator) -> State:
        """Move the base chain until the outside terms have a density."""
        state = self._base.begin(point, rng)
        for _ in range(_START_MOVES):
            if np.isfinite(self._weigh(state, point).logp):
                return state
            state, _ = self._base.move(state, point, self._new_tally(), rng, False)
        raise ValueError(
            f"The terms {self._terms} have no density at any of {_START_MOVES:,} draws of the VAR "
            f"{self.var_names[0]!r}. Check them for NaN, and write a hard bound as a restriction."
        )

    def move(
        self, state: State, point: Point, tally: Integers, rng: np.random.Generator, tune: bool
    ) -> tuple[State, dict[str, Any]]:
        """Make the base's move if the outside terms accept it, and then the local ones."""
        here = self._weigh(state, point)
        proposal, stats = self._base.move(state, point, tally, rng, tune)
        there = self._weigh(proposal, point)
        self._adapted += tune
        if tune and any(map(phi_differs, state.draws, proposal.draws)):
            chance = math.exp(min(there.logp - here.logp, 0.0))
            self._acceptance += (chance - self._acceptance) / min(self._adapted + 10, 200)
        here = _choose(here, there, rng)
        for j in self._watched:
            draw = self.members[j].with_new_Q(here.state.draws[j], rng)
            here = _choose(here, self._weigh(_with(here.state, j, draw), point), rng)
        for j, member in enumerate(self.members):
            if member.plan.reduced.windows:
                here = self._move_g(here, j, point, rng)

        for number in range(_ROUNDS if self._acceptance < _ENOUGH_ACCEPTANCE else 0):
            for j in self._watched:
                here = self._slice(here, j, point, rng)
            for place, build in enumerate(self._base.charts()):
                # Narrow sets allow only short exchange steps, so also try a new Q.
                for carry in (True,) if number or not self._watched else (False, True):
                    step = self._steps.get((place, carry), 0.5)
                    chart = build(here.state, point)
                    here, chance = self._langevin(here, chart, step, carry, point, rng)
                    if tune:
                        step *= math.exp((chance - _TARGET_ACCEPTANCE) / self._adapted**0.5)
                        least = _SHORTEST_STEP if carry else _SHORTEST_STEP_WITH_NEW_Q
                        self._steps[place, carry] = min(max(step, least), 1.0)
        return here.state, stats

    def _weigh(self, state: State, point: Point) -> _Weighed:
        with np.errstate(all="ignore"):
            logp, *slopes = self._function(point | self.values(state))
        usable = all(np.isfinite(slope).all() for slope in slopes)
        return _Weighed(state, float(logp) if logp < np.inf else -np.inf, slopes if usable else [])

    def _set(self, j: int, draw: Draw) -> LocalSet:
        identification = self.members[j].plan.identification
        assert identification
        if j not in self._sets or self._sets[j][0] is not draw.phi:
            self._sets[j] = draw.phi, identification.set_at(draw.phi)
        return self._sets[j][1]

    def _slice(self, here: _Weighed, j: int, point: Point, rng: np.random.Generator) -> _Weighed:
        """Move each column of Q, and each pair that can turn together, at the same phi."""
        draw = here.state.draws[j]
        region = self._set(j, draw)
        for build in region.curves():
            curve, level = build(_Q(here.state.draws[j]), rng), here.logp - rng.exponential()
            for Q in filter(region.holds, map(curve, shrinking_angles(rng))):
                there = self._weigh(_with(here.state, j, draw._replace(Q=blur(Q, rng))), point)
                if there.logp > level:
                    here = there
                    break
        return here

    def _move_g(self, here: _Weighed, j: int, point: Point, rng: np.random.Generator) -> _Weighed:
        """Propose a new g given B."""
        phi = here.state.draws[j].phi
        place = Place(here.state.parameters, {j: (phi.B[0], phi.L[0])}, 0.0, np.empty(0))
        if (found := self._go(here.state, place, True, rng, keep_seed=False)) is None:
            return here
        return _choose(here, self._weigh(found[0], point), rng, found[1])

    def _langevin(
        self,
        here: _Weighed,
        chart: Chart,
        step: float,
        carry: bool,
        point: Point,
        rng: np.random.Generator,
    ) -> tuple[_Weighed, float]:
        """Take one step, and return its chance of acceptance too.

        The drift is that of Crank and Nicolson's scheme, which is exact for a shifted standard
        normal. So the step can stay long however many coefficients there are.
        """

        def mean(position: Floats, place: Place, weighed: _Weighed) -> Floats:
            outside = chart.pull(weighed.slopes) if weighed.slopes else 0.0
            return position + (1 - math.sqrt(1 - step**2)) * (place.slope + outside)

        start, noise = chart.at(chart.position), rng.standard_normal(len(chart.position))
        if start is None:
            return here, 0.0
        position = mean(chart.position, start, here) + step * noise
        if not (end := chart.at(position)) or not (found := self._go(here.state, end, carry, rng)):
            return here, 0.0
        there = self._weigh(found[0], point)
        back = (chart.position - mean(position, end, there)) / step
        rest = found[1] + end.logp - start.logp + float(noise @ noise - back @ back) / 2
        return _choose(here, there, rng, rest), math.exp(min(there.logp - here.logp + rest, 0.0))

    def _go(
        self,
        state: State,
        place: Place,
        carry: bool,
        rng: np.random.Generator,
        keep_seed: bool = True,
    ) -> tuple[State, float] | None:
        """Give `place` its Q, new or carried; return the state and the exchange's log ratio."""
        draws, log_ratio = list(state.draws), 0.0
        for j, (B, L) in place.moved.items():
            old = draws[j]
            seed = old.seed if keep_seed else None
            if (new := self.members[j].attempt(B[None], L[None], rng, seed=seed)[0]) is None:
                return None
            if carry and j in self._watched:
                source, target = self._set(j, old), self._set(j, new)
                forth = target.land(source.lift(_Q(old), rng))
                if not forth or not (back := source.land(target.lift(_Q(new), rng))):
                    return None
                new, log_ratio = new._replace(Q=blur(forth[0], rng)), log_ratio + forth[1] + back[1]
            draws[j] = new
        return State(place.parameters, tuple(draws)), log_ratio


def _choose(
    here: _Weighed, there: _Weighed, rng: np.random.Generator, log_ratio: float = 0.0
) -> _Weighed:
    return there if -rng.exponential() < there.logp - here.logp + log_ratio else here


def _with(state: State, j: int, draw: Draw) -> State:
    return State(state.parameters, (*state.draws[:j], draw, *state.draws[j + 1 :]))


def _Q(draw: Draw) -> Floats:
    assert draw.Q is not None
    return draw.Q
