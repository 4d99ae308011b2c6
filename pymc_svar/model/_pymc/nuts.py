"""PyMC's NUTS, run on a plain function of a vector."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm

from pymc_svar._jit import Floats
from pymc_svar.model._pymc.variables import locals_of
from pymc_svar.sampling.moves.nuts import Density, Kernel

OPTIONS = ("target_accept", "max_treedepth")
STATS = {name: dtype for name, (dtype, _) in pm.NUTS.stats_dtypes_shapes.items()}


def nuts_kernel(
    options: Mapping[str, Any], density: Density, size: int, rng: np.random.Generator
) -> Kernel:
    """Return a NUTS for `density`; its diagonal mass matrix starts at one, and is tuned."""
    function = SimpleNamespace(
        _pytensor_function=density, _raveled_inputs=True, _extra_vars_shared={}, dtype="float64"
    )
    with pm.Model(model=None) as model:
        pm.Flat("position", shape=size)
    start, own_rng = {"position": np.zeros(size)}, rng.spawn(1)[0]
    step = pm.NUTS(
        model=model, logp_dlogp_func=function, initial_point=start, rng=own_rng, **options
    )

    def transition(position: Floats, tune: bool) -> tuple[Floats, dict[str, Any]]:
        step.tune = tune
        point, (stats,) = step.step({"position": position})
        return point["position"], {name: stats[name] for name in STATS}

    return transition


def options_of_sample() -> dict[str, Any]:
    """Return what ``pm.sample()`` was asked to pass to NUTS, if it is now making its steps."""
    caller = locals_of("pymc.sampling.mcmc", "instantiate_steppers") or {}
    given = (caller.get("step_kwargs") or {}).get("nuts", {})
    ours = {name: value for name, value in given.items() if name in OPTIONS}
    if ours and ours == given:
        caller.get("used_keys", set()).add("nuts")  # or PyMC objects, if it has no NUTS of its own
    return ours
