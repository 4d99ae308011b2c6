"""Every use of PyMC's internals, and every difference between versions 5 and 6."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence, StepMethodState
from pymc.util import get_random_generator, get_value_vars_from_user_vars
from pytensor.compile.ops import TypeCastingOp
from pytensor.graph.basic import Apply
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.op import RandomVariable

from pymc_svar._jit import Floats
from pymc_svar.model.conjugate import ROLES
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.identification import Identification

_ONLY_OUR_STEP = (
    "The variables of svar.VAR and svar.Shocks have no density that other samplers or optimisers "
    "can use. Call pm.sample() and leave them to svar.SVARStep."
)


class _StepVariable(RandomVariable):
    """A matrix that only our step can draw. Its first parameter is its initial value."""

    name = "svar"
    dtype = "float64"
    _print_name = ("SVAR", "\\operatorname{SVAR}")
    role: str
    reduced: ReducedForm
    identification: Identification | None

    def rng_fn(self, *args: Any) -> NoReturn:
        raise NotImplementedError(
            "Drawing svar.VAR and svar.Shocks from their prior is not supported. Call pm.sample() "
            "for their posterior."
        )


class _NoGradient(TypeCastingOp):
    """The identity, refusing to be differentiated; rewrites would remove a ``ViewOp``."""

    def make_node(self, value: Any) -> Any:
        return Apply(self, [value], [value.type()])

    def pullback(self, *args: Any) -> NoReturn:
        raise NotImplementedError(_ONLY_OUR_STEP)

    if not hasattr(TypeCastingOp, "pullback"):  # PyTensor 2
        grad = pullback


@_support_point.register(_StepVariable)
def _initial_value(op: Any, rv: Any, rng: Any, size: Any, initial: Any, *parents: Any) -> Any:
    return initial


@_logprob.register(_StepVariable)
def _placeholder_density(op: _StepVariable, values: Any, *inputs: Any, **kwargs: Any) -> Any:
    # The density of Q given phi has an unknown constant, the volume of the set. Zero serves the
    # steps of unrelated variables; any sampler that moves Sigma itself breaks its symmetry.
    (value,) = values
    zero = pt.minimum(pt.abs(_NoGradient()(value)).sum(), 0.0)  # rewrites would fold 0 * value
    if op.role != "Sigma":
        return zero
    return CheckAndRaise(NotImplementedError, _ONLY_OUR_STEP)(zero, pt.eq(value, value.T).all())


def current_model(component: str) -> Any:
    """Return the model of the enclosing ``with`` block."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise TypeError(f"Declare svar.{component} inside a `with pm.Model():` block.")
    return model


def reserve(model: Any, name: str, suffixes: Iterable[str]) -> str:
    """Return `name` with the model's prefix, checking that the names made from it are free."""
    if not isinstance(name, str) or not name:
        raise TypeError(f"The first argument must be a name, such as 'var', not {name!r}.")
    full = model.name_for(name)
    for suffix in suffixes:
        if f"{full}_{suffix}" in model.named_vars or f"{full}_{suffix}" in model.coords:
            raise ValueError(f"The model already has '{full}_{suffix}'. Choose another name.")
    return full


def add_variable(
    model: Any,
    name: str,
    role: str,
    reduced: ReducedForm,
    initial: Floats,
    dims: tuple[str, str],
    parents: Sequence[Any] = (),
    identification: Identification | None = None,
) -> Any:
    """Add the free variable ``{name}_{role}``, which carries what the step needs to draw it."""
    cores = ["(a,b)", *(f"(c{i},d{i})" for i in range(len(parents)))]
    op = _StepVariable(signature=f"{','.join(cores)}->(a,b)")
    op.role, op.reduced, op.identification = role, reduced, identification
    rng = pytensor.shared(np.random.default_rng())
    variable = op.make_node(rng, None, pt.constant(initial), *parents).default_output()
    return model.register_rv(variable, f"{name}_{role}", dims=dims, default_transform=None)


@dataclass
class Group:
    """The free variables of one VAR and its shocks, by role."""

    reduced: ReducedForm
    identification: Identification | None = None
    variables: dict[str, Any] = field(default_factory=dict)

    def names(self) -> list[str]:
        """Name the variables, in the order of `ROLES`."""
        possible = ROLES if {"Q", "impact"} & set(self.variables) else ROLES[:-2]
        roles = [role for role in possible if role != "g" or self.reduced.windows]
        if missing := [role for role in roles if role not in self.variables]:
            raise NotImplementedError(
                f"{missing[0]} of the VAR {self.reduced.name!r} has been fixed, as by pm.do or "
                "pm.observe, which is not supported. Sample the model as it was declared."
            )
        return [self.variables[role].name for role in roles]


def variables_by_var(model: Any) -> list[Group]:
    """Find every VAR of the model."""
    groups: dict[str, Group] = {}
    for variable in filter(_is_ours, model.free_RVs):
        op = variable.owner.op
        group = groups.setdefault(op.reduced.name, Group(op.reduced))
        group.variables[op.role] = variable
        group.identification = group.identification or op.identification
    return list(groups.values())


def variable_names(variables: Any, model: Any) -> set[str]:
    """Name one or several random or value variables of `model`."""
    return {value.name for value in get_value_vars_from_user_vars(variables, model)}


def _is_ours(variable: Any) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, _StepVariable)


def refuse_dependents(model: Any) -> None:
    """Raise if another random variable or a potential depends on a VAR or its shocks."""
    for term in (*model.basic_RVs, *model.potentials):
        own = _is_ours(term) and term in model.free_RVs
        if not own and any(map(_is_ours, ancestors([term]))):
            raise NotImplementedError(
                f"{term.name!r} in this model depends on a VAR or its shocks, which is not "
                "supported yet: the SVAR's draws would ignore it. Use their variables only in "
                "pm.Deterministic."
            )


class Step(BlockedStep):
    """The part of a step method that PyMC's versions disagree on."""

    default_tune_steps = 0  # read by version 6 only
    _state_class = StepMethodState

    def __new__(cls, vars: Any = None, *args: Any, **kwargs: Any) -> Any:
        # PyMC would default to every variable of the model, and reject an explicit None.
        if vars is None:
            vars = list(filter(_is_ours, pm.modelcontext(kwargs.get("model")).root.free_RVs))
            if not vars:
                raise ValueError("svar.SVARStep needs a model with a svar.VAR in it.")
        return super().__new__(cls, vars, *args, **kwargs)

    def _claim(self, vars: Any, model: Any, stats: Sequence[str]) -> None:
        """Take charge of `vars`, and declare the integer statistics of each step."""
        self.vars = get_value_vars_from_user_vars(vars, model)
        self.stats_dtypes = [dict.fromkeys(stats, np.int64)]
        self.stats_dtypes_shapes: dict[str, Any] = {name: (np.int64, []) for name in stats}

    def _reseeded(self) -> None:
        raise NotImplementedError

    def set_rng(self, rng: Any) -> None:
        """Seed a chain, as version 5 does."""
        self.rng = get_random_generator(rng, copy=False)
        self._reseeded()

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Seed a chain, as version 6 does."""
        self.set_rng(rng)

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Any:
        """Claim the variables of VARs and shocks, and no others."""
        return Competence.IDEAL if _is_ours(var) else Competence.INCOMPATIBLE


def register_step(step: type) -> None:
    """Let ``pm.sample()`` find `step`; PyMC holds references to this very list."""
    if step not in STEP_METHODS:
        STEP_METHODS.append(step)
