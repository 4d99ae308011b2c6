"""The regressors that follow the lags: a constant, a trend, seasons and `exog`."""

from dataclasses import dataclass

import numpy as np

from pymc_svar._jit import Floats, Integers
from pymc_svar.data.dates import Calendar


@dataclass(frozen=True)
class OtherRegressors:
    """Which regressors a VAR has beside its lags, in the order of the columns of B.

    `seasons` lists the months or quarters that have a dummy. The columns named `exog` enter at the
    same date, and then at each lag up to `exog_lags`.
    """

    constant: bool
    trend: bool
    seasons: tuple[int, ...]
    exog: tuple[str, ...]
    exog_lags: int

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        own = ["const"] * self.constant + ["trend"] * self.trend
        own += [f"season{season}" for season in self.seasons]
        lags = range(1, self.exog_lags + 1)
        return [*own, *self.exog, *(f"{name}.L{lag}" for lag in lags for name in self.exog)]

    def columns(self, dates: Calendar, first: int, exog: Floats) -> Floats:
        """Return the regressors at the `dates`, of which the trend counts the first as `first`.

        `exog` starts `exog_lags` rows before them.
        """
        count = len(dates.index)
        blocks = [np.ones((count, 1))] * self.constant
        blocks += [first + np.arange(count, dtype=np.float64)[:, None]] * self.trend
        if self.seasons:
            blocks.append(1.0 * (_season_of(dates)[:, None] == self.seasons))
        blocks += [exog[self.exog_lags - lag :][:count] for lag in range(self.exog_lags + 1)]
        return np.hstack(blocks)

    def latest_exog(self, row: Floats) -> Floats:
        """Return the last `exog_lags` rows of `exog`, oldest first, from the last `row` of x."""
        width = len(self.exog)
        newest_first = row[len(row) - width * (self.exog_lags + 1) :]
        return newest_first.reshape(self.exog_lags + 1, width)[: self.exog_lags][::-1]


def find_seasons(calendar: Calendar, constant: bool) -> tuple[int, ...]:
    """List the seasons that need a dummy; a constant stands for the first."""
    periods = calendar.periods
    seasons = [] if periods is None else np.unique(_season_of(calendar)).tolist()
    if periods is None or periods.freqstr[0] not in "MQ" or len(seasons) < 2:
        raise ValueError(
            "seasonal=True needs monthly or quarterly dates, and `data` is indexed like "
            f"{calendar.label(0)}. Give it such dates, or pass your own dummies as `exog`."
        )
    return tuple(seasons[constant:])


def _season_of(calendar: Calendar) -> Integers:
    periods = calendar.periods
    assert periods is not None
    return np.asarray(periods.quarter if periods.freqstr[0] == "Q" else periods.month, np.int64)
