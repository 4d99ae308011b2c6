"""The application of Read (2022), on its own data."""

import contextlib

import numpy as np
import pandas as pd
import pytest
import reference
from support import assert_same_share, data_file, declare, sample, structural

import pymc_svar as svar

FFR, GDP, DEFLATOR, COMMODITY, TOTAL, NONBORROWED = range(6)
VOLCKER = (1979 - 1966) * 12 + 9


@pytest.fixture(scope="module")
def data():
    return pd.read_csv(data_file("monetary.csv"), index_col="date", parse_dates=True)


def restrictions(horizon, rank):
    falling = ["deflator", "commodity", "nonborrowed_reserves"]
    written = [
        svar.a0(["total_reserves", "nonborrowed_reserves"]) == 0,
        svar.a0("ffr") >= 0,
        svar.a0(["gdp", "deflator"]) <= 0,
        svar.irf("ffr", 0) >= 0,
    ]
    if horizon:
        written += [
            svar.irf("ffr", range(horizon + 1)) >= 0,
            svar.irf(falling, range(horizon + 1)) <= 0,
        ]
    return written + [svar.largest_shock("1979-10")] * rank


# The shares come from a separate NumPy and SciPy implementation, on the stated number of draws.
@pytest.mark.parametrize(
    ("horizon", "rank", "rows", "constant", "share", "measured_on"),
    [
        (0, False, 4, False, 0.0, 3000),
        (0, False, 4, True, 0.0, 3000),
        (5, False, 27, False, 0.006, 3000),
        (5, False, 27, True, 0.018, 3000),
        (11, False, 51, False, 0.051, 3000),
        (11, False, 51, True, 0.090, 3000),
        (23, False, 99, False, 0.295, 3000),
        (23, False, 99, True, 0.222, 3000),
        (5, True, 525, False, 0.976, 12_000),
        (5, True, 525, True, 0.960, 12_000),
    ],
)
def test_the_five_sets(data, horizon, rank, rows, constant, share, measured_on):
    model, shocks = declare(restrictions(horizon, rank), data, 12, constant=constant)
    assert f"zero rows: 2, sign rows: {rows}" in repr(shocks)
    draws = 1000 if rank else 10_000
    with pytest.warns(UserWarning, match="empty at 9") if rank else contextlib.nullcontext():
        idata = sample(model, draws)
    ours = shocks.empty_probability(idata)
    assert_same_share(ours, draws / (1 - ours), share, measured_on)

    y, x = reference.regression(data, 12, constant)
    for B, Sigma, impact in zip(*structural(idata), strict=True):
        equation = np.linalg.solve(Sigma, impact)
        assert equation @ impact == pytest.approx(1)
        assert np.abs(equation * np.sqrt(np.diag(Sigma)))[[TOTAL, NONBORROWED]].max() < 1e-10
        assert min(equation[FFR], -equation[GDP], -equation[DEFLATOR]) > 0
        paths = reference.moving_average(B, 12, horizon) @ impact
        assert paths[:, FFR].min() > 0
        if horizon:
            assert paths[:, [DEFLATOR, COMMODITY, NONBORROWED]].max() < 0
        if rank:
            series = (y - x @ B.T) @ equation
            assert series.argmax() == VOLCKER
            assert series[VOLCKER] > 0
