"""Phi as a function of independent standard normals."""

from typing import Any, cast

import numpy as np
from scipy import special

from pymc_svar._jit import Floats
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm


class _Replay:
    """Stands in for a Generator, and hands out the columns of `normals` (draws, size) in turn."""

    def __init__(self, normals: Floats | None) -> None:
        self._normals, self.used = normals, 0

    def standard_normal(self, shape: tuple[int, ...]) -> Floats:
        draws = 1 if self._normals is None else len(self._normals)
        first, self.used = self.used, self.used + int(np.prod(shape)) // draws
        if self._normals is None:
            return np.zeros(shape)
        return np.ascontiguousarray(self._normals[:, first : self.used]).reshape(shape)

    def chisquare(self, dof: Any, shape: tuple[int, ...]) -> Floats:
        return 2 * special.gammaincinv(dof / 2, special.ndtr(self.standard_normal(shape)))


def latent_groups(reduced: ReducedForm) -> tuple[slice, slice]:
    """Return where the normals behind Sigma stand, and those behind B and g given Sigma."""
    counter, n = _Replay(None), len(reduced.design.series)
    reduced.draw_unchecked(1, cast(np.random.Generator, counter))
    return slice(0, n * (n + 1) // 2), slice(n * (n + 1) // 2, counter.used)


def phi_of(reduced: ReducedForm, normals: Floats) -> Phi:
    """Map standard `normals` (draws, size) to draws from the conjugate posterior."""
    return reduced.draw_unchecked(len(normals), cast(np.random.Generator, _Replay(normals)))
