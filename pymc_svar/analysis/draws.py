"""Posterior draws as plain arrays, and the way back to labelled ones."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar._jit import Floats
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

    def label(self, values: np.ndarray, coords: Mapping[str, Any], name: str) -> xr.DataArray:
        """Restore chain and draw on `values`, whose other axes `coords` labels in order."""
        every = {"chain": self.chain, "draw": self.draw, **coords}
        shape = [len(labels) for labels in every.values()]
        return xr.DataArray(values.reshape(shape), dims=list(every), coords=every, name=name)
