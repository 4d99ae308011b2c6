"""The densities of a PyMC model, compiled into the plain functions that moves and drivers call."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.model._pymc.components import prior_inputs
from pymc_svar.model._pymc.terms import (
    NO_GRADIENT,
    Function,
    Parameters,
    Point,
    Term,
    at_values,
    cholesky,
    gradient,
    placeholder,
    scale_likelihood,
    substitute,
    total,
    value_variables,
    var_likelihood,
)
from pymc_svar.model.links import LinkedVARs
from pymc_svar.model.priors import custom_phi
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.wishart import triangular_factor
from pymc_svar.sampling.moves.base import Slopes


class Targets:
    """The densities of some `linked` VARs, with or without the terms that read them.

    The functions read the variables of other steps from `point`, which is set before each draw.

    Attributes
    ----------
    parameters : Parameters
    outside_terms : list of Term
        Those that the driver must weigh. NUTS takes the ones that are smooth in B and Sigma.
    """

    def __init__(
        self, linked: LinkedVARs, point: Point, options: Mapping[str, Any], with_outside: bool
    ) -> None:
        self._linked, self.point, model = linked, point, linked.model
        self.parameters = Parameters(model, linked.free, point)
        self._densities: dict[str, Function] = {}
        inputs = [prior_inputs(model, component) for component in linked.components]
        values = iter(at_values(model, [value for own in inputs for value in own]))
        inputs = [[next(values) for _ in own] for own in inputs]
        self.outside_terms = linked.outside_terms if with_outside else []
        if linked.is_custom:
            self._compile_custom([matrix for own in inputs for matrix in own[:2]], options)
            inputs = [own[2:] for own in inputs]
        self._ends = np.cumsum([0, *map(len, inputs)]).tolist()
        if flat := [value for own in inputs for value in own]:
            self._inputs = Function(model, [total(linked.prior_terms), *flat], options)
        if linked.blocks["given"]:
            self._compile_scales(inputs, options)
        if self.outside_terms:
            logp = total(self.outside_terms)
            try:
                slopes = self._slopes(logp)
            except NO_GRADIENT:
                slopes = []  # they only guide proposals
            self._outside = Function(model, [logp, *slopes], options)

    def hyperprior(self, parameters: Floats) -> tuple[float, list[list[Floats]]]:
        """Return the log prior of the parameters, and each VAR's inputs but for custom matrices."""
        if not self._ends[-1]:
            return 0.0, [[] for _ in self._linked.components]
        logp, *values = self._inputs(self._at(parameters))
        return float(logp), [values[a:b] for a, b in itertools.pairwise(self._ends)]

    def custom_phis(self, parameters: Floats) -> list[Phi]:
        """Return the B and Sigma that each custom prior gives."""
        values = self._matrices(self._at(parameters))
        pairs = zip(values[::2], values[1::2], self._linked.components, strict=True)
        return [custom_phi(B, Sigma, component.reduced) for B, Sigma, component in pairs]

    def density(
        self, block: str, parameters: Floats, held: Sequence[Floats | None]
    ) -> tuple[float, Floats]:
        """Return the log posterior without restrictions of a `block` for NUTS, and its gradient."""
        point = self._at(parameters) | {_held(j): own for j, own in enumerate(held)}
        with np.errstate(all="ignore"):
            logp, *slopes = self._densities[block](point)
        slope = self.parameters.join(slopes)
        if np.isfinite(logp) and np.isfinite(slope).all():
            return float(logp), slope
        return -np.inf, np.zeros_like(slope)

    def outside_density(self, values: Point) -> tuple[float, Slopes]:
        """Return the log density of the `outside_terms` at some values, and its `_slopes`."""
        with np.errstate(all="ignore"):
            logp, *slopes = self._outside(self.point | values)
        is_usable = all(np.isfinite(slope).all() for slope in slopes)
        return float(logp) if logp < np.inf else -np.inf, slopes if is_usable else []

    def _at(self, parameters: Floats) -> Point:
        return self.point | self.parameters.split(parameters)

    def _compile_custom(self, matrices: Sequence[Any], options: Mapping[str, Any]) -> None:
        linked, model = self._linked, self._linked.model
        names = [roles[role] for roles in linked.roles for role in ("B", "Sigma")]
        self._expressions = dict(zip(names, matrices, strict=True))
        smooth = [term for term in self.outside_terms if self._suits_nuts(term)]
        self.outside_terms = [term for term in self.outside_terms if term not in smooth]
        logp = total([*linked.prior_terms, *smooth])
        held = []
        for j, (B, Sigma) in enumerate(zip(matrices[::2], matrices[1::2], strict=True)):
            reduced = linked.components[j].reduced
            if reduced.design.is_fixed:
                upper = triangular_factor(reduced.blank.regression(reduced.design))
            else:
                held.append(upper := placeholder(_held(j), 2))
            logp += var_likelihood(reduced.design, upper, B, Sigma)
        self._compile_density("prior", substitute(model, logp, self._expressions), held, options)
        self._matrices = Function(model, matrices, options)

    def _compile_scales(self, inputs: Sequence[Sequence[Any]], options: Mapping[str, Any]) -> None:
        logp, held = total(self._linked.prior_terms), []
        for j, component in enumerate(self._linked.components):
            reduced, volatility = component.reduced, component.reduced.design.volatility
            if volatility and volatility.has("given_scale"):
                scale = reduced.split_inputs(inputs[j])[1][volatility.slots.index("given_scale")]
                held.append(squares := placeholder(_held(j), 1))
                logp += scale_likelihood(squares, len(reduced.design.series), scale)
        self._compile_density("given", logp, held, options)

    def _compile_density(
        self, block: str, logp: Any, held: Sequence[Any], options: Mapping[str, Any]
    ) -> None:
        model, name = self._linked.model, self._linked.components[0].reduced.name
        try:
            slopes = gradient(model, logp, self._names_in(block))
        except NO_GRADIENT as error:
            raise NotImplementedError(
                f"NUTS cannot sample the {'prior' if block == 'prior' else 'volatility'} of the "
                f"VAR {name!r}, since it or a term that depends on its variables has no gradient. "
                "Write them with PyMC's and PyTensor's differentiable operations."
            ) from error
        self._densities[block] = Function(model, [logp, *slopes], options, held)

    def _names_in(self, block: str) -> list[str]:
        return [name for name in self.parameters.names if name in self._linked.blocks[block]]

    def _suits_nuts(self, term: Term) -> bool:
        ours = term.reads & self._linked.names
        if ours - self._linked.blocks["prior"] - self._expressions.keys():
            return False
        try:
            gradient(self._linked.model, term.logp, sorted(ours))
        except NO_GRADIENT:
            return False
        return True

    def _slopes(self, logp: Any) -> list[Any]:
        """Differentiate by each B; or under custom priors by each parameter, with Q and g held."""
        linked, model = self._linked, self._linked.model
        if not linked.is_custom:
            return gradient(model, logp, [roles["B"] for roles in linked.roles])
        expressions, values = dict(self._expressions), value_variables(model)
        for roles in linked.roles:
            if "Q" in roles:
                root = cholesky(expressions[roles["Sigma"]])
                expressions[roles["impact"]] = root @ values[roles["Q"]]
        return gradient(model, substitute(model, logp, expressions), self._names_in("prior"))


def _held(var: int) -> str:
    return f"svar::held::{var}"
