"""Choose the kind of update for each VAR, from how it is tied to the rest of the model."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from pymc_svar._arguments import warn
from pymc_svar.model._pymc.groups import Group, check_parents, find_groups
from pymc_svar.model._pymc.stepping import variable_names
from pymc_svar.model._pymc.terms import (
    NO_GRADIENT,
    Parameters,
    Point,
    Term,
    at_values,
    gradient,
    other_terms,
    reads,
)
from pymc_svar.model.updates.base import Options, Update
from pymc_svar.model.updates.custom import Custom
from pymc_svar.model.updates.hierarchical import Hierarchical
from pymc_svar.model.updates.independent import Independent
from pymc_svar.model.updates.informed import Informed
from pymc_svar.model.updates.joint import Joint
from pymc_svar.model.updates.markov import Reversible

# Statistics, after the VAR's name, that mark a trace in which other terms inform it.
INFORMED, INFORMED_BY_SHOCKS = "informed", "informed_by_shocks"


class Cluster:
    """VARs whose priors share variables, and which must therefore move together."""

    def __init__(self, routes: "Routes", groups: Sequence[Group]) -> None:
        self.groups, self._routes, self._model = groups, routes, routes.model
        above = {variable for group in groups for variable in group.parameters()}
        self._free = [variable for variable in self._model.free_RVs if variable in above]
        self._own = {name for group in groups for name in group.names().values()}
        self.parameter_names = variable_names(self._free, self._model)
        self.names = self._own | self.parameter_names
        self._is_custom = groups[0].component.prior is None
        for group in groups:
            check_parents(self._model, group.parents)
            self._check_bounds(group)
            if (group.component.prior is None) != self._is_custom:
                raise NotImplementedError(
                    f"The VARs {groups[0].reduced.name!r} and {group.reduced.name!r} have a "
                    "svar.Minnesota and a svar.CustomPrior that share a variable, which is not "
                    "supported. Write both as a svar.CustomPrior."
                )

    def _check_bounds(self, group: Group) -> None:
        """Refuse a transform that lets another step's variable move the prior."""
        values = at_values(self._model, group.parents)
        if others := reads(self._model, values) - self.parameter_names:
            raise NotImplementedError(
                f"The discrete variable {min(others)!r} sets the bounds of a variable in the prior "
                f"of the VAR {group.reduced.name!r}, which is not supported. Let it set a scale or "
                "a location instead, or give that variable default_transform=None."
            )

    @property
    def outside_terms(self) -> list[Term]:
        """The terms that read the variables of these VARs or their shocks."""
        return [term for term in self._routes.terms if term.reads & self._own]

    @property
    def prior_terms(self) -> list[Term]:
        """The other terms that read the variables of the priors."""
        return [
            term
            for term in self._routes.terms
            if term.reads & self.parameter_names and not term.reads & self._own
        ]

    def update(self, options: Options) -> Update:
        """Return the update of these VARs, after a trial run."""
        terms, outside = self.prior_terms, self.outside_terms
        for group in self.groups:
            if group.component.identification and not group.identification:
                warn(
                    f"Shocks were declared for the VAR {group.reduced.name!r}, but this model has "
                    "none of their variables, so it is sampled without their restrictions. If "
                    "pm.do removed them, call it with prune_vars=False."
                )
            if group.identification and group.identification.joint:
                if outside:
                    raise NotImplementedError(
                        f"{outside[0].name!r} depends on the VAR {group.reduced.name!r} or its "
                        'shocks, which prior="joint" does not support. Use prior="conditional", '
                        "or read them only through pm.Deterministic."
                    )
                return Joint(group, options)
        if not outside and not self.groups[0].parents:
            return Independent(self.groups[0], options)
        if self._is_custom:
            seen = [term for term in outside if self._suits_nuts(term)]
            terms, outside = terms + seen, [term for term in outside if term not in seen]
        chain = self.chain(terms, options)
        chain.run_pilot(self._routes.initial)
        return Informed(chain, self._model, outside, options) if outside else chain

    def chain(self, terms: Sequence[Term], options: Options) -> Reversible:
        """Return the chain that knows the VARs' data and `terms`."""
        parameters = Parameters(self._model, self._free, self._routes.initial)
        kind = Custom if self._is_custom else Hierarchical
        return kind(self.groups, parameters, terms, options)

    def _suits_nuts(self, term: Term) -> bool:
        smooth = {group.names()[role] for group in self.groups for role in ("B", "Sigma")}
        if term.reads & (self._own - smooth):
            return False
        try:
            gradient(self._model, term.logp, sorted(term.reads & self.names))
        except NO_GRADIENT:
            return False
        return True


class Routes:
    """The VARs of `model` in `clusters`, with what all their updates need to know."""

    def __init__(self, model: Any, initial: Point | None = None) -> None:
        self.model, self.groups, self._initial = model, find_groups(model), initial
        ties = _connect([{group, *group.parameters()} for group in self.groups])
        self.clusters = [Cluster(self, [g for g in self.groups if g in tie]) for tie in ties]

    @cached_property
    def terms(self) -> list[Term]:
        """Every term but the VARs' own."""
        return other_terms(self.model, self.groups)

    @cached_property
    def initial(self) -> Point:
        """An initial point of the model."""
        return self._initial or self.model.initial_point(random_seed=0)

    def cluster_of(self, name: str) -> Cluster:
        """Return the cluster of the VAR called `name`."""
        (cluster,) = (c for c in self.clusters if any(g.reduced.name == name for g in c.groups))
        return cluster

    def marks(self, group: Group) -> list[str]:
        """Name the marks that apply to a VAR; information also flows through shared variables."""
        ties = _connect([*(c.names for c in self.clusters), *(term.reads for term in self.terms)])
        (tie,) = (tie for tie in ties if group.names()["B"] in tie)
        read = tie & frozenset().union(*(term.reads for term in self.terms))
        roles = {role for g in self.groups for role, name in g.names().items() if name in read}
        marks = [INFORMED] * bool(roles) + [INFORMED_BY_SHOCKS] * bool(roles & {"Q", "impact"})
        return [f"{group.reduced.name}_{mark}" for mark in marks]


def _connect(sets: Iterable[Iterable[Any]]) -> list[set[Any]]:
    """Merge the sets that overlap."""
    merged: list[set[Any]] = []
    for items in map(set, sets):
        touching = [other for other in merged if other & items]
        merged = [other for other in merged if not other & items] + [items.union(*touching)]
    return merged
