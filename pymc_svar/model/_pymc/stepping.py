"""The part of a step method that PyMC's versions disagree on."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence, StepMethodState
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from pymc_svar.model._pymc.components import owned_variables
from pymc_svar.model._pymc.variables import is_ours, locals_of


class Step(BlockedStep):
    """A step method that claims the variables of VARs, and all that their priors depend on."""

    default_tune_steps: int | None = 0  # read by version 6 only; None asks for its default
    _state_class = StepMethodState

    def __new__(cls, vars: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Default to our own variables; PyMC would take all, and reject an explicit None."""
        if vars is None:
            vars = owned_variables(pm.modelcontext(kwargs.get("model")).root)
            if not vars:
                raise ValueError("svar.SVARStep needs a model with a svar.VAR in it.")
        return super().__new__(cls, vars, *args, **kwargs)

    def _claim(self, vars: Any, model: Any, stats: Mapping[str, Any]) -> None:
        """Take charge of `vars`, and declare the types of the scalar statistics of each step."""
        self.vars = get_value_vars_from_user_vars(vars, model)
        self.stats_dtypes = [dict(stats)]
        self.stats_dtypes_shapes: dict[str, Any] = {
            name: (dtype, None if name == "warning" else []) for name, dtype in stats.items()
        }

    def _reseeded(self) -> None:
        raise NotImplementedError

    def set_rng(self, rng: Any) -> None:
        """Seed a chain, as version 5 does."""
        self.rng = get_random_generator(rng, copy=False)
        self.tune = True
        self._reseeded()

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Seed a chain, as version 6 does."""
        self.set_rng(rng)

    def _progressbar_config(self, n_chains: int = 1) -> Any:
        return self._shown_as()._progressbar_config(n_chains)

    def _make_progressbar_update_functions(self) -> Any:
        return self._shown_as()._make_progressbar_update_functions()

    def _shown_as(self) -> Any:
        return pm.NUTS if "diverging" in self.stats_dtypes_shapes else BlockedStep

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Any:
        """Claim what `owned_variables` lists, and no others."""
        # A variable does not know its children, and pm.sample(model=...) sets no context.
        model = (locals_of("pymc.sampling.mcmc", "assign_step_methods") or {}).get("model")
        mine = is_ours(var) or (model is not None and var in owned_variables(model.root))
        return Competence.IDEAL if mine else Competence.INCOMPATIBLE


def variable_names(variables: Any, model: Any) -> set[str]:
    """Name the values of one or several random or value variables of `model`."""
    return {value.name for value in get_value_vars_from_user_vars(variables, model)}


def register_step(step: type) -> None:
    """Let ``pm.sample()`` find `step`; PyMC holds references to this very list."""
    if step not in STEP_METHODS:
        STEP_METHODS.append(step)
