"""Make PyMC's forward sampling draw VARs from their restricted prior.

The restrictions cut the prior as a whole, so a draw with an empty set discards its hyperparameters
too. No single random variable can do that. A rewrite therefore replaces the variables of all VARs
in a graph, and the random variables that they depend on, by one operation that draws them together.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode, optdb
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.tensor.random.basic import integers
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.shape import Shape, Shape_i

from pymc_svar._jit import Floats, deferred_interrupt
from pymc_svar.cone.status import OK
from pymc_svar.model._pymc.variables import PythonOp, StepVariable, is_ours, parents_of
from pymc_svar.model.component import Component
from pymc_svar.model.priors import CustomPrior, custom_phi
from pymc_svar.reduced_form.families import FixedFamily
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.posterior import draw_phi
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.sampling.rotations.base import RotationPrior

_MAX_ATTEMPTS = 50_000
_LARGEST_BATCH = 64


class _DrawFromPriors(PythonOp):
    """From a seed and the `given` inputs of the priors, draw `ours` and the variables `above`."""

    def __init__(self, ours: Sequence[Any]) -> None:
        super().__init__()
        tops = [variable for variable in ours if variable.owner.op.role == "Sigma"]
        components = [variable.owner.op.component for variable in tops]
        self._priors = {component: component.prior_on_Q(1) for component in components}
        parents = [parents_of(variable) for variable in tops]
        flat = [parent for own in parents for parent in own]
        self.above = [v for v in ancestors(flat) if _is_draw(v) and not is_ours(v)]
        leaves = [leaf for leaf in graph_inputs(flat) if not isinstance(leaf, Constant)]
        generators = [leaf for leaf in leaves if _is_generator(leaf)]
        self.given = [leaf for leaf in leaves if not _is_generator(leaf)]

        fresh = {leaf: leaf.type() for leaf in (*generators, *self.given)}
        self._graph = list(fresh.values()), clone_replace([*flat, *self.above], fresh)
        self._generators, self._ends = len(generators), np.cumsum([0, *map(len, parents)])
        self._types = [pt.TensorType(v.dtype, v.type.shape) for v in (*ours, *self.above)]
        self._wanted = [(v.owner.op.component, v.owner.op.role) for v in ours]
        self._function = None
        # A draw given some of the VAR's variables, taken from a trace, is not one from the prior.
        self._partial = [
            variable.name
            for variable in ours
            if variable not in tops and not all(map(is_ours, _own_parents(variable)))
        ]

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, list(inputs), [kind() for kind in self._types])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        if self._partial:
            raise NotImplementedError(
                f"{self._partial[0]!r} cannot be drawn again apart from the rest of its VAR. Keep "
                "all the variables of the VAR and its shocks in the trace, and do not ask to "
                "sample them."
            )
        seed, *given = inputs
        rng = np.random.default_rng(int(seed))
        latest: list[Any] = []

        def draw_parents() -> list[list[Any]]:
            latest[:] = self._evaluate(*rng.spawn(self._generators), *given)
            return [latest[a:b] for a, b in zip(self._ends, self._ends[1:], strict=False)]

        values = draw_from_priors(self._priors, draw_parents, bool(self._generators), rng)
        results = [values[owner][role] for owner, role in self._wanted] + latest[self._ends[-1] :]
        for cell, result, kind in zip(outputs, results, self._types, strict=True):
            cell[0] = np.array(result, dtype=kind.dtype, order="C")

    def _evaluate(self, *inputs: Any) -> list[Any]:
        if not self._graph[1]:
            return []
        function = self._function or pytensor.function(
            *self._graph, mode=Mode("py", "fast_compile"), on_unused_input="ignore"
        )
        self._function = function
        return function(*inputs)


class _DrawTogether(GraphRewriter):
    def apply(self, fgraph: Any) -> None:
        if not any(isinstance(node.op, StepVariable) for node in fgraph.apply_nodes):
            return
        nodes = fgraph.toposort()
        ours = [node.default_output() for node in nodes if isinstance(node.op, StepVariable)]
        shapes = [node.outputs[0] for node in nodes if isinstance(node.op, Shape | Shape_i)]
        needed = set(ancestors([v for v in fgraph.outputs if not _is_generator(v)], shapes))
        drawn = [variable for variable in ours if variable in needed]

        # Plots of the model evaluate shapes, and must work under an improper prior too.
        pairs = [
            (variable, pt.constant(variable.owner.op.component.start(variable.owner.op.role)))
            for variable in ours
            if variable not in needed
        ]
        states = {variable: variable.owner.inputs[0] for variable in ours}
        if drawn:
            node = integers.make_node(states[drawn[0]], None, 0, 2**62)
            states[drawn[0]], seed = node.outputs
            op = _DrawFromPriors(drawn)
            outputs = op.make_node(seed, *op.given).outputs
            pairs += zip([*drawn, *op.above], outputs, strict=True)
            del op.above, op.given  # they would keep the old graph alive
        pairs += [(variable.owner.outputs[0], state) for variable, state in states.items()]
        for old, new in pairs:
            if old in fgraph.variables:
                new = new if old.type.is_super(new.type) else _like(old, new)
                fgraph.replace(old, new, reason="svar_prior", import_missing=True)


def _is_generator(variable: Any) -> bool:
    return isinstance(variable.type, RandomType)


def _is_draw(variable: Any) -> bool:
    node = variable.owner
    return bool(node) and not _is_generator(variable) and any(map(_is_generator, node.inputs))


def _own_parents(variable: Any) -> list[Any]:
    """Return the parents that are variables of its VAR; those of B end with its prior's inputs."""
    return parents_of(variable)[: 1 if variable.owner.op.role == "B" else None]


