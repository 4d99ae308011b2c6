"""The regression ``y_t = B x_t + u_t`` that a VAR's data define."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_svar._arguments import flag, whole_number
from pymc_svar._jit import Floats
from pymc_svar._limits import enforce
from pymc_svar.data.dates import Calendar
from pymc_svar.data.table import Table, read_data, read_exog, read_proxies
from pymc_svar.reduced_form.collinearity import (
    check_equations,
    check_proxies,
    list_dependent,
    refuse_dependent,
)


@dataclass(frozen=True)
class Design:
    """The left- and right-hand sides of a VAR, over the T dates that have all their lags.

    Attributes
    ----------
    y : ndarray, shape (T, n)
    x : ndarray, shape (T, k)
        Every series at lag 1, then at lag 2, and so on; then the constant; then `exog`.
    series, regressors : tuple of str
        Names of the columns of `y` and of `x`.
    lags : int
    calendar : Calendar
        All ``lags + T`` dates of the data.
    proxies : Table
        Over the T dates, with NaN where one is not observed. It may have no columns.
    """

    y: Floats
    x: Floats
    series: tuple[str, ...]
    regressors: tuple[str, ...]
    lags: int
    calendar: Calendar
    proxies: Table

    def all_rows(self) -> Floats:
        """Return the series (lags + T, n), with the rows that serve only as lags."""
        n = len(self.series)
        return np.vstack([self.x[0, : n * self.lags].reshape(self.lags, n)[::-1], self.y])

    def coords(self) -> dict[str, Any]:
        """Label the dims that the VAR's variables can have."""
        return {
            "series": self.series,
            "series_aux": self.series,
            "regressor": self.regressors,
            "proxy": self.proxies.names,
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


def build_design(
    data: Any, lags: int, constant: bool, exog: Any, proxies: Any = None, proper: bool = False
) -> Design:
    """Check the user's input and stack its lags; a `proper` prior can bear an identity in them."""
    lags = whole_number("lags", lags, least=1)
    enforce("lags", lags, "The number of lags", "Use fewer")
    table = read_data(data)
    rows = len(table.values)
    if rows <= lags:
        raise ValueError(
            f"`data` has too few rows for {lags} lags: all {rows} are used up as lags. "
            "Use fewer lags or a longer sample."
        )
    _check_series(table)
    outside = read_exog(exog, table.calendar, lags)

    blocks = [table.values[lags - lag : rows - lag] for lag in range(1, lags + 1)]
    names = [f"{series}.L{lag}" for lag in range(1, lags + 1) for series in table.names]
    if flag("constant", constant):
        blocks.append(np.ones((rows - lags, 1)))
        names.append("const")
    for name in outside.names:
        if name in names:
            raise ValueError(
                f"`exog` has a column called {name!r}, which names one of the VAR's own "
                "regressors. Rename it, or drop it if it repeats that regressor."
            )
    x = np.hstack([*blocks, outside.values])
    x.flags.writeable = False
    y = table.values[lags:]
    regressors = (*names, *outside.names)
    check_equations(np.hstack([x, y]), (*regressors, *table.names), len(table.names), lags, proper)
    observed = read_proxies(proxies, table.calendar, lags)
    check_proxies(observed)
    return Design(y, x, table.names, regressors, lags, table.calendar, observed)


def check_identified(design: Design) -> None:
    """Check that the data alone determine B and Sigma, as a flat prior needs."""
    (T, n), k = design.y.shape, len(design.regressors)
    if k + n > T:
        raise ValueError(
            f"`data` has too few rows for {design.lags} lags: {n} series with {k} regressors need "
            f"at least {k + n + design.lags} rows, and there are {T + design.lags}. Use fewer "
            "lags, a longer sample, or a proper prior such as svar.NormalInverseWishart."
        )
    refuse_dependent(np.hstack([design.x, design.y]), (*design.regressors, *design.series))


def _check_series(table: Table) -> None:
    for name, spread in zip(table.names, np.ptp(table.values, axis=0), strict=True):
        if spread == 0:
            raise ValueError(
                f"The series {name!r} is constant. Drop it; constant=True gives an intercept."
            )
    rows, n = table.values.shape
    if rows > n and (
        culprits := list_dependent(table.values - table.values.mean(axis=0), table.names)
    ):
        raise ValueError(
            f"The series {culprits} are collinear: one is an exact linear function of the "
            "others. Drop one of them."
        )
