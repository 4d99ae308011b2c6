"""The update of VARs with custom priors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.model._pymc import nuts
from pymc_svar.model._pymc.groups import Group
from pymc_svar.model._pymc.terms import (
    NO_GRADIENT,
    Function,
    Parameters,
    Point,
    Term,
    at_values,
    cholesky,
    gradient,
    substitute,
    total,
    value_variables,
    var_likelihood,
)
from pymc_svar.model.custom_prior import check_values
from pymc_svar.model.updates.base import Options
from pymc_svar.model.updates.conjugate import KEPT, UNDECIDED_SET
from pymc_svar.model.updates.discards import explain_failure, warn_of_discards
from pymc_svar.model.updates.markov import Chart, Place, Reversible, State
from pymc_svar.model.updates.member import Draw
from pymc_svar.model.updates.whitening import Whitening

# Moves between one whitening and the next, and how many points' curvature the next one uses.
_WINDOWS = ((3, 1), (5, 1), (8, 1), (14, 2), (30, 4))
_SETTLING_MOVES, _TRIAL_MOVES = 25, 50
# A move of NUTS costs as much as this many conjugate draws, or more.
_ATTEMPTS_PER_MOVE = 25
_FIXED_BY_THE_PRIOR = (
    " A svar.CustomPrior with fixed entries can also make a restriction hold or repeat another at "
    "every draw, as block exogeneity does for later responses. Drop such restrictions."
)


class Custom(Reversible):
    """Move the priors' variables by a NUTS that does not see the restrictions, and then draw Q.

    A move that ends on an empty set is undone. NUTS is reversible, so that leaves invariant the
    posterior cut to the nonempty sets. `terms` may read B and Sigma, but not Q or g.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        parameters: Parameters,
        terms: Sequence[Term],
        options: Options,
    ) -> None:
        super().__init__(groups, parameters, options)
        model = groups[0].model
        matrices = at_values(model, [p for group in groups for p in group.parents])
        self._expressions: dict[str, Any] = {}
        logp = total(terms)
        for group, B, Sigma in zip(groups, matrices[::2], matrices[1::2], strict=True):
            self._expressions |= {group.names()["B"]: B, group.names()["Sigma"]: Sigma}
            logp += var_likelihood(group, B, Sigma)
        logp = substitute(model, logp, self._expressions)
        try:
            slopes = gradient(model, logp, parameters.names)
        except NO_GRADIENT as error:
            raise NotImplementedError(
                f"NUTS cannot sample the prior of the VAR {self.var_names[0]!r}, since it or a "
                "term that depends on its variables has no gradient. Write them with PyMC's and "
                "PyTensor's differentiable operations."
            ) from error
        self._matrices = Function(model, matrices, options.compile)
        self._logp = Function(model, [logp, *slopes], options.compile)
        self.stats |= nuts.STATS if parameters.size else {}

    def _reset(self) -> None:
        self._state = None
        self._point: Point = {}  # other steps' variables, as NUTS should see them now

    def run_pilot(self, point: Point) -> None:
        """Check the prior's shapes and symmetry, which a diagonal initial value could hide."""
        start = self.parameters.read(point)
        self._phi(start, point)
        self._phi(start + np.random.default_rng(0).uniform(0, 1e-4, len(start)), point)

    def warm_up(self, point: Point, rng: np.random.Generator) -> Floats:
        """Whiten and move in turns, from the parameters at `point`."""
        self._point, here = point, self.parameters.read(point)
        if not self.parameters.size:
            return here
        if not np.isfinite(self._density(here)[0]):
            raise ValueError(
                f"The prior of the VAR {self.var_names[0]!r} starts where it has no density or no "
                "gradient. Pass `initvals` for its variables; model.debug() may say which."
            )
        self._whitening = Whitening.plain(here)
        path = [here]
        for moves, points in (*_WINDOWS, (_SETTLING_MOVES, 0)):
            self._whitening = self._whitening.refined(self._density, path)
            self._nuts = nuts.Nuts(self._white_density, len(here), dict(self._options.nuts), rng)
            path = [here := self._nuts_move(here, True)[0] for _ in range(moves)]
            path = path[::-4][:points][::-1]
        return here

    def roam(
        self, parameters: Floats, point: Point, rng: np.random.Generator, tune: bool = False
    ) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """Make one move of NUTS."""
        self._point = point
        here, _ = self._nuts_move(parameters, tune)
        return here, self._phi(here, point)

    def begin(self, point: Point, rng: np.random.Generator) -> State:
        """Warm up, and move on until every VAR has a draw that can be kept."""
        here, tally, state = self.warm_up(point, rng), self._new_tally(), None
        most = max(self._options.max_attempts // _ATTEMPTS_PER_MOVE, _TRIAL_MOVES)
        recent: list[list[tuple[Floats, Floats]]] = []
        for moves in range(1, most + 1):
            here, phis = self.roam(here, point, rng, True)
            state, recent = self._kept(here, phis, tally, rng) or state, [*recent[-199:], phis]
            if state and moves >= _TRIAL_MOVES:
                for member, own in zip(self.members, tally, strict=True):
                    warn_of_discards(member.plan, own)
                return state
        j = int(tally[:, KEPT].argmin())
        B, L = map(np.concatenate, zip(*(phis[j] for phis in recent), strict=True))
        plan = self.members[j].plan
        plan = replace(plan, reduced=replace(plan.reduced, source=lambda count, rng: (B, L)))
        message = explain_failure(plan, tally[j], self._options.max_attempts)
        raise ValueError(message + _FIXED_BY_THE_PRIOR * bool(tally[j, UNDECIDED_SET]))

    def move(
        self, state: State, point: Point, tally: Integers, rng: np.random.Generator, tune: bool
    ) -> tuple[State, dict[str, Any]]:
        """Make one move of NUTS, or undo it."""
        self._point = point
        there, stats = self._nuts_move(state.parameters, tune)
        if moved := self._kept(there, self._phi(there, point), tally, rng):
            return moved, stats
        draws = (m.with_new_Q(draw, rng) for m, draw in zip(self.members, state.draws, strict=True))
        return State(state.parameters, tuple(draws)), stats

    def slopes(self, model: Any, logp: Any) -> list[Any]:
        """Return the gradient by each parameter, with Q and g held."""
        expressions, values = dict(self._expressions), value_variables(model)
        for names in (member.names for member in self.members if "Q" in member.names):
            root = cholesky(self._expressions[names["Sigma"]])
            expressions[names["impact"]] = root @ values[names["Q"]]
        return gradient(model, substitute(model, logp, expressions), self.parameters.names)

    def charts(self) -> list[Callable[[State, Point], Chart]]:
        """Move all the parameters, in the whitened coordinates."""
        return [self._chart] if self.parameters.size else []

    def _chart(self, state: State, point: Point) -> Chart:
        self._point, whitening = point, self._whitening

        def at(position: Floats) -> Place | None:
            logp, slope = self._white_density(position)
            if not np.isfinite(logp):
                return None
            parameters = whitening.parameters(position)
            phis = [(B[0], L[0]) for B, L in self._phi(parameters, point)]
            return Place(parameters, dict(enumerate(phis)), logp, slope)

        position = whitening.position(state.parameters)
        return Chart(position, at, lambda slopes: whitening.pull(self.parameters.join(slopes)))

    def _kept(
        self,
        parameters: Floats,
        phis: list[tuple[Floats, Floats]],
        tally: Integers,
        rng: np.random.Generator,
    ) -> State | None:
        found: list[Draw | None] = [
            member.attempt(B, L, rng, own)[0]
            for member, (B, L), own in zip(self.members, phis, tally, strict=True)
        ]
        return State(parameters, tuple(filter(None, found))) if all(found) else None

    def _nuts_move(self, parameters: Floats, tune: bool) -> tuple[Floats, dict[str, Any]]:
        if not self.parameters.size:
            return parameters, {}
        position = self._whitening.position(parameters)
        moved, stats = self._nuts.move(position, tune)
        same = np.array_equal(moved, position)
        return parameters if same else self._whitening.parameters(moved), stats

    def _density(self, parameters: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            logp, *slopes = self._logp(self._point | self.parameters.split(parameters))
        slope = self.parameters.join(slopes)
        if np.isfinite(logp) and np.isfinite(slope).all():
            return float(logp), slope
        return -np.inf, np.zeros_like(slope)

    def _white_density(self, position: Floats) -> tuple[float, Floats]:
        logp, slope = self._density(self._whitening.parameters(position))
        return logp, self._whitening.pull(slope)

    def _phi(self, parameters: Floats, point: Point) -> list[tuple[Floats, Floats]]:
        """Return each VAR's B (1, n, k) and L (1, n, n)."""
        values = self._matrices(point | self.parameters.split(parameters))
        return [
            (np.array(B, order="C")[None], check_values(B, Sigma, member.plan.reduced)[None])
            for member, B, Sigma in zip(self.members, values[::2], values[1::2], strict=True)
        ]
