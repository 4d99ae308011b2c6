"""The application of Read (2022): its data and its five sets of restrictions."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

import pymc_svar as svar

LAGS = 12
SERIES = ["ffr", "gdp", "deflator", "commodity", "total_reserves", "nonborrowed_reserves"]
FALLING = ["deflator", "commodity", "nonborrowed_reserves"]
VOLCKER = "1979-10"


class Case(NamedTuple):
    """Uhlig's signs up to `last_horizon`, if it is not None, and perhaps the shock rank."""

    last_horizon: int | None
    shock_rank: bool = False


CASES = {
    "(1)": Case(None),
    "(2)": Case(5),
    "(3)": Case(11),
    "(4)": Case(23),
    "shock rank": Case(5, shock_rank=True),
}


def read_monetary(path: str | Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col="date", parse_dates=True)[SERIES]


def restrictions(case: Case) -> list:
    written = [
        svar.a0(["total_reserves", "nonborrowed_reserves"]) == 0,
        svar.a0("ffr") >= 0,
        svar.a0(["gdp", "deflator"]) <= 0,
        svar.irf("ffr", 0) >= 0,
    ]
    if case.last_horizon is not None:
        horizons = range(case.last_horizon + 1)
        written += [svar.irf("ffr", horizons) >= 0, svar.irf(FALLING, horizons) <= 0]
    if case.shock_rank:
        written.append(svar.largest_shock(VOLCKER))
    return written
