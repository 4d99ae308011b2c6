"""Where a forecast starts: at the end of the sample, or of newer data that continue it."""

from typing import Any, NamedTuple

import numpy as np

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats
from pymc_svar.analysis.draws import Draws
from pymc_svar.data.dates import Calendar
from pymc_svar.data.table import Table, read_newer
from pymc_svar.reduced_form.design import Design
from pymc_svar.reduced_form.imputation import Imputer
from pymc_svar.reduced_form.phi import Phi

# In units of a series' usual change: the most that one value may be revised, and many on average.
_ONE_REVISION, _MANY_REVISIONS = 3.0, 0.5
# A new value deserves a warning if it lies so many usual changes from the one before it.
_IMPLAUSIBLE = 10.0
# So do enough new shocks that are so many times as large, or as small, as a volatility expects.
_OTHER_VOLATILITY, _FEWEST_SHOCKS = 2.0, 8


class Origin(NamedTuple):
    """The dates up to the forecast's origin, of which the `newer` follow the sample.

    `table` holds all the data, if newer ones were given, and `ragged` (rows, n) those after the
    origin. With `has_gaps`, some value that the forecast starts from must be drawn from them.
    """

    calendar: Calendar
    newer: Calendar
    table: Table | None
    ragged: Floats
    has_gaps: bool


def find_origin(design: Design, data: Any) -> Origin:
    """Check the newer `data`, if any, and find the last date up to which every series is out."""
    given, rows = design.gaps.given, len(design.gaps.given)
    if data is None:
        return Origin(design.calendar, design.calendar.after(rows), None, given[:0], False)
    table, is_given = read_newer(data, Table(given, design.series, design.calendar))
    _check_revisions(design, table.values[:rows], is_given[:rows])
    _warn_of_jumps(design, table)
    is_seen = ~np.isnan(table.values)
    ends = len(is_seen) - is_seen[::-1].argmax(axis=0)
    # A quarterly value is no condition on one month, so the origin cannot lie before it.
    is_quarterly = np.array(design.gaps.aggregation) != ""
    stop = max(rows, ends.min(), *ends[is_quarterly])
    periods = table.calendar.periods
    calendar = Calendar(
        table.calendar.index[:stop],
        None if periods is None else periods[:stop],
        spelling=table.calendar.spelling,
    )
    has_gaps = is_quarterly.any() or not is_seen[stop - design.lags : stop].all()
    return Origin(calendar, calendar.after(rows), table, table.values[stop:], bool(has_gaps))


