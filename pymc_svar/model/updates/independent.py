"""The update of a VAR with a fixed conjugate prior that nothing else informs."""

import copy

import numpy as np

from pymc_svar.model._pymc.groups import Group
from pymc_svar.model._pymc.terms import Point
from pymc_svar.model.updates.base import Options, Report, Update
from pymc_svar.model.updates.conjugate import Plan
from pymc_svar.model.updates.stream import Stream


class Independent(Update):
    """Draw phi until its set is not empty, and then Q."""

    needs_tuning = False

    def __init__(self, group: Group, options: Options) -> None:
        self.var_names, self._names = [group.reduced.name], list(group.names().values())
        self.stats = {}
        plan = Plan(group.reduced, group.identification, options.sampler)
        self.stream = Stream(plan, options.max_attempts)
        self.stream.run_pilot(brief=True)

    def _reset(self) -> None:
        self.stream = copy.copy(self.stream)
        self.stream.reset()

    def advance(self, point: Point, rng: np.random.Generator, tune: bool) -> Report:
        """Write an independent draw to `point`."""
        values, counts = self.stream.next(rng)
        point.update(zip(self._names, values, strict=True))
        return Report([counts], {})
