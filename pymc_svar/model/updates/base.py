"""What the step asks of every kind of update."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from pymc_svar.cone.sampling import Sampler
from pymc_svar.model._pymc.terms import Point

COUNTS = ("empty_sets", "undecided_sets", "unstable_draws", "gibbs_sweeps")


class Options(NamedTuple):
    """The options of `SVARStep`; `compile` goes to PyTensor, and `nuts` to PyMC's NUTS."""

    sampler: Sampler
    max_attempts: int
    nuts: Mapping[str, Any]
    compile: Mapping[str, Any]


class Report(NamedTuple):
    """The `COUNTS` of each VAR in one draw, and a value for each of the update's `stats`."""

    counts: Sequence[Sequence[int]]
    stats: Mapping[str, Any]


class Update(ABC):
    """Moves one VAR, or several whose priors share variables, together with their shocks.

    Attributes
    ----------
    var_names : list of str
        The VARs.
    stats : dict
        The types of the statistics that it adds to `COUNTS`.
    needs_tuning : bool
    """

    var_names: list[str]
    stats: dict[str, Any]
    needs_tuning: bool

    def for_new_chain(self) -> Self:
        """Return a copy that shares no state; PyMC's population samplers interleave chains."""
        new = copy.copy(self)
        new._reset()
        return new

    @abstractmethod
    def _reset(self) -> None:
        """Bind anew, and do not merely clear, whatever changes along a chain."""

    @abstractmethod
    def advance(self, point: Point, rng: np.random.Generator, tune: bool) -> Report:
        """Write the next draw to `point`."""
