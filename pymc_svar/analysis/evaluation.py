"""The value of a form at each posterior draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar.analysis.draws import Draws
from pymc_svar.reduced_form.design import Design
from pymc_svar.restrictions.binding import bind, stack
from pymc_svar.restrictions.forms import Form, Ratio
from pymc_svar.restrictions.rows import Program, compile_rows, rows_at


@dataclass(frozen=True)
class Target:
    """A compiled form with `size` elements; a ratio's denominators follow its numerators."""

    name: str
    program: Program
    size: int
    is_ratio: bool
    coords: dict[str, Any]


def compile_target(form: object, design: Design) -> Target:
    """Compile a form or a ratio of forms."""
    if not isinstance(form, Form | Ratio):
        raise TypeError(
            f"`{form!r}` is not a form. Pass one such as svar.irf('gdp', range(13)), without a "
            "comparison."
        )
    parts = [form] if isinstance(form, Form) else [form._numerator, form._denominator]
    whole = bind(Form(tuple(term for part in parts for term in part._terms)), design)
    weights = stack([bind(part, design, whole.shape).weights for part in parts])
    program = compile_rows(weights, design)
    return Target(repr(form), program, whole.weights.shape[0], len(parts) == 2, whole.coords())


def evaluate(draws: Draws, column: int, form: object) -> xr.DataArray:
    """Return `form` for the shock in `column` of Q, with dims (chain, draw, the form's)."""
    target = compile_target(form, draws.design)
    out = np.empty((len(draws.B), target.size))
    for chunk in draws.chunks(2 * target.size * len(draws.design.series)):
        rows = rows_at(target.program, draws.B[chunk], draws.L[chunk])
        values = np.einsum("dir,di->dr", rows, draws.Q[chunk, :, column])
        if target.is_ratio:
            top, bottom = np.split(values, 2, axis=1)
            check_divisor(bottom, np.linalg.norm(rows[..., target.size :], axis=1), target.name)
            values = top / bottom
        out[chunk] = values
    return draws.label(out, target.coords, target.name)


def check_divisor(values: np.ndarray, row_lengths: np.ndarray, quotient: str) -> None:
    """Refuse to divide by a form that is zero, but for rounding error, at every draw."""
    if (np.abs(values) <= 1e-11 * row_lengths).all(axis=0).any():
        raise ValueError(
            f"{quotient} divides by a quantity that is restricted to zero. Divide by another."
        )
