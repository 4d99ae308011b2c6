"""Draws of the reduced form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_svar._jit import Floats


@dataclass(frozen=True)
class Phi:
    """B (draws, n, k), L = chol(Sigma) (draws, n, n), and g = cov(u, proxies) (draws, n, p)."""

    B: Floats
    L: Floats
    g: Floats

    @classmethod
    def join(cls, parts: Sequence["Phi"]) -> "Phi":
        """Put batches of draws end to end."""
        arrays = zip(*((part.B, part.L, part.g) for part in parts), strict=True)
        return cls(*map(np.concatenate, arrays))

    def __len__(self) -> int:
        return len(self.B)

    def __getitem__(self, draws: Any) -> "Phi":
        """Select draws by a slice, a mask or an array of positions."""
        return Phi(self.B[draws], self.L[draws], self.g[draws])
