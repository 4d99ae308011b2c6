"""The value of a form at each posterior draw."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar._jit import Floats
from pymc_svar.analysis.draws import Draws
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.binding import BoundForm, bind, stack
from pymc_svar.restrictions.forms import Expression, Form, Ratio
from pymc_svar.restrictions.rows import Program, compile_rows, in_range, rows_at
from pymc_svar.restrictions.shares import Shares, as_responses, compile_shares


@dataclass(frozen=True)
class Target:
    """A compiled form with `size` elements; a ratio's denominators follow its numerators.

    `coords` label its axes, and `labels` are the scalar coordinates of the form or its numerator.
    Variance shares have `shares` too; their `parts` are the responses at the same labels.
    """

    name: str
    parts: tuple[BoundForm, ...]
    program: Program
    size: int
    coords: dict[str, Any]
    labels: dict[str, Any]
    shares: Shares | None = None

    @property
    def is_ratio(self) -> bool:
        """Whether there is a denominator."""
        return len(self.parts) == 2

    def terms_at(self, phi: Phi) -> Floats:
        """Return the rows (draws, n, rows), or for shares the matrices (draws, size, n, n)."""
        rows = rows_at(self.program, phi)
        if self.shares is None:
            return rows
        if not in_range(rows).all():
            raise ValueError(f"{self.name} overflows at some draws. Use nearer horizons.")
        return self.shares.matrices(rows)

    @property
    def doubles(self) -> int:
        """About how many numbers `terms_at` holds for each draw."""
        n = len(self.program.y)
        return n * (2 * (len(self.program.starts) - 1) + (n * self.size if self.shares else 0))

    def describe(self, element: int) -> str:
        """Spell one element."""
        forms = [part.element(element) for part in self.parts]
        return repr(Ratio(*forms) if self.is_ratio else forms[0])


def compile_target(form: object, design: Design) -> Target:
    """Compile a form or a ratio of forms."""
    if not isinstance(form, Form | Ratio):
        raise TypeError(
            f"`{form!r}` is not a form. Pass one such as svar.irf('gdp', range(13)), without a "
            "comparison."
        )
    forms = [form] if isinstance(form, Form) else [form._numerator, form._denominator]
    whole = bind(Form(tuple(term for part in forms for term in part._terms)), design)
    parts = tuple(bind(part, design, whole.shape) for part in forms)
    program = compile_rows(stack([part.weights for part in parts]), design)
    coords = whole.coords()
    labels = {dim: label for dim, label in parts[0].labels().items() if dim not in coords}
    return Target(repr(form), parts, program, whole.weights.shape[0], coords, labels)


def compile_result(form: object, design: Design) -> Target:
    """Compile what `compile_target` takes, or a sum of one shock's variance shares."""
    if not isinstance(form, Expression):
        return compile_target(form, design)
    terms = tuple(term for part, _ in form._parts for term in part._terms)
    names_a_shock = any(shock is not None for _, shock in form._parts)
    if names_a_shock or any(quantity.name != "variance_share" for _, quantity in terms):
        raise TypeError(
            f"`{form!r}` is not a form, nor a sum of variance shares of the shock that was given. "
            "Leave out `.of`, and ask for shares and for other quantities in separate calls."
        )
    target = compile_target(as_responses(Form(terms)), design)
    shares = compile_shares(target.parts[0].weights, design)
    return replace(target, name=repr(form), program=shares.program, shares=shares)


def evaluate(draws: Draws, column: int, form: object) -> xr.DataArray:
    """Return `form` for the shock in `column` of Q, with dims (chain, draw, the form's)."""
    target = compile_result(form, draws.design)
    out = draws.allocate(target.size)
    for chunk in draws.chunks(target.doubles):
        out[chunk] = values_at(target, target.terms_at(draws.phi[chunk]), draws.Q[chunk, :, column])
    labels = {"shock": draws.shocks[column], **target.labels}
    return draws.label(out, target.coords, target.name).assign_coords(labels)


def values_at(target: Target, rows: Floats, q: Floats) -> Floats:
    """Return the values (draws, size) from q and the `rows` that `Target.terms_at` gave."""
    if target.shares:
        return np.einsum("dtij,di,dj->dt", rows, q, q)
    values = np.einsum("dir,di->dr", rows, q)
    if not target.is_ratio:
        return values
    top, bottom = np.split(values, 2, axis=1)
    check_divisor(bottom, np.linalg.norm(rows[..., target.size :], axis=1), target.name)
    return top / bottom


def check_divisor(values: np.ndarray, row_lengths: np.ndarray, quotient: str) -> None:
    """Refuse to divide by a form that is zero, but for rounding error, at every draw."""
    if (np.abs(values) <= 1e-11 * row_lengths).all(axis=0).any():
        raise ValueError(
            f"{quotient} divides by a quantity that is restricted to zero. Divide by another."
        )
