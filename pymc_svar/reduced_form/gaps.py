"""Where the data have gaps, and what ties the values in them to quarterly observations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pymc_svar._arguments import one_of, position
from pymc_svar._jit import Floats, Integers
from pymc_svar.data.table import Table

# The weights of a quarterly value on the months up to its own, oldest first. Those of a growth
# rate are Mariano and Murasawa's (2003).
_AGGREGATES = {
    "mean": np.ones(3) / 3,
    "sum": np.ones(3),
    "last": np.ones(1),
    "growth": np.array([1, 2, 3, 2, 1]) / 3,
}
_FEWEST_OBSERVATIONS = 4


@dataclass(frozen=True)
class Gaps:
    """The cells of the data that are not observed by themselves, in order of date.

    Attributes
    ----------
    given : ndarray, shape (rows, n)
        The user's table, with NaN where it is empty.
    aggregation : tuple of str
        For each series, how its quarterly values are made of months, or "".
    rows, series : ndarray of int, shape (gaps,)
    rough : ndarray, shape (gaps,)
        Interpolated values that meet the aggregates. They serve checks and a chain's start.
    free, basis : ndarray of int, and a sparse matrix (gaps, len(free))
        All values that meet the aggregates are ``rough + basis @ w``, where w changes the gaps
        numbered `free`.
    """

    given: Floats
    aggregation: tuple[str, ...]
    rows: Integers
    series: Integers
    rough: Floats
    free: Integers
    basis: sparse.csc_array

    def __len__(self) -> int:
        return len(self.rows)

    def weights(self, series: int) -> Floats:
        """Return the weights of one of a series' observations on its dates, oldest first."""
        return _weights(self.aggregation[series])

    def numbers(self) -> Integers:
        """Return the number of the gap in each cell (rows, n), or -1."""
        numbers = np.full(self.given.shape, -1)
        numbers[self.rows, self.series] = np.arange(len(self))
        return numbers

    def fill(self, values: Floats) -> Floats:
        """Return the data (..., rows, n), with `values` (..., gaps) in the gaps."""
        out = np.empty((*values.shape[:-1], *self.given.shape))
        out[...] = self.given
        out[..., self.rows, self.series] = values
        return out


def find_gaps(table: Table, missing: Any, aggregation: Any) -> Gaps:
    """Check the empty cells of the data against the user's options."""
    kinds = _read_aggregation(aggregation, table)
    is_empty = np.isnan(table.values)
    if one_of("missing", missing, ("raise", "impute")) == "raise":
        _refuse_gaps(table, is_empty & [not kind for kind in kinds])
    if is_empty.any():
        _check_observed(table, is_empty)
    rows, series = np.nonzero(is_empty | [len(_weights(kind)) > 1 for kind in kinds])

    rough, basis = np.empty(len(rows)), sparse.eye_array(len(rows), format="lil")
    is_free = np.ones(len(rows), bool)
    for i in np.unique(series):
        own, weights = np.flatnonzero(series == i), _weights(kinds[i])
        ends = np.flatnonzero(~is_empty[:, i])
        middles, levels = ends - (len(weights) - 1) / 2, table.values[ends, i] / weights.sum()
        rough[own] = np.interp(rows[own], middles, levels)
        # An aggregate is solved for its quarter's first month, which no other one reads. That
        # keeps the precision of the free values banded, and the aggregates exact.
        for end in ends[ends >= len(weights) - 1] if len(weights) > 1 else ():
            months, solved = own[end + 1 - len(weights) : end + 1], own[end - 2]
            rough[solved] += (table.values[end, i] - weights @ rough[months]) / weights[-3]
            basis[solved, months], is_free[solved] = -weights / weights[-3], False
    free = np.flatnonzero(is_free)
    return Gaps(table.values, kinds, rows, series, rough, free, basis.tocsc()[:, free])


def _weights(kind: str) -> Floats:
    return _AGGREGATES[kind or "last"]


def _read_aggregation(aggregation: Any, table: Table) -> tuple[str, ...]:
    kinds, calendar = [""] * len(table.names), table.calendar
    if not isinstance(aggregation, Mapping | None):
        raise TypeError(
            "`aggregation` must be a dict from series to how their quarterly values are made, "
            f"such as {{'gdp': 'mean'}}, not {aggregation!r}."
        )
    for name, kind in (aggregation or {}).items():
        i, periods = position("series", name, table.names), calendar.periods
        kinds[i] = one_of(f"aggregation[{name!r}]", kind, tuple(_AGGREGATES))
        if periods is None or periods.freqstr != "M" or (np.diff(periods.asi8) != 1).any():
            raise ValueError(
                "`aggregation` puts quarterly series in a monthly VAR, and `data` is indexed like "
                f"{calendar.label(0)}, {calendar.label(1)}. Give it a row for each month."
            )
        if (wrong := ~np.isnan(table.values[:, i]) & (periods.month % 3 != 0)).any():
            raise ValueError(
                f"The quarterly series {table.names[i]!r} has a value at "
                f"{calendar.label(int(wrong.argmax()))}. Give each value in its quarter's last "
                "month, and leave the other months empty. If quarters are dated by their first "
                "month, use .shift(2) on the monthly column."
            )
    return tuple(kinds)


def _refuse_gaps(table: Table, is_gap: np.ndarray) -> None:
    for name, column in zip(table.names, is_gap.T, strict=True):
        if len(rows := np.flatnonzero(column)):
            others = f" (and at {len(rows) - 1} more dates)" if len(rows) > 1 else ""
            raise ValueError(
                f"Column {name!r} of `data` is missing at {table.calendar.label(rows[0])}{others}. "
                'Pass missing="impute" to draw the gaps with the rest of the model, or '
                "`aggregation` for a quarterly series; or shorten the sample."
            )


def _check_observed(table: Table, is_empty: np.ndarray) -> None:
    for name, count in zip(table.names, (~is_empty).sum(axis=0), strict=True):
        if count < _FEWEST_OBSERVATIONS:
            raise ValueError(
                f"The series {name!r} is observed at {count or 'none'} of the dates, and needs at "
                f"least {_FEWEST_OBSERVATIONS}. Drop it, or check that it was joined to the others "
                "on the same kind of dates."
            )
    # One empty date inside the sample is a release that was skipped.
    edges = np.flatnonzero(np.diff(is_empty.all(axis=1), prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2).tolist():
        if stop - first > 1 or first == 0 or stop == len(is_empty):
            dates = dict.fromkeys(map(table.calendar.label, (first, stop - 1)))
            raise ValueError(
                f"No series is observed {'from' if len(dates) > 1 else 'at'} {' to '.join(dates)}. "
                "Keep the dates on one side of that, or add a series that covers it. For dates "
                "after the last observation, use a forecast."
            )
