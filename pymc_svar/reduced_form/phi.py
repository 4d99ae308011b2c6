"""Phi, which is everything in the model but Q, and the table of its fields."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymc_svar._jit import Floats
from pymc_svar._linalg import multiply_each
from pymc_svar.reduced_form.design import Design


class Field(NamedTuple):
    """The attribute `name` of `Phi`, which the model and the trace hold as ``{var}_{variable}``.

    `dims` are keys of `Design.coords`. With `is_factor`, the attribute is the Cholesky factor of
    the variable. `parents` are the variables that it is drawn given.
    """

    name: str
    variable: str
    dims: tuple[str, ...]
    parents: tuple[str, ...] = ()
    is_factor: bool = False


FIELDS = (
    Field("L", "Sigma", ("series", "series_aux"), is_factor=True),
    Field("B", "B", ("series", "regressor"), parents=("Sigma",)),
    Field("g", "g", ("series", "proxy"), parents=("Sigma", "B")),
)


def fields_of(design: Design) -> tuple[Field, ...]:
    """Return the fields that a VAR has, which are those with labels along every dim."""
    coords = design.coords()
    return tuple(field for field in FIELDS if all(len(coords[dim]) for dim in field.dims))


class Phi:
    """Draws of phi. Each attribute has the draws first; a VAR has only those that it needs.

    Attributes
    ----------
    L : ndarray, shape (draws, n, n)
        The Cholesky factor of Sigma.
    B : ndarray, shape (draws, n, k)
    g : ndarray, shape (draws, n, p)
        The covariance of the residuals with the proxies.
    g_errors : ndarray, shape (draws, size)
        The standardised errors in estimating g, given B and Sigma. No trace holds them.
    parameters : ndarray, shape (draws, size)
        The variables that the prior depends on, unconstrained. A trace holds them under the
        user's own names.
    """

    L: Floats
    B: Floats
    g: Floats
    g_errors: Floats
    parameters: Floats

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)

    @classmethod
    def join(cls, parts: Sequence["Phi"]) -> "Phi":
        """Put batches of draws end to end."""
        names = vars(parts[0])
        return cls(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in names})

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, draws: Any) -> "Phi":
        """Select draws by a slice, a mask or an array of positions."""
        return Phi(**{name: values[draws] for name, values in vars(self).items()})

    def replace(self, **fields: Floats) -> "Phi":
        """Return the same draws with some fields added or changed."""
        return Phi(**vars(self) | fields)

    def residuals(self, y: Floats, x: Floats) -> Floats:
        """Return u (draws, n, rows), for some rows of `y` (rows, n) and `x` (rows, k)."""
        fitted = multiply_each(self.B, np.ascontiguousarray(x.T))
        return np.subtract(y.T, fitted, out=fitted)
