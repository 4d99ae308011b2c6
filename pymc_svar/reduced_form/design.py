"""The regression ``y_t = B x_t + u_t`` that a VAR's data define."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pymc_svar._arguments import flag, whole_number
from pymc_svar._jit import Floats, Integers
from pymc_svar._limits import enforce
from pymc_svar.data.dates import Calendar
from pymc_svar.data.table import Table, read_data, read_exog, read_proxies
from pymc_svar.reduced_form.blocks import Blocks, read_blocks
from pymc_svar.reduced_form.collinearity import (
    check_equations,
    check_proxies,
    list_dependent,
    refuse_dependent,
)
from pymc_svar.reduced_form.gaps import Gaps, find_gaps
from pymc_svar.reduced_form.regressors import OtherRegressors, find_seasons
from pymc_svar.reduced_form.volatility import Volatility


@dataclass(frozen=True)
class Design:
    """The left- and right-hand sides of a VAR, over the T dates that have all their lags.

    Attributes
    ----------
    y : ndarray, shape (T, n)
    x : ndarray, shape (T, k)
        Every series at lag 1, then at lag 2, and so on; then the `others`. Where the data have
        gaps, these two hold rough values: `Phi` gives the regression and residuals at a draw.
    series, regressors : tuple of str
        Names of the columns of `y` and of `x`.
    lags : int
    calendar : Calendar
        All ``lags + T`` dates of the data.
    proxies : Table
        Over the T dates, with NaN where one is not observed. It may have no columns.
    others : OtherRegressors
    gaps : Gaps
        There may be none.
    blocks : Blocks
        Likewise.
    volatility : Volatility or None
    """

    y: Floats
    x: Floats
    series: tuple[str, ...]
    regressors: tuple[str, ...]
    lags: int
    calendar: Calendar
    proxies: Table
    others: OtherRegressors
    gaps: Gaps
    blocks: Blocks
    volatility: Volatility | None = None

    @property
    def is_fixed(self) -> bool:
        """Whether the filled-in, scaled regression is the same at every draw."""
        return not self.gaps and (self.volatility is None or self.volatility.is_known)

    def has(self, setting: str) -> bool:
        """Whether there is a volatility with this setting."""
        return self.volatility is not None and self.volatility.has(setting)

    @cached_property
    def holes(self) -> Integers:
        """The number of the gap in each cell of ``[x y]`` (T, k + n), or -1."""
        numbers = self.gaps.numbers()
        others = np.full((len(self.y), len(self.others.names)), -1)
        return np.hstack([_stack_lags(numbers, self.lags), others, numbers[self.lags :]])

    @cached_property
    def complete(self) -> np.ndarray:
        """Which of the T dates have no gap, either in their values or in their lags."""
        return np.all(self.holes < 0, axis=1) if self.gaps else np.ones(len(self.y), bool)  # type: ignore[return-value]

    def observed(self) -> Floats:
        """Return `y` with NaN in its gaps."""
        return self.gaps.fill(np.full(len(self.gaps), np.nan))[self.lags :]

    def all_rows(self) -> Floats:
        """Return the series (lags + T, n), with the rows that serve only as lags."""
        return self.gaps.fill(self.gaps.rough)

    def others_behind(self, series: int) -> Floats:
        """Return the `others` at each date, aggregated as a series is; NaN where they cannot be."""
        others, weights = self.x[:, len(self.series) * self.lags :], self.gaps.weights(series)
        if len(weights) == 1:
            return others
        padded = np.vstack([np.full((len(weights) - 1, others.shape[1]), np.nan), others])
        return np.lib.stride_tricks.sliding_window_view(padded, len(weights), axis=0) @ weights

    def extend(self, table: Table, others: Floats) -> "Design":
        """Return the regression on a `table` that has later rows, at which the `others` are given.

        It has no volatility, and the proxies are not extended.
        """
        kinds = {
            name: kind
            for name, kind in zip(self.series, self.gaps.aggregation, strict=True)
            if kind
        }
        gaps = find_gaps(table, "impute", kinds)
        values = gaps.fill(gaps.rough)
        others = np.vstack([self.x[:, len(self.series) * self.lags :], others])
        x = np.hstack([_stack_lags(values, self.lags), others])
        return replace(
            self, y=values[self.lags :], x=x, calendar=table.calendar, gaps=gaps, volatility=None
        )

    def coords(self) -> dict[str, Any]:
        """Label the dims that the VAR's variables can have."""
        return {
            "series": self.series,
            "series_aux": self.series,
            "regressor": self.regressors,
            "proxy": self.proxies.names,
            "gap": self._gap_labels,
            # As NumPy's own scalars; ArviZ would copy each Timestamp, several times for a trace.
            "date": self.calendar.index[self.lags :].to_numpy(),
        }

    def locate(self, date: Any) -> int:
        """Return the row of `y` at `date`."""
        row = self.calendar.locate(date) - self.lags
        if row < 0:
            raise ValueError(
                f"There is no shock at {date!r}: the first {self.lags} rows of the data serve "
                f"only as lags. Name a date from {self.label(0)} on, or start the data earlier."
            )
        return row

    def label(self, row: int) -> str:
        """Spell the date of a row of `y`."""
        return self.calendar.label(row + self.lags)

    @cached_property
    def _gap_labels(self) -> tuple[str, ...]:
        dates = {row: self.calendar.label(row) for row in np.unique(self.gaps.rows)}
        cells = zip(self.gaps.series, self.gaps.rows, strict=True)
        return tuple(f"{self.series[i]} {dates[row]}" for i, row in cells)


