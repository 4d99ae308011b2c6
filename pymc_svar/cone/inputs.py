"""Check the arrays that a user gives a `Cone`, and lay them out as kernels read them.

A test of emptiness takes a few microseconds, so valid input passes through one compiled call.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from pymc_svar._arguments import finite_array, real_array
from pymc_svar._jit import Floats, Integers, kernel

# Rows of a size between these need no scaling before they are squared.
_SMALL, _LARGE = 1e-50, 1e50
_DOUBLE = np.dtype(np.float64)


def read_restrictions(signs: ArrayLike, zeros: ArrayLike | None) -> tuple[Floats, int]:
    """Return the rows as columns (n, r + s), zeros first and at any scale, and r."""
    signs = _as_rows("signs", signs, None)
    n = signs.shape[1]
    zeros = np.empty((0, n)) if zeros is None else _as_rows("zeros", zeros, n)
    columns = np.empty((n, len(zeros) + len(signs)))
    if not _stack_if_ordinary(zeros, signs, columns):
        columns, _ = _scaled(
            np.vstack([finite_array("zeros", zeros), finite_array("signs", signs)])
        )
    return columns, len(zeros)


def read_targets(targets: ArrayLike, n: int) -> tuple[Floats, Integers]:
    """Return the targets as columns (n, m), and the power of two (m,) taken out of each."""
    return _scaled(finite_array("targets", _as_rows("targets", targets, n)))


def _as_rows(name: str, value: ArrayLike, n: int | None) -> Floats:
    if type(value) is np.ndarray and value.dtype is _DOUBLE and value.flags.carray:
        rows = value
    else:
        rows = real_array(name, value)
    if n is not None and rows.shape == (0,):
        return np.empty((0, n))
    if rows.ndim != 2 or rows.shape[1] == 0 or n not in (None, rows.shape[1]):
        raise ValueError(
            f"`{name}` must have shape (rows, {n or 'n'}), not {rows.shape}. "
            "Write a single row as [[...]], and no rows as np.empty((0, n))."
        )
    return rows


def _scaled(rows: Floats) -> tuple[Floats, Integers]:
    """Transpose, taking out powers of two so that squaring neither overflows nor underflows."""
    _, exponents = np.frexp(np.abs(rows).max(axis=1))
    return np.ascontiguousarray(np.ldexp(rows.T, -exponents)), exponents


@kernel
def _stack_if_ordinary(zeros: Floats, signs: Floats, out: Floats) -> bool:
    """Write the rows to the columns of `out`; return whether all are finite and need no scaling."""
    column = 0
    for rows in (zeros, signs):
        for k in range(rows.shape[0]):
            size = 0.0
            for i in range(rows.shape[1]):
                out[i, column] = rows[k, i]
                size += math.fabs(rows[k, i])
            if not (_SMALL < size < _LARGE or size == 0.0):
                return False
            column += 1
    return True
