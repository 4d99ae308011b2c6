"""Matrices that stay in the trace, and are read a chunk of draws at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_svar._jit import Floats

# Entries checked at once for missing values.
_BLOCK = 1_000_000


@dataclass(frozen=True)
class Stored:
    """Stands for an array (draws, ...), chain after chain, without making one.

    `array` is the trace's variable `name`, of shape (chain, draw, ...), from NumPy or Dask. With
    `factor`, each matrix is read as its Cholesky factor. With a `divisor` L, it is read as L^-1
    times itself. The first index is an integer or a slice.
    """

    name: str
    array: Any
    factor: bool = False
    divisor: "Stored | None" = None

    def __post_init__(self) -> None:
        if not self.is_chunked and self.array.size:  # a chunk is checked when it is read
            step = 1 + _BLOCK // self.array[0, 0].size
            for chain in self.array:
                for first in range(0, len(chain), step):
                    self._check(chain[first : first + step])

    @property
    def is_chunked(self) -> bool:
        """Whether Dask holds the array."""
        return not isinstance(self.array, np.ndarray)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array that this stands for."""
        return len(self), *self.array.shape[2:]

    def __len__(self) -> int:
        return int(self.array.shape[0] * self.array.shape[1])

    def __getitem__(self, index: Any) -> Floats:
        draws, *rest = index if isinstance(index, tuple) else (index,)
        chosen = range(len(self))[draws]
        if isinstance(chosen, int):
            return self._read(chosen, chosen + 1)[0, *rest]
        if chosen.step != 1:
            raise IndexError("Stored draws are read in runs, so the slice can have no step.")
        return self._read(chosen.start, chosen.stop)[:, *rest]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self[:], dtype, copy=copy)

    def _read(self, start: int, stop: int) -> Floats:
        if stop <= start:
            return np.empty((0, *self.shape[1:]))
        if not self.is_chunked and self.array.flags.c_contiguous:
            values = self.array.reshape(self.shape)[start:stop]
        else:
            length = self.array.shape[1]
            chains = range(start // length, (stop - 1) // length + 1)
            runs = [self.array[c, max(start - c * length, 0) : stop - c * length] for c in chains]
            values = np.asarray(np.concatenate(runs))
        if self.is_chunked:
            self._check(values)
        values = np.linalg.cholesky(values) if self.factor else values
        if self.divisor is not None:
            L = self.divisor[start:stop]
            spread = np.linalg.norm(L, axis=2, keepdims=True)  # so that units cost no digits
            values = np.linalg.solve(L / spread, values / spread)
        return np.require(values, np.float64, ["C", "W"])

    def _check(self, values: np.ndarray) -> None:
        if not np.isfinite(values).all():
            raise ValueError(incomplete(self.name, "missing values"))


def incomplete(name: str, fault: str) -> str:
    """Say that a variable of the trace has a `fault`, such as "no draws"."""
    return (
        f"{name!r} in the trace has {fault}. Select the chains and draws that are complete, as in "
        "idata.sel(draw=slice(0, 499))."
    )
