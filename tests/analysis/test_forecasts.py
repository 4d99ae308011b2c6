"""Forecasts, their dates, and their conditions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up import lag_matrices, made_up, run_forward
from statsmodels.tsa.vector_ar import var_model
from support import assert_mean, fit, simulated

import pymc_svar as svar
from pymc_svar.analysis import forecasts
from pymc_svar.analysis.structural import shock_series
from pymc_svar.data.dates import find, future_calendar, read_calendar

DATA = simulated()  # ends in 2019Q4
EXOG = simulated(130, seed=1)[["rate", "money"]].add_prefix("world_")
STEPS = 3


def forecast(draws, steps=STEPS, conditions=None, driven_by=None, exog=None, noise=True):
    rng = np.random.default_rng(3)
    return forecasts.forecast(
        draws, {}, steps, rng, conditions=conditions, driven_by=driven_by, exog=exog, noise=noise
    )


def flat(paths):
    """Return (draws, steps * n), date by date."""
    return paths.values[0].mT.reshape(paths.sizes["draw"], -1)


def law(draws, impact):
    """Return the mean of the stacked future, and its loadings on shocks with that `impact`."""
    B, ones, shape = draws.phi.B[0], np.ones((STEPS, 1)), (STEPS, impact.shape[1])
    mean = run_forward(B, 2, DATA.to_numpy(), ones, np.zeros(STEPS)).ravel()
    units = np.eye(STEPS * impact.shape[1])
    paths = [run_forward(B, 2, DATA.to_numpy(), ones, e.reshape(shape) @ impact.T) for e in units]
    return mean, (np.reshape(paths, (len(units), -1)) - mean).T


def assert_normal(values, mean, covariance):
    assert_mean(values, mean)
    i, j = np.triu_indices(len(mean))
    assert_mean((values - mean)[:, i] * (values - mean)[:, j], covariance[i, j])


@pytest.mark.parametrize("lags", [1, 3])
def test_moments_equal_statsmodels(lags):
    draws = made_up(1, 20_000, lags=lags, exog=EXOG, repeat=True)
    B, L = draws.phi.B[0], draws.phi.L[0]
    matrices = lag_matrices(B, lags)
    process = var_model.VARProcess(matrices, None, L @ L.T)
    outside = np.column_stack([np.ones(5), EXOG[120:125]])
    mean = var_model.forecast(DATA.to_numpy()[-lags:], matrices, B[:, 4 * lags :].T, 5, outside)
    expected = forecast(draws, 5, exog=EXOG, noise=False)
    np.testing.assert_allclose(expected[0, 0].T, mean, atol=1e-12)
    paths = forecast(draws, 5, exog=EXOG)
    assert paths.dims == ("chain", "draw", "series", "date")
    for step, covariance in enumerate(process.mse(5)):
        assert_normal(paths.values[0, :, :, step], mean[step], covariance)


def test_conditions_match_gaussian_conditioning():
    draws = made_up(1, 20_000, repeat=True)
    conditions = {"rate": [6.0, None, 4.0], "output": {"2020Q2": -1.0}}
    held, values = [2, 4, 10], [6.0, -1.0, 4.0]
    free = np.setdiff1d(np.arange(4 * STEPS), held)
    mean, loadings = law(draws, draws.phi.L[0])
    covariance = loadings @ loadings.T
    gain = covariance[:, held] @ np.linalg.inv(covariance[np.ix_(held, held)])
    mean, covariance = mean + gain @ (values - mean[held]), covariance - gain @ covariance[held]

    paths = flat(forecast(draws, conditions=conditions))
    assert (paths[:, held] == values).all()
    assert_normal(paths[:, free], mean[free], covariance[np.ix_(free, free)])
    expected = flat(forecast(draws, conditions=conditions, noise=False))[0]
    np.testing.assert_allclose(expected, mean, atol=1e-12)


@pytest.mark.parametrize("drivers", [[1], [0, 2]])
def test_in_a_scenario_the_other_shocks_keep_their_distribution(drivers):
    """Compare with the formulas of Antolín-Díaz, Petrella and Rubio-Ramírez (2021)."""
    whole = made_up(4, 20_000, repeat=True)
    draws = replace(whole, shocks=("a", "b", "c"), Q=whole.Q[..., :3])
    mean, loadings = law(draws, whole.phi.L[0] @ whole.Q[0])
    held, values = [2, 10], mean[[2, 10]] + [1.0, -0.5]
    others = np.eye(4 * STEPS)[~np.isin(np.arange(4 * STEPS) % 4, drivers)]
    system = np.vstack([loadings[held], others])
    inverse = np.linalg.pinv(system)
    centre = inverse[:, :2] @ (values - mean[held])
    spread = inverse[:, 2:] @ inverse[:, 2:].T + np.eye(4 * STEPS) - inverse @ system

    options = {"conditions": {"rate": [values[0], np.nan, values[1]]}}
    options["driven_by"] = [draws.shocks[j] for j in drivers]
    paths = flat(forecast(draws, **options))
    assert (paths[:, held] == values).all()
    shocks = np.linalg.solve(loadings, (paths - mean).T).T
    assert_normal(shocks, centre, spread)
    free = np.linalg.solve(loadings, (flat(forecast(draws)) - mean).T).T
    np.testing.assert_allclose(shocks @ others.T, free @ others.T, atol=1e-10)
    expected = flat(forecast(draws, **options, noise=False))[0]
    np.testing.assert_allclose(expected, mean + loadings @ centre, atol=1e-11)


def test_a_scenario_that_explodes_is_accurate_and_comes_with_a_warning():
    draws = made_up(1, 1)
    L, B = draws.phi.L[0], draws.phi.B[0]
    q = np.linalg.solve(L, [1, 1, 1e-3, 0])  # barely moves the rate on impact
    draws = replace(draws, Q=(q / np.linalg.norm(q)).reshape(1, 4, 1))
    with pytest.warns(UserWarning, match="At 100% of the draws.*over 10 standard deviations"):
        paths = forecast(draws, 8, {"rate": [2.0] * 8}, "a", noise=False)
    rows = list(DATA.to_numpy())
    for _ in range(8):
        free = run_forward(B, 2, rows, [[1]], [0])[0]
        rows.append(free + (2 - free[2]) * np.array([1e3, 1e3, 1, 0]))
        rows[-1][2] = 2.0
    assert np.abs(rows[-1]).max() > 1e18
    np.testing.assert_allclose(paths[0, 0].T, rows[-8:], rtol=1e-9)


def test_conditions_that_the_drivers_cannot_meet_are_named():
    draws = replace(made_up(1, 1), Q=np.eye(4)[None, :, [2]])  # output does not move on impact
    for conditions, where in [
        ({"output": [1.0]}, "'output' at 2020Q1"),
        ({"rate": [1.0], "money": [1.0]}, "'money' at 2020Q1"),
        ({"rate": [1.0] * 3, "money": [None, None, 1.0]}, "'money' at 2020Q3"),
    ]:
        with pytest.raises(ValueError, match=f"cannot move {where} .* name more shocks"):
            forecast(draws, conditions=conditions, driven_by="a")
    later = forecast(draws, 3, {"output": {"2020Q3": 0.5}}, "a", noise=False)
    assert later.sel(series="output")[0, 0, 0] == forecast(draws, noise=False)[0, 0, 0, 0]


@pytest.fixture(scope="module")
def run():
    return fit([svar.irf("rate") >= 0], 20, exog=EXOG)


def test_every_way_to_give_the_future_means_the_same(run):
    shocks, idata = run
    quarters = pd.period_range("2020Q1", periods=3, freq="Q")
    ahead, path = EXOG[120:123], pd.Series([1.0, np.nan, 2.0], quarters)
    first, *rest = (
        shocks.forecast(idata, 3, exog=exog, conditions=conditions, random_seed=1)
        for exog, conditions in [
            (EXOG, {"rate": [1, None, 2]}),
            (ahead.to_numpy(), {"rate": {"2020Q3": 2, pd.Timestamp("2020-03-31"): 1}}),
            (ahead.iloc[::-1, ::-1].assign(unused=1), {"rate": path[::-1]}),
            (ahead.set_axis(quarters), path.to_frame("rate").assign(money=np.nan)),
            (ahead.reset_index(names="date"), path.rename_axis("date").reset_index(name="rate")),
            (ahead.to_dict("list"), {"rate": np.ma.masked_equal([1.0, 9, 2], 9)}),
        ]
    )
    np.testing.assert_array_equal(first["date"], quarters.to_timestamp())
    for other in rest:
        xr.testing.assert_identical(other, first)
    reseeded = shocks.forecast(
        idata, 3, exog=EXOG, conditions={"rate": [1, None, 2]}, random_seed=2
    )
    assert (reseeded != first).sel(series="output").all()


def test_a_regressor_called_const_need_not_be_the_constant():
    draws = made_up(1, constant=False, exog=EXOG["world_rate"].rename("const"))
    with pytest.raises(ValueError, match="needs 'const' from 2020Q1 to 2020Q3"):
        forecast(draws)
    with pytest.raises(ValueError, match="has no `exog`"):
        forecast(made_up(1), exog=[1, 2, 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "`steps` must be 1 or more"),
        ({"steps": 10_001}, r"steps is 10,001, past the limit.*svar.limits.horizon"),
        ({"exog": None}, "needs 'world_rate', 'world_money' from 2020Q1 to 2020Q3"),
        ({"exog": EXOG[:122]}, "'world_rate' in `exog` has no value for 2020Q3"),
        ({"exog": EXOG["world_rate"]}, "no column 'world_money'"),
        ({"exog": np.ones((2, 3))}, r"shape \(2, 3\), but needs \(3, 2\)"),
        ({"exog": dict.fromkeys(EXOG, (1, 2))}, "must have 3 values"),
        ({"exog": EXOG.resample("MS").ffill()}, "two values for 2020Q1"),
        ({"conditions": [1, 2]}, "must be a dict from series to paths"),
        ({"conditions": {"rates": [1]}}, "Did you mean 'rate'"),
        ({"conditions": {"rate": 1.0}}, "must be a list of at most 3 values"),
        ({"conditions": {"rate": [1, 2, 3, 4]}}, "must be a list of at most 3 values"),
        ({"conditions": {"rate": [np.inf]}}, "holds inf"),
        ({"conditions": {"rate": ["1"]}}, "holds '1'"),
        ({"conditions": {"rate": [None]}}, "holds no values"),
        ({"conditions": {"rate": {"2019Q4": 1}}}, "not one of the forecast's, 2020Q1 to 2020Q3"),
        ({"conditions": {"rate": pd.Series([1.0])}}, "has the date 0, .* or a plain list"),
        ({"conditions": {"rate": {"2020-01": 1, "2020-02": 2}}}, "two values for 2020Q1"),
        ({"driven_by": "policy"}, "Give those too"),
        ({"conditions": {"rate": [1]}, "driven_by": "other"}, "Unknown shock 'other'"),
        ({"conditions": {"rate": [1]}, "driven_by": []}, "one or more shocks"),
    ],
)
def test_bad_requests(run, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run[0].forecast(run[1], **({"steps": 3, "exog": EXOG} | options))


@pytest.mark.parametrize("form", ["bare", "index", "series", "frame"])
@pytest.mark.parametrize("argument", ["exog", "conditions"])
def test_a_categorical_future_is_refused(argument, form):
    name = "world_rate" if argument == "exog" else "rate"
    draws = made_up(1, exog=EXOG["world_rate"] if argument == "exog" else None)

    def paths(dtype):
        path = pd.Series([1, 2, 1], EXOG.index[120:123], dtype, name)
        bare = path.array if argument == "exog" else {name: path.array}
        forms = {"bare": bare, "index": {name: pd.Index(path)}, "series": {name: path}}
        return forecast(draws, **{argument: forms.get(form, path.to_frame())})

    with pytest.raises(TypeError, match=f"`{argument}` is categorical.*astype"):
        paths("category")
    assert np.isfinite(paths(float)).all()


def stamps(rule, start="2001-01-01"):
    return pd.DatetimeIndex(pd.date_range(start, periods=74, freq=rule).to_numpy())


RULES = "MS ME BME BMS QS QE QS-FEB QE-NOV BQE 6MS 6ME 2MS YS YE YE-JUN W-FRI 2W 4W D B SMS SME h"
PERIODS = ["M", "Q-MAR", "Y-JUN", "W", "D"]
INDEXES = {
    **{rule: stamps(rule) for rule in RULES.split()},
    **{f"period {f}": pd.period_range("2001", periods=74, freq=f) for f in PERIODS},
    "period 2Q": pd.period_range("2001Q1", periods=148, freq="Q")[::2],
    "mid-month": stamps("MS") + pd.Timedelta(days=14),
    "mid-quarter": stamps("QS") + pd.DateOffset(months=1, days=14),
    "last instant": pd.period_range("2001", periods=74, freq="Q").to_timestamp(how="end"),
    "holidays": stamps("B").delete([7, 30]),
    "Sunday to Thursday": stamps(pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")),
    "moved Fridays": stamps("W-FRI") - pd.to_timedelta(np.isin(range(74), [9, 59]) * 1, "D"),
    "decimal quarters": pd.Index(1990 + np.arange(74) / 4),
    "rounded months": pd.Index(np.round(1990 + np.arange(74) / 12, 2)),
    "coded months": pd.Index(stamps("MS").strftime("%Y%m").astype(int)),
    "no dates": pd.RangeIndex(74),
    "every fifth": pd.Index(range(0, 370, 5)),
}  # fmt: skip


@pytest.mark.parametrize("kind", INDEXES)
def test_future_dates_are_those_that_longer_data_would_have(kind):
    index = INDEXES[kind]
    whole = read_calendar(index)
    for steps in (1, 14):
        future = future_calendar(read_calendar(index[:-14]), steps)
        np.testing.assert_array_equal(future.index, whole.index[-14:][:steps])
        assert [future.label(i) for i in range(steps)] == [
            whole.label(i - 14) for i in range(steps)
        ]
        assert find(future, index[steps - 15]) == steps - 1


def test_months_in_twelfths_of_a_year_are_found():
    future = future_calendar(read_calendar(pd.Index(1990 + np.arange(60) / 12)), 12)
    assert [find(future, 1995 + month / 12) for month in range(12)] == list(range(12))


def test_conditions_follow_the_datas_own_labels():
    draws = made_up(1, data=DATA.set_axis([f"{date.month}/{date.year}" for date in DATA.index]))
    paths = forecast(draws, 4, {"rate": {"4/2020": 0.5}})
    assert (paths.sel(series="rate", date="2020-04-01") == 0.5).all()


def test_fiscal_labels_are_kept_beside_the_dates():
    index = pd.period_range(end="2009Q4", periods=len(DATA), freq="Q-MAR")
    draws = made_up(1, data=DATA.set_axis(index))
    paths = forecast(draws, 8, {"rate": {"2010Q4": 0.5}})
    held = paths.swap_dims(date="period").sel(series="rate", period="2010Q4")
    assert (held == 0.5).all()
    assert held["date"] == pd.Timestamp("2010-01-01")
    assert list(shock_series(draws)["period"]) == list(index[2:].astype(str))
    table = svar.summary_table(paths)
    assert table.loc[("rate", pd.Timestamp("2010-01-01"), "2010Q4"), "median"] == 0.5
    assert svar.summary_table(held).index.names == ["series", "date", "period"]
    assert "period" not in forecast(made_up(1, data=DATA.to_period())).coords
    svar.plot_forecast(paths, history=DATA.set_axis(index).tail(8))
