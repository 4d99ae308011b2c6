"""Trends, seasons and lags of `exog`, against the same columns passed as `exog`."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from support import sample, simulated

import pymc_svar as svar

UP = {"policy": [svar.irf("rate") >= 0]}


def fit(data, **options):
    with pm.Model() as model:
        var = svar.VAR("var", data, 2, prior=svar.Jeffreys(), **options)
        return svar.Shocks("shocks", var, UP), sample(model, 5)


@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize("frequency", ["QS", "MS"])
def test_they_equal_their_columns_and_continue_by_themselves(frequency, constant):
    dates = pd.date_range("1990-04-01", periods=126, freq=frequency)
    data, oil = simulated().set_axis(dates[:120]), simulated(126, 1)["rate"].set_axis(dates)
    seasons = dates.quarter if frequency == "QS" else dates.month
    columns = pd.get_dummies(seasons, drop_first=constant, dtype=float).add_prefix("season")
    columns = columns.set_axis(dates).assign(
        oil=oil, **{"oil.L1": oil.shift(), "oil.L2": oil.shift(2)}
    )
    columns.insert(0, "trend", np.arange(126) - 1.0)
    options = {"trend": True, "seasonal": True, "exog_lags": 2, "exog": oil.rename("oil")[:120]}
    ours, idata = fit(data, constant=constant, **options)
    theirs, expected = fit(data, constant=constant, exog=columns)
    found = idata.posterior["var_B"]
    assert found["var_regressor"].values.tolist()[8 + constant :] == list(columns)
    np.testing.assert_allclose(found, expected.posterior["var_B"], atol=1e-9)
    paths = ours.forecast(idata, 6, exog=oil.rename("oil")[120:], random_seed=0)
    np.testing.assert_allclose(paths, theirs.forecast(expected, 6, exog=columns, random_seed=0))


def test_a_future_exog_may_be_one_number():
    shocks, idata = fit(simulated(), exog=simulated(seed=1)[["rate", "money"]].add_prefix("us_"))
    expected = shocks.forecast(idata, 3, exog=np.full((3, 2), 2.0), noise=False)
    for exog in (2, {"us_rate": 2.0, "us_money": [2, 2, 2]}):
        np.testing.assert_array_equal(shocks.forecast(idata, 3, exog=exog, noise=False), expected)


def test_a_trend_needs_no_future_exog():
    shocks, idata = fit(simulated(), trend=True)
    assert shocks.forecast(idata, 2).shape == (1, 5, 4, 2)
    with pytest.raises(ValueError, match="has no `exog`"):
        shocks.forecast(idata, 2, exog=0)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (simulated().to_numpy(), {"seasonal": True}, "monthly or quarterly dates"),
        (simulated(), {"exog_lags": 1}, "Pass that too"),
        (
            simulated(),
            {"exog_lags": 3, "exog": np.arange(120.0) ** 0.5},
            "at most as many as `lags`",
        ),
        (simulated(), {"exog_lags": 1, "exog": simulated(seed=1)["rate"][2:]}, "no row for 1990Q2"),
        (
            simulated(),
            {"trend": True, "exog": pd.Series(1.0, simulated().index, name="trend")},
            "called 'trend'",
        ),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        fit(data, **options)
