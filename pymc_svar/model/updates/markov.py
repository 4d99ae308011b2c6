"""What the updates that are Markov chains have in common."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.model._pymc.groups import Group
from pymc_svar.model._pymc.terms import Parameters, Point
from pymc_svar.model.updates.base import Options, Report, Update
from pymc_svar.model.updates.conjugate import KEPT, Plan
from pymc_svar.model.updates.member import Draw, Member, phi_differs


class State(NamedTuple):
    """The unconstrained `parameters` of the priors, and a draw of each VAR."""

    parameters: Floats
    draws: tuple[Draw, ...]


class Place(NamedTuple):
    """A position in a `Chart`.

    `moved` maps the number of each VAR that the chart moves to its B and L. `logp` is the log
    density of the position without restrictions or outside terms, and `slope` is its gradient.
    """

    parameters: Floats
    moved: dict[int, tuple[Floats, Floats]]
    logp: float
    slope: Floats


class Chart(NamedTuple):
    """Coordinates of about unit scale on a part of the state, for local moves.

    `at` returns None outside the support. `pull` turns the values of `Reversible.slopes` into a
    gradient in these coordinates.
    """

    position: Floats
    at: Callable[[Floats], Place | None]
    pull: Callable[[Sequence[Floats]], Floats | float] = lambda slopes: 0.0


class Markov(Update):
    """An update that keeps a state of its own, and finds its first one by itself."""

    needs_tuning = True
    members: list[Member]
    parameters: Parameters
    _state: State | None

    @abstractmethod
    def begin(self, point: Point, rng: np.random.Generator) -> State:
        """Return a first state that meets the restrictions."""

    @abstractmethod
    def move(
        self, state: State, point: Point, tally: Integers, rng: np.random.Generator, tune: bool
    ) -> tuple[State, dict[str, Any]]:
        """Return the next state and statistics, adding discards to `tally` (VARs, KEPT + 1)."""

    def values(self, state: State) -> Point:
        """Return the values of the priors' variables and of each VAR's, by name."""
        values = self.parameters.split(state.parameters)
        for member, draw in zip(self.members, state.draws, strict=True):
            values |= member.values(draw)
        return values

    def advance(self, point: Point, rng: np.random.Generator, tune: bool) -> Report:
        """Write the next state to `point`."""
        before = self._state or self.begin(point, rng)
        tally = self._new_tally()
        self._state, stats = self.move(before, point, tally, rng, tune)
        point.update(self.values(self._state))
        counts = []
        for j, (old, new) in enumerate(zip(before.draws, self._state.draws, strict=True)):
            counts.append([*tally[j, :KEPT].tolist(), new.sweeps])
            stats[f"{self.var_names[j]}_moved"] = phi_differs(old, new)
        return Report(counts, stats)

    def _new_tally(self) -> Integers:
        return np.zeros((len(self.members), KEPT + 1), np.int64)


class Reversible(Markov):
    """A chain whose `move` is reversible and draws Q afresh, so that it can serve as a proposal."""

    def __init__(self, groups: Sequence[Group], parameters: Parameters, options: Options) -> None:
        self.parameters, self._options = parameters, options
        self.members = [
            Member(Plan(group.reduced, group.identification, options.sampler), group.names())
            for group in groups
        ]
        self.var_names = [group.reduced.name for group in groups]
        self.stats = {f"{name}_moved": bool for name in self.var_names}
        self._reset()

    @abstractmethod
    def run_pilot(self, point: Point) -> None:
        """Stop or warn before any chain starts, where that is cheap."""

    @abstractmethod
    def warm_up(self, point: Point, rng: np.random.Generator) -> Floats:
        """Adapt to the posterior without restrictions, and return parameters drawn from it."""

    @abstractmethod
    def roam(
        self, parameters: Floats, point: Point, rng: np.random.Generator
    ) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """Take one step that sees no restrictions; return the parameters and each B and L."""

    @abstractmethod
    def slopes(self, model: Any, logp: Any) -> list[Any]:
        """Return the gradients of an outside `logp` that the charts use."""

    @abstractmethod
    def charts(self) -> list[Callable[[State, Point], Chart]]:
        """List the ways to move locally."""
