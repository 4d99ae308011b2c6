"""PyTensor expressions: those that users pass, and residuals and forms for the rest of a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from pymc_svar._jit import Floats, Integers
from pymc_svar.analysis.evaluation import Target
from pymc_svar.reduced_form.design import Design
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
    y, x = (own if is_symbolic(own) else pt.constant(np.array(own)) for own in (y, x))
    return y - pt.dot(x, B.T)


def filled_tensors(y: Floats, x: Floats, holes: Integers, gaps: Any) -> tuple[Any, Any]:
    """Return some rows of `y` and `x`, with `gaps` at those rows of `Design.holes`."""
    if gaps is None or not (holes >= 0).any():
        return np.array(y), np.array(x)
    columns = pt.where(holes < 0, np.hstack([x, y]), gaps[holes.clip(0)])
    return columns[:, x.shape[1] :], columns[:, : x.shape[1]]


def scale_tensor(value: Any, design: Design) -> Any:
    """Return the scales (T,) of an expression, which may also cover the first `lags` rows."""
    scale, T = as_tensor("volatility", value), len(design.y)
    shape = scale.type.shape
    if None in shape and len(shape) == 1:
        shape = tuple(scale.shape.eval(mode="FAST_COMPILE").tolist())
    if shape not in ((T,), (T + design.lags,)):
        raise ValueError(
            f"The expression in `volatility` has shape {shape}, and needs a scale for each of the "
            f"{T + design.lags} rows of `data`, or for the {T} that follow the lags."
        )
    return pt.specify_shape(scale[-T:].astype("float64"), (T,))


def form_tensor(target: Target, phi: Mapping[str, Any], impact: Any) -> Any:
    """Return the value of `target` for the shock whose column of ``L Q`` is `impact` (n,).

    `phi` holds the VAR's variables, by role.
    """
    program = target.program
    # Rows have few terms, so pad them to one length and gather.
    counts = np.diff(program.starts)
    used = np.arange(max(counts.max(), 1)) < counts[:, None]
    slots, weights = np.zeros(used.shape, np.int64), np.zeros(used.shape)
    slots[used], weights[used] = program.slots, program.weights
    values = (_atoms(program, phi, impact)[slots] * weights).sum(axis=1)
    if target.is_ratio:
        values = values[: target.size] / values[target.size :]
    shape = target.parts[0].shape
    return pt.specify_shape(values.reshape(shape), shape) if shape else values[0]


def _atoms(program: Program, phi: Mapping[str, Any], impact: Any) -> Any:
    """Return the atoms in use times q, in the order of restrictions/rows.py."""
    (n, dates), B = program.y.shape, phi["B"]
    lags = B[:, : n * program.lags]
    first_irf = 2 * n + program.proxies + dates
    a0 = long_run = pt.zeros(n)
    if ((program.slots < first_irf) & (program.slots // n != 1)).any():
        a0 = pt.linalg.solve(phi["Sigma"], impact)
    if program.long_run:
        total = lags.reshape((n, program.lags, n)).sum(axis=1)
        long_run = pt.linalg.solve(np.eye(n) - total, impact)
    blocks = [a0, long_run]
    if program.proxies:
        uses_g = ((2 * n <= program.slots) & (program.slots < 2 * n + program.proxies)).any()
        blocks.append(a0 @ phi["g"] if uses_g else pt.zeros(program.proxies))
    if dates:
        y, x = filled_tensors(program.y.T, program.x.T, program.holes, phi.get("gaps"))
        blocks.append(residual_tensor(B, y, x) @ a0)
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