def _like(old: Any, new: Any) -> Any:
    """Give a plain tensor the named dims of a variable of ``pymc.dims``."""
    from pytensor.xtensor import as_xtensor

    return as_xtensor(new, dims=old.dims)


def register_rewrite() -> None:
    """Run the rewrite before all others, which could change the variables that it looks for."""
    modes = "fast_run", "fast_compile", "minimum_compile"
    if "svar_prior" not in optdb:
        optdb.register("svar_prior", _DrawTogether(), *modes, position=-100)


def draw_from_priors(
    priors: Mapping[Component, RotationPrior],
    draw_inputs: Callable[[], list[list[Floats]]],
    is_random: bool,
    rng: np.random.Generator,
) -> dict[Component, dict[str, Floats]]:
    """Draw the VARs together, since their priors may share variables; return values by role.

    They go with the last call of `draw_inputs`. If that `is_random`, it is called again whenever
    a VAR whose prior has inputs cannot be kept.
    """
    for component, prior in priors.items():
        _check_proper(component)
        _check_unweighted(prior)
    kept: dict[Component, dict[str, Floats]] = {}
    attempts, batch = 0, 1
    while attempts < _MAX_ATTEMPTS:
        for (component, prior), inputs in zip(priors.items(), draw_inputs(), strict=True):
            is_tied = is_random and bool(inputs)
            if component in kept and not is_tied:
                continue
            count = 1 if is_tied else batch
            if not (values := _first_to_pass(component, prior, inputs, count, rng)):
                break
            kept[component] = values
        else:
            return kept
        attempts, batch = attempts + count, min(2 * batch, _LARGEST_BATCH)
    raise RuntimeError(
        f"None of {attempts:,} draws in a row from the prior of the VAR {prior.reduced.name!r} "
        "could be kept: each had an empty identified set, or was explosive under stable=True. "
        "Loosen the restrictions, or use a prior that gives them room."
    )


def _check_proper(component: Component) -> None:
    name = component.reduced.name
    if isinstance(component.family, FixedFamily) and not component.conjugate_prior([]):
        raise NotImplementedError(
            f"The prior {component.prior!r} of the VAR {name!r} is improper, so nothing can be "
            "drawn from it. Use svar.Minnesota, svar.NormalInverseWishart or svar.CustomPrior, or "
            "call pm.sample() for the posterior."
        )
    if component.reduced.windows:
        raise NotImplementedError(
            f"The VAR {name!r} has proxies, whose covariance with the residuals has an improper "
            "prior, so nothing can be drawn from it. Declare the VAR without them, or call "
            "pm.sample() for the posterior."
        )


def _check_unweighted(prior: RotationPrior) -> None:
    if prior.has_weights:
        raise NotImplementedError(
            f'Under prior="joint", the zeros or narratives of the VAR {prior.reduced.name!r} give '
            "its draws weights, so no independent draw can be made from its prior. Use "
            'prior="conditional" for prior draws, or call pm.sample() for the posterior.'
        )


def _first_to_pass(
    component: Component,
    prior_on_Q: RotationPrior,
    inputs: list[Floats],
    count: int,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Return the first of `count` draws that can be kept; no values if none can."""
    if isinstance(component.prior, CustomPrior):
        phi = custom_phi(inputs[0], inputs[1], component.reduced)
    elif prior := component.conjugate_prior(inputs):
        phi = draw_phi(prior, count, rng)
    else:
        return {}
    if not len(phi := _add_latent(component.reduced, phi, inputs, rng)):
        return {}
    with deferred_interrupt():
        phi, (status, Q, _) = prior_on_Q.draw_pairs(phi, lambda whole: whole, rng)
    if not (kept := status == OK).any():
        return {}
    return {role: values[0] for role, values in prior_on_Q.values(phi[kept], Q[kept], rng).items()}


def _add_latent(
    reduced: ReducedForm, phi: Phi, inputs: list[Floats], rng: np.random.Generator
) -> Phi:
    """Add scales from their prior, and gaps given the observed values; no draws if out of range."""
    if volatility := reduced.design.volatility:
        if (settings := volatility.settings(reduced.split_inputs(inputs)[1])) is None:
            return phi[:0]
        phi = reduced.rescale(phi, **volatility.draw_factors(settings, len(phi), rng))
        phi = phi.replace(scale=np.broadcast_to(phi.scale, (len(phi), phi.scale.shape[1])))
    if reduced.design.gaps:
        each = (reduced.imputer.given(phi[[draw]]) for draw in range(len(phi)))
        phi = phi.replace(gaps=np.vstack([reduced.imputer.draw(given, 1, rng) for given in each]))
    return phi
