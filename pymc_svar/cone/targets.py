"""Bounds of targets over one cone: the choice among the methods."""

from typing import NamedTuple

import numpy as np

from pymc_svar._arguments import one_of, whole_number
from pymc_svar._jit import Floats
from pymc_svar.cone.bounds import linear_bounds, ratio_bounds, reduce_targets
from pymc_svar.cone.enumeration import active_set_bounds
from pymc_svar.cone.optimisers import gradient_bounds


class Bounder(NamedTuple):
    """A method for bounds, and its limits."""

    method: str
    max_rays: int
    max_combinations: int

    def linear(
        self, null: Floats, normals: Floats, center: Floats, targets: Floats
    ) -> tuple[Floats, np.ndarray]:
        """Return the bounds (m, 2) of `targets` (n, m), and which of them are certified."""
        units, lengths = reduce_targets(null, targets)
        certified = np.full((len(units), 2), self.method != "gradient")
        if self.method == "gradient":
            out = gradient_bounds(normals, center, units)
        elif self.method == "active_set":
            out = active_set_bounds(normals, units, self.max_combinations)
        else:
            out = np.empty((len(units), 2))
            linear_bounds(normals, center, units, self.max_rays, out, certified)
        return out * lengths[:, None], certified

    def ratios(
        self, null: Floats, normals: Floats, center: Floats, targets: Floats
    ) -> tuple[Floats, np.ndarray]:
        """Do the same for the ratios of the first half of `targets` (n, 2 m) to the second."""
        if self.method != "auto":
            raise ValueError(f'method="{self.method}" cannot bound a ratio. Use method="auto".')
        units, lengths = reduce_targets(null, targets)
        m = len(units) // 2
        if not lengths[m:].all():
            raise ValueError("The denominator is restricted to zero. Divide by another quantity.")
        out, certified = np.empty((m, 2)), np.empty((m, 2), dtype=bool)
        ratio_bounds(normals, center, units[:m], units[m:], out, certified)
        return out * (lengths[:m] / lengths[m:])[:, None], certified


def choose_bounder(method: str, max_rays: int, max_combinations: int) -> Bounder:
    """Check a user's options."""
    return Bounder(
        one_of("method", method, ("auto", "active_set", "gradient")),
        whole_number("max_rays", max_rays, least=1),
        whole_number("max_combinations", max_combinations, least=1),
    )


def describe_uncertified(
    certified: np.ndarray, *, ratios: bool = False, joint: bool = False
) -> str:
    """Say how many bounds are only the best values found."""
    cause = "a cone with more extreme rays than `max_rays`, which you can raise"
    if joint:
        cause = "other set-identified shocks, or restrictions that are not cones"
    elif ratios:
        cause = (
            "two responses that are proportional, or both zero, to rounding error; try nearer "
            "horizons"
        )
    return (
        f"{np.sum(~certified):,} of {certified.size:,} bounds are not certified: they are the best "
        f"values found, and the true set may be wider. The usual cause is {cause}."
    )
