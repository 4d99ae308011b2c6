"""PyMC's NUTS, run on a plain function of a vector."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm

from pymc_svar._jit import Floats

STATS = {name: dtype for name, (dtype, _) in pm.NUTS.stats_dtypes_shapes.items()}


class Nuts:
    """A kernel that is reversible for `density`, which returns a log density and its gradient.

    It starts from a unit mass matrix, and adapts a diagonal one while it is tuned.
    """

    def __init__(
        self,
        density: Callable[[Floats], tuple[float, Floats]],
        size: int,
        options: dict[str, Any],
        rng: np.random.Generator,
    ) -> None:
        function = SimpleNamespace(
            _pytensor_function=density, _raveled_inputs=True, _extra_vars_shared={}, dtype="float64"
        )
        with pm.Model(model=None) as model:
            pm.Flat("position", shape=size)
        self._step = pm.NUTS(
            model=model,
            logp_dlogp_func=function,
            initial_point={"position": np.zeros(size)},
            rng=rng.spawn(1)[0],
            **options,
        )

    def move(self, position: Floats, tune: bool) -> tuple[Floats, dict[str, Any]]:
        """Return the next position, and NUTS's statistics."""
        self._step.tune = tune
        point, (stats,) = self._step.step({"position": position})
        return point["position"], {name: stats[name] for name in STATS}