def build_design(
    data: Any,
    lags: int,
    constant: bool,
    exog: Any,
    proxies: Any = None,
    proper: bool = False,
    *,
    trend: bool = False,
    seasonal: bool = False,
    exog_lags: int = 0,
    missing: str = "raise",
    aggregation: Any = None,
    exogenous_block: Any = None,
    surprises: Any = None,
) -> Design:
    """Check the user's input and stack its lags; a `proper` prior can bear an identity in them."""
    lags = whole_number("lags", lags, least=1)
    enforce("lags", lags, "The number of lags", "Use fewer")
    table = read_data(data)
    gaps, calendar, rows = find_gaps(table, missing, aggregation), table.calendar, len(table.values)
    if rows <= lags:
        raise ValueError(
            f"`data` has too few rows for {lags} lags: all {rows} are used up as lags. "
            "Use fewer lags or a longer sample."
        )
    _check_series(table)
    exog_lags = _check_exog_lags(exog_lags, exog, lags)
    outside = read_exog(exog, calendar, lags - exog_lags)
    constant = flag("constant", constant)
    seasons = find_seasons(calendar, constant) if flag("seasonal", seasonal) else ()
    others = OtherRegressors(constant, flag("trend", trend), seasons, outside.names, exog_lags)

    lagged = [f"{series}.L{lag}" for lag in range(1, lags + 1) for series in table.names]
    regressors = (*lagged, *others.names)
    for name in outside.names:
        if regressors.count(name) > 1:
            raise ValueError(
                f"`exog` has a column called {name!r}, which names one of the VAR's own "
                "regressors. Rename it, or drop it if it repeats that regressor."
            )
    values = gaps.fill(gaps.rough)
    x = np.hstack(
        [_stack_lags(values, lags), others.columns(calendar.after(lags), 1, outside.values)]
    )
    x.flags.writeable = values.flags.writeable = False
    observed = read_proxies(proxies, calendar, lags)
    blocks = read_blocks(table.names, lags, len(regressors), exogenous_block, surprises)
    design = Design(
        values[lags:], x, table.names, regressors, lags, calendar, observed, others, gaps, blocks
    )
    columns = np.hstack([x, design.y])[design.complete]
    check_equations(columns, (*regressors, *table.names), len(table.names), lags, proper)
    check_proxies(observed)
    return design


def check_identified(design: Design) -> None:
    """Check that the data alone determine B and Sigma, as a flat prior needs."""
    (T, n), k = design.y.shape, len(design.regressors)
    if k + n > T:
        raise ValueError(
            f"`data` has too few rows for {design.lags} lags: {n} series with {k} regressors need "
            f"at least {k + n + design.lags} rows, and there are {T + design.lags}. Use fewer "
            "lags, a longer sample, or a proper prior such as svar.NormalInverseWishart."
        )
    if k + n > (count := design.complete.sum()):
        worst = design.series[np.bincount(design.gaps.series).argmax()]
        raise ValueError(
            f"A flat prior needs {k + n} dates that have no gap, in their values or in their lags, "
            f"and there are {count}; {worst!r} has most gaps. Pass a proper prior, such as "
            "prior=svar.Minnesota()."
        )
    columns = np.hstack([design.x, design.y])[design.complete]
    refuse_dependent(columns, (*design.regressors, *design.series))


def check_gaps_are_tied(design: Design) -> None:
    """Refuse a regressor that only a series' gaps would fit; its vague prior would fill them."""
    names = design.others.names
    if not names or len(design.y) < len(names):
        return
    for i in np.unique(design.gaps.series):
        # Rows of zeros stand for the dates without an observation.
        is_seen = ~np.isnan(design.gaps.given[design.lags :, [i]])
        culprits = list_dependent(np.nan_to_num(design.others_behind(i)) * is_seen, names)
        if culprits and not list_dependent(design.x[:, -len(names) :], names):
            raise ValueError(
                f"The observations of {design.series[i]!r} say nothing about its coefficients on "
                f"{culprits}, which would then fill its gaps with noise. Drop such dummies, or "
                "the seasonal ones; `volatility` can take the place of dummies for single dates."
            )


def _stack_lags(values: np.ndarray, lags: int) -> np.ndarray:
    return np.hstack([values[lags - lag : len(values) - lag] for lag in range(1, lags + 1)])


def _check_exog_lags(exog_lags: int, exog: Any, lags: int) -> int:
    exog_lags = whole_number("exog_lags", exog_lags, least=0)
    if exog_lags and exog is None:
        raise ValueError("`exog_lags` counts the lags of `exog`. Pass that too, or leave it out.")
    if exog_lags > lags:
        raise ValueError(
            f"`exog_lags` is {exog_lags}, but only the first {lags} rows serve as lags. Use at "
            "most as many as `lags`, or add the further lags to `exog` as columns."
        )
    return exog_lags


def _check_series(table: Table) -> None:
    spreads = np.nanmax(table.values, axis=0) - np.nanmin(table.values, axis=0)
    for name, spread in zip(table.names, spreads, strict=True):
        if spread == 0:
            raise ValueError(
                f"The series {name!r} is constant. Drop it; constant=True gives an intercept."
            )
    values = table.values[~np.isnan(table.values).any(axis=1)]
    rows, n = values.shape
    if rows > n and (culprits := list_dependent(values - values.mean(axis=0), table.names)):
        raise ValueError(
            f"The series {culprits} are collinear: one is an exact linear function of the "
            "others. Drop one of them."
        )
