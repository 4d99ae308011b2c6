"""Posterior draws as plain arrays, and the way back to labelled ones."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar._jit import Floats
from pymc_svar._limits import enforce
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi

# Doubles in the working arrays of one chunk of draws.
_CHUNK_SIZE = 2_000_000


@dataclass(frozen=True)
class Draws:
    """Draws of phi and of Q (draws, n, m), chain after chain."""

    design: Design
    shocks: tuple[str, ...]
    phi: Phi
    Q: Floats
    chain: np.ndarray
    draw: np.ndarray

    def chunks(self, size_per_draw: int) -> Iterator[slice]:
        """Split the draws so that working arrays of that many doubles a draw stay small."""
        step = math.ceil(_CHUNK_SIZE / size_per_draw)
        return (slice(first, first + step) for first in range(0, len(self.phi), step))

    def allocate(self, *shape: int, remedy: str = "") -> Floats:
        """Return room for a result of that `shape` at each draw, if it is within the limit."""
        enforce(
            "result_bytes",
            8 * len(self.phi) * math.prod(shape),
            "The size of the result in bytes",
            f"Keep fewer draws, as with idata.sel(draw=slice(None, None, 10)){remedy}",
        )
        return np.empty((len(self.phi), *shape))

    def impact(self) -> Floats:
        """Return L Q (draws, n, m), with exact zeros where every draw has only rounding error."""
        impact = self.phi.L @ self.Q
        spread = np.sqrt(np.einsum("dij,dij->di", self.phi.L, self.phi.L))
        impact[:, (np.abs(impact) <= 1e-13 * spread[..., None]).all(axis=0)] = 0.0
        return impact

    def label(self, values: np.ndarray, coords: Mapping[str, Any], name: str) -> xr.DataArray:
        """Restore chain and draw on `values`, whose other axes `coords` labels in order."""
        every = {"chain": self.chain, "draw": self.draw, **coords}
        shape = [len(labels) for labels in every.values()]
        return xr.DataArray(values.reshape(shape), dims=list(every), coords=every, name=name)


def check_overflow(values: Floats, what: str) -> None:
    """Refuse results that an explosive draw has carried past the largest double."""
    if not np.isfinite(values).all():
        raise ValueError(
            f"At an explosive draw, {what} grow past the largest number that can be held. Look "
            "less far ahead, or discard such draws with svar.VAR(..., stable=True)."
        )
