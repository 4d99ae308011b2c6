"""The normal distribution of the gaps given the rest, by its banded precision.

The method is that of Chan, Poon and Zhu (2023). Its cost is linear in the number of gaps.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from pymc_svar._jit import Floats, Integers, kernel
from pymc_svar._linalg import add_multiple, dot
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.phi import Phi

# The prior's steps in the first rows, as a multiple of a series' usual change.
_STEP = 2.0


class Imputer:
    """Draws the gaps of one `design`."""

    def __init__(self, design: Design) -> None:
        self._design, gaps = design, design.gaps
        # A free month also moves the first month of its quarter, or of the next.
        self._reach = 2 if len(gaps.free) < len(gaps) else 0
        self._span, self._rows = design.lags + 1 + 2 * self._reach, gaps.rows[gaps.free]
        ends = self._rows.searchsorted(self._rows + self._span)
        self._band = np.zeros((len(ends), (ends - np.arange(len(ends))).max()))

        self._terms, self._errors = _initial_prior(design)
        terms = self._terms @ gaps.basis
        precision = sparse.triu(terms.T @ terms).tocoo()
        self._band[precision.row, precision.col - precision.row] = precision.data
        self._linear = -terms.T @ self._errors

    def prior_errors(self, values: Floats, changes: Floats) -> tuple[Floats, Floats]:
        """Return the first rows' standard normals at `values`, and the effects of `changes`."""
        return self._errors + self._terms @ (
            values - self._design.gaps.rough
        ), self._terms @ changes

    def given(self, phi: Phi) -> tuple[Floats, Floats]:
        """Return the free values' banded Cholesky factor C at one draw, and C' times their mean."""
        design, gaps, reach = self._design, self._design.gaps, self._reach
        (T, n), lags = design.y.shape, design.lags
        inverse = np.linalg.inv(phi.L[0])
        effects = inverse @ np.hstack([np.eye(n), -phi.B[0, :, : n * lags]])
        # Dates outside the sample get no weight.
        weights = np.zeros(lags + T + self._span)
        residuals, sample = np.zeros((len(weights), n)), slice(reach + lags, reach + lags + T)
        weights[sample] = 1 / phi.scale[0] if hasattr(phi, "scale") else 1.0
        residuals[sample] = (inverse @ phi.residuals(design.y, design.x)[0]).T
        residuals *= weights[:, None]

        band, linear = self._band.copy(), self._linear.copy()
        basis = gaps.basis.indptr.astype(np.int64), gaps.basis.indices.astype(np.int64)
        cells = gaps.rows[basis[1]] + reach, gaps.series[basis[1]], gaps.basis.data
        columns = np.zeros((len(linear), self._span * n))
        _build_columns(effects.T.copy(), weights, self._rows, basis[0], *cells, columns)
        _add_products(columns, self._rows * n, residuals.ravel(), band, linear)
        factor, failed = lapack.dpbtrf(band.T, lower=1)
        if failed or not np.isfinite(factor[0]).all():
            gap = gaps.free[max(failed - 1, 0)]
            raise RuntimeError(
                f"At an explosive draw, the gaps of {design.series[gaps.series[gap]]!r} around "
                f"{design.calendar.label(gaps.rows[gap])} are too uncertain to compute. Shorten "
                "the sample, or use a tighter prior."
            )
        return factor, lapack.dtbtrs(factor, linear, uplo="L")[0]

    def draw(
        self, given: tuple[Floats, Floats], count: int, rng: np.random.Generator | None
    ) -> Floats:
        """Return `count` draws (count, gaps) from what `given` made; without `rng`, the mean."""
        factor, center = given
        shape = count, len(center)
        normals = center + (rng.standard_normal(shape) if rng else np.zeros(shape))
        free = lapack.dtbtrs(factor, normals.T, uplo="L", trans="T")[0]
        return np.ascontiguousarray(self._design.gaps.rough + (self._design.gaps.basis @ free).T)


def _initial_prior(design: Design) -> tuple[sparse.csr_array, Floats]:
    """Return the prior on gaps in the first rows: ``errors + terms @ (gaps - rough)`` is N(0, I).

    No equation explains those rows. A series' first value is near its first observation, and from
    there it takes a random walk. A surprise is normal around zero, with its observed size.
    """
    gaps, values = design.gaps, design.all_rows()
    numbers = gaps.numbers()[: design.lags]
    terms, errors = sparse.lil_array((numbers.size, len(gaps))), np.zeros(numbers.shape)
    for i in np.flatnonzero((numbers >= 0).any(axis=0)).tolist():
        seen = np.flatnonzero(~np.isnan(gaps.given[:, i]))
        levels = gaps.given[seen, i] / gaps.weights(i).sum()
        if i in design.blocks.surprises:
            spread = np.sqrt(np.mean(levels**2))
            for row in np.flatnonzero(numbers[:, i] >= 0).tolist():
                errors[row, i] = values[row, i] / spread
                terms[row * numbers.shape[1] + i, numbers[row, i]] = 1 / spread
            continue
        step = _STEP * np.sqrt(np.mean(np.diff(levels) ** 2))
        # A late series may have drifted from afar, or have wandered over its whole range.
        drift = abs(levels[-1] - levels[0]) / (seen[-1] - seen[0]) * seen[0]
        wandering = min(step * (1 + seen[0]) ** 0.5, step + np.ptp(levels))
        for row, term in enumerate(range(i, numbers.size, numbers.shape[1])):
            spread, before = (step, values[row - 1, i]) if row else (drift + wandering, levels[0])
            errors[row, i] = (values[row, i] - before) / spread
            for cell, sign in ((row, 1), (row - 1, -1)):
                if cell >= 0 and numbers[cell, i] >= 0:
                    terms[term, numbers[cell, i]] = sign / spread
    return terms.tocsr(), errors.ravel()


@kernel
def _build_columns(
    effects: Floats,
    weights: Floats,
    firsts: Integers,
    starts: Integers,
    rows: Integers,
    series: Integers,
    amounts: Floats,
    out: Floats,
) -> None:
    """Write each free value's effects on the standardised residuals, from the date `firsts` on.

    `effects` ((lags + 1) n, n) are those of each series, at its own date and after each lag.
    """
    n = effects.shape[1]
    for a in range(out.shape[0]):
        for cell in range(starts[a], starts[a + 1]):
            for lag in range(effects.shape[0] // n):
                date = rows[cell] + lag
                place = (date - firsts[a]) * n
                amount = amounts[cell] * weights[date]
                add_multiple(out[a, place : place + n], amount, effects[lag * n + series[cell]])


@kernel
def _add_products(
    columns: Floats, firsts: Integers, residuals: Floats, band: Floats, linear: Floats
) -> None:
    """Add the cross products of `columns`, each of which starts at its place `firsts`."""
    count, length = columns.shape
    for a in range(count):
        linear[a] -= dot(columns[a], residuals[firsts[a] :])
        for b in range(a, min(a + band.shape[1], count)):
            if firsts[b] - firsts[a] < length:
                band[a, b - a] += dot(columns[a, firsts[b] - firsts[a] :], columns[b])
