"""PyTensor expressions: those that users pass, and residuals and forms for the rest of a model."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from pymc_svar.analysis.evaluation import Target
from pymc_svar.restrictions.rows import Program


def is_symbolic(value: object) -> bool:
    """Whether `value` is a PyMC variable or expression."""
    return isinstance(value, Variable)


def as_tensor(name: str, value: Any) -> Any:
    """Return an expression as a plain tensor; a scalar of ``pymc.dims`` has no labels to lose."""
    if isinstance(value, pt.TensorVariable):
        return value
    if value.ndim:
        raise TypeError(
            f"`{name}` has named dims, but is matched with the VAR by position. Put its dims in "
            "order with .transpose, and pass its `.values`."
        )
    plain = value.values
    plain.name = value.name
    return plain


def residual_tensor(B: Any, y: Any, x: Any) -> Any:
    """Return u (rows, n), for some rows of `y` and `x`; `Phi.residuals` does so for draws."""
    return pt.constant(np.array(y)) - pt.dot(np.array(x), B.T)


def form_tensor(target: Target, B: Any, Sigma: Any, g: Any, impact: Any) -> Any:
    """Return the value of `target` for the shock whose column of ``L Q`` is `impact` (n,)."""
    program = target.program
    # Rows have few terms, so pad them to one length and gather.
    counts = np.diff(program.starts)
    used = np.arange(max(counts.max(), 1)) < counts[:, None]
    slots, weights = np.zeros(used.shape, np.int64), np.zeros(used.shape)
    slots[used], weights[used] = program.slots, program.weights
    values = (_atoms(program, B, Sigma, g, impact)[slots] * weights).sum(axis=1)
    if target.is_ratio:
        values = values[: target.size] / values[target.size :]
    shape = target.parts[0].shape
    return pt.specify_shape(values.reshape(shape), shape) if shape else values[0]


def _atoms(program: Program, B: Any, Sigma: Any, g: Any, impact: Any) -> Any:
    """Return the atoms in use times q, in the order of restrictions/rows.py."""
    n, dates = program.y.shape
    lags = B[:, : n * program.lags]
    first_irf = 2 * n + program.proxies + dates
    a0 = long_run = pt.zeros(n)
    if ((program.slots < first_irf) & (program.slots // n != 1)).any():
        a0 = pt.linalg.solve(Sigma, impact)
    if program.long_run:
        total = lags.reshape((n, program.lags, n)).sum(axis=1)
        long_run = pt.linalg.solve(np.eye(n) - total, impact)
    blocks = [a0, long_run]
    if program.proxies:
        uses_g = ((2 * n <= program.slots) & (program.slots < 2 * n + program.proxies)).any()
        blocks.append(a0 @ g if uses_g else pt.zeros(program.proxies))
    if dates:
        blocks.append(residual_tensor(B, program.y.T, program.x.T) @ a0)
    if program.horizons:
        blocks.append(_responses(lags, impact, n, program.lags, program.horizons))
    return pt.concatenate(blocks)


def _responses(lags: Any, impact: Any, n: int, count: int, horizons: int) -> Any:
    """Return the responses (horizons * n,), doubling their number with each power of the VAR.

    A scan, or a graph with a node for each horizon, would take far longer to compile.
    """
    if horizons == 1:
        return impact
    count = min(count, horizons - 1)
    power, states = lags[:, : n * count], impact[None]
    if count > 1:
        power = pt.concatenate([power, np.eye(n * (count - 1), n * count)])
        states = pt.concatenate([impact, np.zeros(n * (count - 1))])[None]
    for _ in range((horizons - 1).bit_length()):
        states, power = pt.concatenate([states, states @ power.T]), power @ power
    return states[:horizons, :n].ravel()
