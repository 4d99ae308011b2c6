"""Find the VARs of a model, and the variables that their priors depend on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from pymc_svar.model._pymc.variables import is_ours, parents_of
from pymc_svar.model.component import ROLES, Component
from pymc_svar.reduced_form.minnesota import is_symbolic
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.identification import Identification


@dataclass(eq=False)
class Group:
    """The free `variables` of one VAR and its shocks in one `model`, by role."""

    model: Any
    component: Component
    variables: dict[str, Any] = field(default_factory=dict)

    @property
    def reduced(self) -> ReducedForm:
        """The VAR."""
        return self.component.reduced

    @property
    def identification(self) -> Identification | None:
        """The restrictions, if this model has the shocks."""
        return self.component.identification if {"Q", "impact"} & set(self.variables) else None

    @property
    def parents(self) -> list[Any]:
        """The expressions in the VAR's prior; see `Component`."""
        return parents_of(self.variables["Sigma"]) if "Sigma" in self.variables else []

    @property
    def observed(self) -> Any:
        """The variable of the VAR's data, if the model still has it."""
        return self.model.named_vars.get(f"{self.reduced.name}_y")

    def names(self) -> dict[str, str]:
        """Name the variables by role, in the order of `ROLES`."""
        possible = ROLES if self.identification else ROLES[:-2]
        roles = [role for role in possible if role != "g" or self.reduced.windows]
        missing = [role for role in roles if role not in self.variables]
        if missing or not self._has_its_data():
            raise NotImplementedError(
                f"{missing[0] if missing else 'y'} of the VAR {self.reduced.name!r} has been fixed "
                "or replaced, as by pm.do or pm.observe, which is not supported. Sample the model "
                "as it was declared."
            )
        return {role: self.variables[role].name for role in roles}

    def parameters(self) -> list[Any]:
        """Return the continuous free variables that the prior depends on, however remotely."""
        above = set(ancestors(self.parents, blockers=self.model.observed_RVs))
        free = [variable for variable in self.model.free_RVs if variable in above]
        return [v for v in free if v.dtype.startswith("float") and not is_ours(v)]

    def _has_its_data(self) -> bool:
        if self.observed not in self.model.observed_RVs:
            return False
        data = getattr(self.model.rvs_to_values[self.observed], "data", None)
        return data is not None and np.array_equal(data, self.reduced.design.y)


def find_groups(model: Any) -> list[Group]:
    """Find every VAR of the model."""
    groups: dict[str, Group] = {}
    for variable in filter(is_ours, model.free_RVs):
        op = variable.owner.op
        group = groups.setdefault(op.component.reduced.name, Group(model, op.component))
        group.variables[op.role] = variable
    return list(groups.values())


def owned_variables(model: Any) -> list[Any]:
    """Return the free variables that our step must sample."""
    above = {variable for group in find_groups(model) for variable in group.parameters()}
    return [variable for variable in model.free_RVs if is_ours(variable) or variable in above]


def named_above(model: Any, graphs: Sequence[Any]) -> dict[str, Any]:
    """Name the variables behind `graphs`; data map to their present values, and others to None."""
    above = set(ancestors(graphs))
    return {
        name: variable.get_value() if hasattr(variable, "get_value") else None
        for name, variable in model.named_vars.items()
        if variable in above and (variable.owner or hasattr(variable, "get_value"))
    }


def check_parents(model: Any, parents: Sequence[Any]) -> None:
    """Refuse a prior that our step could not sample."""
    symbolic = list(filter(is_symbolic, parents))
    for variable in ancestors(symbolic, blockers=model.observed_RVs):
        if is_ours(variable):
            raise NotImplementedError(
                f"The prior depends on {variable.name!r}, a variable of another VAR, which is not "
                "supported. Build both priors from common PyMC variables instead."
            )
    for variable in ancestors(symbolic, blockers=model.basic_RVs):
        if variable in model.free_RVs and not variable.dtype.startswith("float"):
            raise NotImplementedError(
                f"The prior is a function of the discrete variable {variable.name!r}, which is not "
                "supported. Let it set the distribution of a continuous variable instead, as in "
                "pm.Normal('B', 0, pm.math.switch(included, 1, 0.01))."
            )
        if isinstance(variable.type, RandomType):
            raise ValueError(
                "The prior depends on a random variable that is not in this model. Declare it "
                "with a name, not by .dist(), in the same `with pm.Model():` block."
            )
