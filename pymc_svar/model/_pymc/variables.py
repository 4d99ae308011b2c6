"""The random variables of VARs and shocks, which only our step can sample."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.compile.ops import TypeCastingOp
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.op import RandomVariable

from pymc_svar.model.component import Component

_ONLY_OUR_STEP = (
    "The variables of svar.VAR and svar.Shocks have no density that other samplers or optimisers "
    "can use. Call pm.sample() and leave them to svar.SVARStep."
)
_NEED_A_DENSITY = ("pymc.tuning.starting", "pymc.variational", "pymc.smc", "pymc.sampling.jax")


class StepVariable(RandomVariable):
    """A matrix that only our step can draw. Its first parameter gives its shape."""

    name = "svar"
    dtype = "float64"
    _print_name = ("SVAR", "\\operatorname{SVAR}")
    role: str
    component: Component

    def rng_fn(self, *args: Any) -> NoReturn:
        """Refuse: the rewrite in forward.py replaces every such variable that is to be drawn."""
        raise NotImplementedError(
            "Drawing svar.VAR and svar.Shocks from their prior needs PyTensor's rewrites. Use the "
            "default `mode`."
        )


class _NoGradient(TypeCastingOp):
    """The identity, refusing to be differentiated; rewrites would remove a ``ViewOp``."""

    def make_node(self, value: Any) -> Any:
        return Apply(self, [value], [value.type()])

    def pullback(self, *args: Any) -> NoReturn:
        raise NotImplementedError(_ONLY_OUR_STEP)

    if not hasattr(TypeCastingOp, "pullback"):  # PyTensor 2
        grad = pullback


class PythonOp(Op):
    """An operation that runs in Python under every backend, without PyTensor's warning."""

    def __init__(self) -> None:
        # This import is slow, so it waits.
        from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify

        def in_python(op: Any, node: Any, **kwargs: Any) -> Any:
            with warnings.catch_warnings(action="ignore"):
                return generate_fallback_impl(op, node)

        if PythonOp not in numba_funcify.registry:
            numba_funcify.register(PythonOp, in_python)

    def do_constant_folding(self, *args: Any) -> bool:
        """Never run while compiling."""
        return False


class _LogPrior(PythonOp):
    """The log prior of one of our variables, from its value and its parents'."""

    def __init__(self, variable: StepVariable) -> None:
        super().__init__()
        self._variable = variable

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, list(inputs), [pt.dscalar()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.array(self._variable.component.log_prior(self._variable.role, *inputs))


@_support_point.register(StepVariable)
def _initial_value(op: StepVariable, *inputs: Any) -> Any:
    refuse_other_routes()
    return pt.constant(op.component.start(op.role))


@_logprob.register(StepVariable)
def _placeholder_density(op: StepVariable, values: Any, *inputs: Any, **kwargs: Any) -> Any:
    # The density of Q given phi has an unknown constant, the volume of the set. Zero serves the
    # steps of other variables; any sampler that moves Sigma itself breaks its symmetry.
    refuse_other_routes()
    (value,) = values
    if (locals_of("pymc.stats.log_density", "compute_log_density") or {}).get("kind") == "prior":
        return _LogPrior(op)(value, *inputs[3:])  # for checks of sensitivity to the prior
    zero = pt.minimum(pt.abs(_NoGradient()(value)).sum(), 0.0)  # rewrites would fold 0 * value
    if op.role != "Sigma":
        return zero
    return CheckAndRaise(NotImplementedError, _ONLY_OUR_STEP)(zero, pt.eq(value, value.T).all())


def refuse_other_routes() -> None:
    """Stop at once the routes that need a density, before PyMC can catch the error or reword it."""
    if any(locals_of(module) is not None for module in _NEED_A_DENSITY):
        raise ValueError(_ONLY_OUR_STEP)  # PyMC would catch a NotImplementedError
    sampler = (locals_of("pymc.sampling.mcmc", "sample") or {}).get("nuts_sampler")
    if sampler not in (None, "pymc"):
        raise ValueError(f"Leave out nuts_sampler={sampler!r}. {_ONLY_OUR_STEP}")


def is_ours(variable: Any) -> bool:
    """Whether `variable` is one of a VAR or its shocks."""
    return variable.owner is not None and isinstance(variable.owner.op, StepVariable)


def parents_of(variable: Any) -> list[Any]:
    """Return the `parents` that one of our variables was given."""
    return list(variable.owner.inputs[3:])  # after the generator, the size and the shape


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
    component: Component,
    dims: Sequence[str],
    parents: Sequence[Any],
) -> Any:
    """Add the free variable ``{name}_{role}``, which carries what the step needs to draw it."""
    parents = [pt.as_tensor(parent).astype("float64") for parent in parents]
    cores = [",".join(f"c{i}_{j}" for j in range(p.ndim)) for i, p in enumerate(parents)]
    own = ",".join(f"d{i}" for i in range(len(dims)))
    op = StepVariable(signature=f"({'),('.join([own, *cores])})->({own})")
    op.role, op.component = role, component
    rng = pytensor.shared(np.random.default_rng())
    shape = pt.constant(np.zeros([len(model.coords[dim]) for dim in dims]))
    variable = op.make_node(rng, None, shape, *parents).default_output()
    return model.register_rv(variable, f"{name}_{role}", dims=tuple(dims), default_transform=None)


def locals_of(module: str, function: str | None = None) -> dict[str, Any] | None:
    """Return the local variables of the nearest caller in `module` or its submodules, if any.

    Should PyMC rename a function, a message gets worse or a step is not found; no draw changes.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        inside = f"{frame.f_globals.get('__name__')}.".startswith(f"{module}.")
        if inside and function in (None, frame.f_code.co_name):
            return dict(frame.f_locals)
    return None
