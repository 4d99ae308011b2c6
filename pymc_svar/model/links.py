"""How each VAR is tied to the others, and to the rest of the model."""

from collections.abc import Iterable, Sequence
from typing import Any

from pymc_svar.model._pymc.components import (
    check_parents,
    find_components,
    free_above,
    names_of,
    parameters_of,
    prior_inputs,
)
from pymc_svar.model._pymc.stepping import variable_names
from pymc_svar.model._pymc.tensors import is_symbolic
from pymc_svar.model._pymc.terms import Term, at_values, other_terms, reads
from pymc_svar.model.component import SHOCK_ROLES, Component
from pymc_svar.model.priors import CustomPrior
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.reduced_form.volatility import kind_of

# Statistics, after the VAR's name, that mark a trace in which other terms inform it.
INFORMED, INFORMED_BY_SHOCKS = "informed", "informed_by_shocks"
_BLOCKS = {
    "prior": "the prior",
    "pandemic": "a svar.Pandemic",
    "tails": "a svar.StudentT",
    "stochastic": "a svar.StochasticVolatility",
    "given": "an expression in `volatility`",
}


class LinkedVARs:
    """One VAR of a `model`, or several whose priors share variables and so must move together.

    Attributes
    ----------
    free : list
        The variables that the priors and the volatilities depend on.
    roles : list of dict
        The names of each VAR's own variables, by role.
    names : set of str
        Those of both kinds of variable.
    terms, outside_terms, prior_terms : list of Term
        All the model's terms but the VARs' own; those that read these VARs or their shocks; and the
        others that read the variables of the priors.
    blocks : dict of str to set of str
        The names of the `free` variables, by the part of the model whose move samples them.
    marks : list of str
        The statistics that say what informs these VARs.
    """

    def __init__(self, model: Any, components: Sequence[Component], terms: Sequence[Term]) -> None:
        self.model, self.components, self.terms = model, components, terms
        self.free = parameters_of(model, components)
        self.roles = [names_of(model, component) for component in components]
        self.parameter_names = variable_names(self.free, model)
        own = {name for roles in self.roles for name in roles.values()}
        self.names = own | self.parameter_names
        self.outside_terms = [term for term in terms if term.reads & own]
        self.prior_terms = [t for t in terms if t.reads & self.names and not t.reads & own]
        self.marks: list[str] = []
        self.is_custom = isinstance(components[0].prior, CustomPrior)
        for component in components:
            self._check(component)
        pairs = [(own.reduced, prior_inputs(model, own)) for own in components]
        self.blocks = find_blocks(model, pairs)
        self.has_nuts = self.is_custom or bool(self.blocks["given"])

    def _check(self, component: Component) -> None:
        name, inputs = component.reduced.name, prior_inputs(self.model, component)
        check_parents(self.model, inputs)
        if others := reads(self.model, at_values(self.model, inputs)) - self.parameter_names:
            raise NotImplementedError(
                f"The discrete variable {min(others)!r} sets the bounds of a variable in the prior "
                f"of the VAR {name!r}, which is not supported. Let it set a scale or a location "
                "instead, or give that variable default_transform=None."
            )
        if isinstance(component.prior, CustomPrior) != self.is_custom:
            raise NotImplementedError(
                f"The VARs {self.components[0].reduced.name!r} and {name!r} have a conjugate "
                "prior, such as svar.Minnesota, and a svar.CustomPrior that share a variable, "
                "which is not supported. Write both as a svar.CustomPrior."
            )
        if self.is_custom and (single := [v.name for v in self.free if v.dtype != "float64"]):
            raise NotImplementedError(
                f"{single[0]!r}, in the svar.CustomPrior of the VAR {name!r}, has single "
                "precision, which is too coarse for the lags of a VAR. Leave PyTensor's floatX at "
                '"float64".'
            )


def find_blocks(
    model: Any, inputs: Iterable[tuple[ReducedForm, Sequence[Any]]]
) -> dict[str, set[str]]:
    """Name the variables behind the `inputs` of some VARs, by the block that each belongs to."""
    graphs: dict[str, list[Any]] = {block: [] for block in _BLOCKS}
    for reduced, own in inputs:
        prior, settings = reduced.split_inputs(own)
        graphs["prior"] += filter(is_symbolic, prior)
        slots = reduced.design.volatility.slots if reduced.design.volatility else ()
        for slot, graph in zip(slots, settings, strict=True):
            graphs[kind_of(slot).block] += [graph] if is_symbolic(graph) else []

    owners: dict[str, str] = {}
    is_shared = sum(map(bool, graphs.values())) > 1
    for block, own in graphs.items() if is_shared else ():
        for name in reads(model, at_values(model, own)):
            if (other := owners.setdefault(name, block)) != block:
                raise NotImplementedError(
                    f"The variable {name!r} sets both {_BLOCKS[other]} and {_BLOCKS[block]}, which "
                    "is not supported. Give each a variable of its own; their priors may share one."
                )
    # The parents of those variables matter only through the hyperprior, which every block reads.
    for block, own in graphs.items():
        for name in variable_names(free_above(model, own), model) if own else ():
            owners.setdefault(name, block)
    return {block: {name for name in owners if owners[name] == block} for block in _BLOCKS}


def find_links(model: Any, first: Component | None = None) -> list[LinkedVARs]:
    """Group the model's VARs; the VAR `first` leads the first group."""
    components = sorted(find_components(model), key=lambda component: component is not first)
    ties = _connect([{own, *parameters_of(model, [own])} for own in components])
    ties.sort(key=lambda tie: min(i for i, own in enumerate(components) if own in tie))
    terms = other_terms(model)
    links = [LinkedVARs(model, [own for own in components if own in tie], terms) for tie in ties]

    # Information also flows through shared variables, from a term that reads another VAR.
    roles = {name: role for linked in links for own in linked.roles for role, name in own.items()}
    read = {name for term in terms for name in term.reads}
    for tie in _connect([*(linked.names for linked in links), *(term.reads for term in terms)]):
        informed = {roles[name] for name in tie & read if name in roles}
        marks = [INFORMED] if informed else []
        if informed.intersection(SHOCK_ROLES):
            marks.append(INFORMED_BY_SHOCKS)
        for linked in links:
            if linked.names <= tie:
                linked.marks = [f"{c.reduced.name}_{m}" for c in linked.components for m in marks]
    return links


def _connect(sets: Iterable[Iterable[Any]]) -> list[set[Any]]:
    """Merge the sets that overlap."""
    merged: list[set[Any]] = []
    for items in map(set, sets):
        touching = [other for other in merged if other & items]
        merged = [other for other in merged if not other & items] + [items.union(*touching)]
    return merged
