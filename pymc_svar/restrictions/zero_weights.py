"""The weight of zero restrictions under the joint prior.

Arias, Rubio-Ramírez and Waggoner (2018) condition on the zeros in the space of (A0, A+), where
``A0 y = A+ x + e``. Against columns that are drawn in turn, the coarea formula gives the weight

    sqrt(det(Dz Dz')) / product over j of sqrt(det(F_j P_j F_j'))

Dz is the gradient of the zeros in (A0, A+), F_j holds the zero rows of shock j, and P_j projects
off the earlier columns. Redundant zeros are left out of both; which ones does not matter.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import qr

from pymc_svar._jit import Floats, Integers
from pymc_svar.cone.columns.ordering import GENERIC
from pymc_svar.cone.columns.sequence import condition_normals, project_in_turn
from pymc_svar.cone.columns.structure import Structure
from pymc_svar.reduced_form.dynamics import long_run_effects, propagate_draws
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.identification import Identification
from pymc_svar.restrictions.rows import compile_rows, first_atom, rows_at
from pymc_svar.restrictions.system import weight_matrix

_GRADIENT_DOUBLES = 500_000  # held at once


class Zeros:
    """The independent zeros of all shocks, as `rows` in the order in which columns are drawn.

    Methods take the columns of Q as the rows of an array (draws, m, n).
    """

    def __init__(self, identification: Identification) -> None:
        design, systems = identification.design, identification.systems
        self._order = _order_of_drawing(identification.structure, identification.names)
        generic = [identification.generic[j][:, : len(systems[j].zeros)] for j in self._order]
        kept = _independent_rows(generic)
        pairs = zip(self._order, kept, strict=True)
        self.rows = [systems[j].zeros[row][0] for j, own in pairs for row in own]
        self._starts = np.cumsum([0, *map(len, kept)])
        self._owners = np.repeat(self._order, np.diff(self._starts))

        weights = weight_matrix(self.rows)
        self._program = compile_rows(weights, design)
        n, horizons = len(design.series), max(self._program.horizons, 1)
        long_run, irf = first_atom("long_run", design), first_atom("irf", design)
        weights.resize(len(self.rows), irf + n * horizons)
        self._on_a0 = weights[:, :n].toarray()
        self._on_long_run = weights[:, long_run : long_run + n].toarray()
        self._on_irf = weights[:, irf:].toarray().reshape(-1, horizons, n)
        # The zeros do not depend on the later lags.
        self._lags = design.lags if self._program.long_run else min(design.lags, horizons - 1)

    def rows_at(self, phi: Phi) -> Floats:
        """Return the rows (draws, n, r)."""
        return rows_at(self._program, phi)

    def project(self, rows: Floats, X: Floats) -> Floats:
        """Turn normal vectors into columns, in place; return the log of the weight's denominator.

        It is NaN where the `rows` are dependent to rounding error.
        """
        return project_in_turn(rows, self._starts, self._order, X)

    def draw_normals(self, phi: Phi, columns: Floats, rng: np.random.Generator) -> Floats:
        """Draw the normal vectors, given that they project to `columns` at one draw of phi."""
        X = rng.standard_normal(columns.shape)
        condition_normals(self.rows_at(phi)[0], self._starts, self._order, columns[0], X[0])
        return X

    def log_weights(self, phi: Phi, columns: Floats) -> Floats:
        """Return the log weights (draws,) of `columns` that meet the zeros."""
        out = -self.project(self.rows_at(phi), columns.copy())
        rows, horizons, n = self._on_irf.shape
        size = 1 + _GRADIENT_DOUBLES // (rows * n * (n * (self._lags + 1) + 2 * horizons))
        for first in range(0, len(out), size):
            part = slice(first, first + size)
            gradients = self._gradients(phi.B[part], phi.L[part], columns[part][:, self._owners])
            # QR, since forming Dz Dz' would square its condition number.
            flat = gradients.reshape(len(gradients), rows, -1)
            factor = np.asarray(np.linalg.qr(flat.mT, mode="r"))
            out[part] += np.log(np.abs(factor.diagonal(axis1=1, axis2=2))).sum(axis=1)
        return out

    def _gradients(self, B: Floats, L: Floats, q: Floats) -> Floats:
        """Return the gradients (draws, r, 1 + lags, n, n) in A_0 and the lag matrices A_l.

        `q` (draws, r, n) is each zero's own column. The equations are those of the Cholesky
        shocks: rotating them keeps all inner products. With R_h the responses to those shocks,

            dR_h = sum over s <= h of R_(h-s) (sum over l of dA_l R_(s-l) - dA_0 R_s).
        """
        rows, horizons, n = self._on_irf.shape
        draws, lags = len(B), self._program.lags
        B, L = np.ascontiguousarray(B), np.ascontiguousarray(L)
        responses = np.empty((draws, horizons, n, n))
        propagate_draws(B, lags, L, responses)
        stacked = responses.reshape(draws, horizons * n, n)
        paths = (q @ stacked.mT).reshape(draws, rows, horizons, n)
        # How each zero moves with a unit added to each equation, s periods after the shock.
        effects = np.empty((draws, rows, n, horizons))
        for s in range(horizons):
            later = self._on_irf[:, s:].reshape(rows, -1)
            effects[..., s] = later @ stacked[:, : later.shape[1]]

        out = np.zeros((draws, rows, self._lags + 1, n, n))
        for lag in range(min(self._lags + 1, horizons)):
            out[:, :, lag] = effects[..., lag:] @ paths[:, :, : horizons - lag]
        if self._program.long_run:
            total = long_run_effects(B, lags, L)
            effect, path = self._on_long_run @ total, q @ total.mT
            out += (effect[..., None] * path[..., None, :])[:, :, None]
        out[:, :, 0] = q[..., None] * self._on_a0[:, None, :] - out[:, :, 0]
        return out


def _order_of_drawing(structure: Structure, names: Sequence[str]) -> Integers:
    """Put pinned groups first, since their zeros bind the others; keep the order within blocks."""
    alone = sorted(structure.alone, key=names.__getitem__)
    columns = [*alone, *(j for block in structure.blocks for j in block.columns)]

    def first_pin(j: int) -> int:
        pins = (number for number, pin in enumerate(structure.pins) if j in pin.sources)
        return next(pins, len(structure.pins))

    return np.array(sorted(columns, key=first_pin), np.int64)


def _independent_rows(generic: Sequence[Floats]) -> list[list[int]]:
    """List each column's zero rows (n, r) that the others and the earlier columns do not imply."""
    rng, n = np.random.default_rng(0), len(generic[0])
    earlier, kept = np.empty((n, 0)), []
    for rows in generic:
        own: list[int] = []
        if rows.size:
            units = rows / np.linalg.norm(rows, axis=0)
            upper, pivots = qr(units - earlier @ (earlier.T @ units), mode="r", pivoting=True)
            own = sorted(pivots[: np.sum(np.abs(upper.diagonal()) > GENERIC)].tolist())
        vectors = np.column_stack([earlier, rows[:, own], rng.standard_normal(n)])
        assert vectors.shape[1] <= n, "the structure leaves each column a direction"
        earlier = np.column_stack([earlier, np.linalg.qr(vectors)[0][:, -1]])
        kept.append(own)
    return kept
