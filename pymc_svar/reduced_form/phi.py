"""Phi, which is everything in the model but Q, and the table of its fields."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymc_svar._jit import Floats, Integers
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
    Field("scale", "scale", ("date",), parents=("Sigma",)),
    Field("given_scale", "given_scale", ("date",), parents=("Sigma",)),
    Field("log_variance", "log_variance", ("date",), parents=("Sigma",)),
    Field("gaps", "gaps", ("gap",), parents=("Sigma", "B")),
)


def fields_of(design: Design) -> tuple[Field, ...]:
    """Return the fields that a VAR has."""
    optional = {
        "g": design.proxies.names,
        "scale": design.volatility,
        "given_scale": design.has("given_scale"),
        "log_variance": design.has("persistence"),
        "gaps": design.gaps,
    }
    return tuple(field for field in FIELDS if optional.get(field.name, True))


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
    scale : ndarray, shape (draws, T)
        The product of a known scale and of the next four factors; see `Volatility.scale`.
    given_scale, pandemic_scale, tail_scale, log_variance : ndarray, shape (draws, T)
        Those of an expression, of pandemics, of t errors and of stochastic volatility.
    gaps : ndarray, shape (draws, gaps)
    parameters : ndarray, shape (draws, size)
        The variables that the prior and the volatility depend on, unconstrained. A trace holds
        them under their own names.
    """

    L: Floats
    B: Floats
    g: Floats
    g_errors: Floats
    scale: Floats
    given_scale: Floats
    pandemic_scale: Floats
    tail_scale: Floats
    log_variance: Floats
    gaps: Floats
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

    def residuals(self, y: Floats, x: Floats, holes: Integers | None = None) -> Floats:
        """Return u (draws, n, rows), for some rows of `y` (rows, n) and `x` (rows, k).

        With those rows of `Design.holes`, each draw's own values stand in the gaps.
        """
        fitted = multiply_each(self.B, np.ascontiguousarray(x.T))
        u = np.subtract(y.T, fitted, out=fitted)
        if holes is not None and len(rows := np.flatnonzero((holes >= 0).any(axis=1))):
            columns, k = np.hstack([x[rows], y[rows]]), x.shape[1]
            for draw, (B, gaps) in enumerate(zip(self.B, self.gaps, strict=True)):
                filled = np.where(holes[rows] < 0, columns, gaps[holes[rows]])
                u[draw][:, rows] = filled[:, k:].T - B @ filled[:, :k].T
        return u

    def all_residuals(self, design: Design) -> Floats:
        """Return u (draws, n, T)."""
        return self.residuals(design.y, design.x, design.holes if design.gaps else None)

    def squares(self, design: Design) -> Floats:
        """Return ``u' inv(Sigma) u`` (T,) at one draw."""
        return np.square(np.linalg.inv(self.L[0]) @ self.all_residuals(design)[0]).sum(axis=0)

    def completed(self, design: Design) -> Floats:
        """Return every row of the data (draws, rows, n), with the gaps filled."""
        if design.gaps:
            return design.gaps.fill(self.gaps)
        return np.broadcast_to(design.gaps.given, (len(self), *design.gaps.given.shape))

    def regression(self, design: Design, without: str = "") -> Floats:
        """Return ``[x y]`` at one draw, filled in and divided by the scale, but for one factor."""
        columns = np.hstack([design.x, design.y])
        if design.gaps:
            np.copyto(columns, self.gaps[0][design.holes], where=design.holes >= 0)
        if design.volatility:
            columns /= design.volatility.scale(vars(self), without).reshape(-1, 1)
        return columns
