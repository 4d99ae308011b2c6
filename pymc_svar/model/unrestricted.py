"""The reduced-form posterior without restrictions, under a prior that has PyMC variables in it."""

from typing import Any

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar.cone.sampling import AUTO
from pymc_svar.model._pymc.terms import Point, reads
from pymc_svar.model.routes import Routes
from pymc_svar.model.updates.base import Options
from pymc_svar.model.updates.markov import Reversible


class Unrestricted:
    """The `source` of the VAR `name` in `model`.

    It runs a chain of its own, given the priors and the data of the VARs that share them. The
    restricted chain could not tell how much of the posterior lies where it never goes.
    """

    def __init__(self, model: Any, name: str) -> None:
        self._model, self._name, self._size = model, name, 0
        self._rng: np.random.Generator | None = None

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw B (count, n, k) and L (count, n, n); a new generator starts a new chain."""
        if self._size != len(self._model.named_vars):  # the first call, or the model has grown
            self._chain, self._point = self._compile()
            self._size, self._rng = len(self._model.named_vars), None
        if rng is not self._rng:
            self._chain = self._chain.for_new_chain()
            self._here, self._rng = self._chain.warm_up(self._point, rng), rng
        j, draws = self._chain.var_names.index(self._name), []
        for _ in range(count):
            self._here, phis = self._chain.roam(self._here, self._point, rng)
            draws.append(phis[j])
        B, L = map(np.concatenate, zip(*draws, strict=True))
        return B, L

    def _compile(self) -> tuple[Reversible, Point]:
        routes = Routes(self._model)
        cluster = routes.cluster_of(self._name)
        terms = cluster.prior_terms
        if others := reads(self._model, [term.logp for term in terms]) - cluster.parameter_names:
            raise NotImplementedError(
                f"The posterior of the VAR {self._name!r} without restrictions depends on "
                f"{sorted(others)}, which other steps sample, so it cannot be drawn here. Ask this "
                "of a model in which those are fixed."
            )
        return cluster.chain(terms, Options(AUTO, 1, {}, {})), routes.initial
