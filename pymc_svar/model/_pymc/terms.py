"""A model's log density term by term, and compiled functions of parts of it."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import rewrite_pregrad
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from pymc_svar._jit import Floats, Integers
from pymc_svar.model._pymc.components import find_components, observed_of
from pymc_svar.model._pymc.tensors import residual_tensor
from pymc_svar.model._pymc.variables import is_ours
from pymc_svar.reduced_form.design import Design

Point = dict[str, Any]
NO_GRADIENT = (NotImplementedError, NullTypeGradError)


class Term(NamedTuple):
    """The `logp` of the variable or potential `name`, and the value variables that it `reads`."""

    name: str
    logp: Any
    reads: frozenset[str]


def other_terms(model: Any) -> list[Term]:
    """Return every term but the VARs' own likelihoods and placeholders."""
    own = [observed_of(model, component) for component in find_components(model)]
    variables = [v for v in model.free_RVs if not is_ours(v)]
    variables += [v for v in model.observed_RVs if v not in own] + list(model.potentials)
    logps = model.logp(variables, sum=False) if variables else []
    return [
        Term(variable.name, logp.sum(), reads(model, [logp]))
        for variable, logp in zip(variables, logps, strict=True)
    ]


def reads(model: Any, graphs: Iterable[Any]) -> frozenset[str]:
    """Name the value variables in `graphs`."""
    above = set(ancestors(list(graphs)))
    return frozenset(value.name for value in model.value_vars if value in above)


def value_variables(model: Any) -> dict[str, Any]:
    """Return the model's value variables by name."""
    return {value.name: value for value in model.value_vars}


def at_values(model: Any, graphs: Sequence[Any]) -> list[Any]:
    """Rewrite `graphs` of random variables as functions of the value variables."""
    return model.replace_rvs_by_values(graphs) if graphs else []


def total(terms: Iterable[Term]) -> Any:
    """Add up terms."""
    return sum((term.logp for term in terms), pt.constant(np.float64(0)))


def substitute(model: Any, graph: Any, replacements: Mapping[str, Any]) -> Any:
    """Put expressions in place of the value variables of those names."""
    pairs = {
        value: pt.specify_shape(replacements[value.name], value.type.shape)
        for value in model.value_vars
        if value.name in replacements
    }
    return graph_replace(graph, pairs, strict=False)


def gradient(model: Any, logp: Any, names: Sequence[str]) -> list[Any]:
    """Differentiate by the value variables `names`; raises one of `NO_GRADIENT` if it cannot."""
    values = value_variables(model)
    wrt = [values[name] for name in names]
    return pytensor.grad(rewrite_pregrad(logp), wrt, disconnected_inputs="ignore") if wrt else []


def placeholder(name: str, ndim: int) -> Any:
    """Return a further input of a `Function`, which takes its value from the point by `name`."""
    return pt.tensor(name, dtype="float64", shape=(None,) * ndim)


def scale_likelihood(squares: Any, n: int, scale: Any) -> Any:
    """Return the log likelihood of a `scale`, given the `squares` of `n` series' errors."""
    return -n * pt.log(scale).sum() - (squares / scale**2).sum() / 2


def var_likelihood(design: Design, upper: Any, B: Any, Sigma: Any) -> Any:
    """Return the log likelihood of B and Sigma, from the factor `upper` of the regression."""
    k = len(design.regressors)
    L = cholesky(Sigma)
    residuals = residual_tensor(B, upper[:, k:], upper[:, :k])
    white = pt.linalg.solve_triangular(L, residuals.T, lower=True, check_finite=False)
    return -len(design.y) * pt.log(pt.diagonal(L)).sum() - pt.square(white).sum() / 2


def cholesky(Sigma: Any) -> Any:
    """Return the lower Cholesky factor, or NaN if there is none."""
    if pytensor.__version__.startswith("2."):
        return pt.linalg.cholesky(Sigma, lower=True, on_error="nan")
    return pt.linalg.cholesky(Sigma, lower=True)


class Function:
    """Compiled `outputs`, called with a point of the model that also has the `placeholders`."""

    def __init__(
        self,
        model: Any,
        outputs: Sequence[Any],
        options: Mapping[str, Any],
        placeholders: Iterable[Any] = (),
    ) -> None:
        needed = reads(model, outputs)
        inputs = [*(value for value in model.value_vars if value.name in needed), *placeholders]
        self._inputs = [(value.name, value.dtype) for value in inputs]
        self._function = compile_graph(inputs, list(outputs), on_unused_input="ignore", **options)
        self._function.trust_input = True

    def __call__(self, point: Point) -> list[Any]:
        """Evaluate the outputs."""
        return self._function(*[np.asarray(point[name], dtype) for name, dtype in self._inputs])


class Parameters:
    """The unconstrained values of some free variables, end to end in one vector."""

    def __init__(self, model: Any, variables: Sequence[Any], initial: Point) -> None:
        values = [model.rvs_to_values[variable] for variable in variables]
        self.names = [value.name for value in values]
        self._places, self.size = [], 0
        for value in values:
            shape = np.shape(initial[value.name])
            span = slice(self.size, self.size + math.prod(shape))
            self._places.append((span, shape, value.dtype))
            self.size += math.prod(shape)

    def places(self, names: Collection[str]) -> Integers:
        """Return where the variables of these `names` are in the vector."""
        spans = [
            at for name, (at, *_) in zip(self.names, self._places, strict=True) if name in names
        ]
        return np.array([i for span in spans for i in range(span.start, span.stop)], np.int64)

    def join(self, arrays: Iterable[Any]) -> Floats:
        """Return the vector of one array for each variable."""
        return np.concatenate([np.empty(0), *map(np.ravel, arrays)])

    def read(self, point: Point) -> Floats:
        """Return the vector at a point."""
        return self.join(point[name] for name in self.names)

    def split(self, vector: Floats) -> Point:
        """Return the values by name."""
        places = zip(self.names, self._places, strict=True)
        return {name: vector[at].astype(kind).reshape(shape) for name, (at, shape, kind) in places}