class Starts:
    """The last rows before the origin, at each draw.

    `others` and `scales` run on from the end of the sample. Gaps are drawn given all the data, or
    without `rng` are their means.
    """

    def __init__(
        self,
        draws: Draws,
        origin: Origin,
        others: Floats,
        scales: Floats,
        rng: np.random.Generator | None,
    ) -> None:
        self._design, self._origin, self._scales, self._rng = draws.design, origin, scales, rng
        self._sizes: list[Floats] = []
        self._shocks = 0
        self.rows = draws.design.lags + (len(draws.design.y) if draws.design.gaps else 0)
        if origin.table is not None:
            self._count = len(origin.table.values) - len(draws.design.gaps.given)
            self._whole = draws.design.extend(origin.table, others[: self._count])
            self._imputer = Imputer(self._whole) if origin.has_gaps else None
            self.rows = len(origin.table.values)

    def at(self, phi: Phi, chunk: slice) -> Floats:
        """Return the rows (draws, lags, n) for one `chunk` of the draws, which `phi` holds."""
        lags, stop = self._design.lags, len(self._origin.calendar.index)
        if self._origin.table is None:
            return phi.completed(self._design)[:, -lags:]
        if self._imputer is None:
            gaps = np.tile(self._whole.gaps.rough, (len(phi), 1))  # none is among the last rows
        else:
            before = (
                phi.scale if self._design.volatility else np.ones((len(phi), len(self._design.y)))
            )
            scale = np.hstack([before, self._scales[chunk, : self._count]])
            whole = Phi(B=phi.B, L=phi.L, scale=scale)
            each = (self._imputer.given(whole[[draw]]) for draw in range(len(phi)))
            gaps = np.vstack([self._imputer.draw(given, 1, self._rng) for given in each])
        if self._design.has("persistence"):
            self._note_sizes(phi.replace(gaps=gaps), self._scales[chunk])
        return self._whole.gaps.fill(gaps)[:, stop - lags : stop]

    def warn_of_other_volatility(self) -> None:
        """Warn if the newer rows show that stochastic volatility has moved since the fit."""
        if not self._sizes:
            return
        size = np.median(np.concatenate(self._sizes))
        is_calmer = size < 1 / _OTHER_VOLATILITY and self._shocks >= _FEWEST_SHOCKS
        if size > _OTHER_VOLATILITY or is_calmer:
            warn(
                f"The shocks in the newer rows of `data` are {size:.2g} times the size that the "
                "stochastic volatility expects. It does not learn from those rows, so the bands "
                "may be off by as much. Fit the model again."
            )

    def _note_sizes(self, phi: Phi, scales: Floats) -> None:
        """Note the size of the shocks, at the newer rows where all of the regression is known."""
        whole, first = self._whole, len(self._design.y)
        rows = np.arange(first, len(whole.y) - len(self._origin.ragged))
        if len(rows := rows[np.isfinite(whole.x[rows]).all(axis=1)]):
            residuals = phi.residuals(whole.y[rows], whole.x[rows], whole.holes[rows])
            shocks = np.linalg.solve(phi.L, residuals) / scales[:, None, rows - first]
            self._sizes.append(np.sqrt(np.mean(shocks**2, axis=(1, 2))))
            self._shocks = shocks[0].size


def _usual_change(values: Floats) -> float:
    """Return the root mean square change between a series' observations."""
    return float(np.sqrt(np.mean(np.diff(values[~np.isnan(values)]) ** 2)))


def _warn_of_jumps(design: Design, table: Table) -> None:
    """Warn of the new value that is farthest from the observation before it, if that is far."""
    jumps = [(0.0, 0, 0)]
    for i, (old, values) in enumerate(zip(design.gaps.given.T, table.values.T, strict=True)):
        rows = np.flatnonzero(~np.isnan(values))
        distances = np.diff(rows) / np.median(np.diff(rows))
        sizes = np.abs(np.diff(values[rows])) / _usual_change(old) / np.sqrt(distances.clip(1))
        sizes[np.isin(rows[1:], np.flatnonzero(~np.isnan(old)))] = 0.0
        jumps.append((sizes.max(), i, rows[1 + sizes.argmax()]))
    size, i, row = max(jumps)
    if size > _IMPLAUSIBLE:
        warn(
            f"In `data`, {design.series[i]!r} moves by {size:,.0f} times its usual change at "
            f"{table.calendar.label(row)}. Check that the newer rows are in the same units. If "
            "they are, fit the model again on them, with a `volatility` for extreme dates."
        )


def _check_revisions(design: Design, values: Floats, is_given: np.ndarray) -> None:
    """Refuse newer data whose rows in the sample are too unlike the VAR's own to be revisions."""
    for i, name in enumerate(design.series):
        old = design.gaps.given[:, i]
        rows = np.flatnonzero(is_given[:, i] & ~np.isnan(old))
        if not len(rows):
            continue
        changes, usual = values[rows, i] - old[rows], _usual_change(old)
        on_average = max(_MANY_REVISIONS, _ONE_REVISION / len(rows) ** 0.5) * usual
        if np.sqrt(np.mean(changes**2)) > on_average or abs(changes).max() > _ONE_REVISION * usual:
            row = rows[np.abs(changes).argmax()]
            raise ValueError(
                f"`data` does not continue the VAR's own data: {name!r} at "
                f"{design.calendar.label(row)} is {values[row, i]:.6g}, and was {old[row]:.6g}. "
                "Transform the newer data as the old ones were. If the series has been revised "
                "or rebased by so much, fit the model again."
            )
