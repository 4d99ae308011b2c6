import numpy as np
import pandas as pd
import pymc as pm
import pytest
from support import declare, fit, sample, simulated, stacked

import pymc_svar as svar

DATA = simulated(60)
MONTHLY = DATA.set_axis(pd.date_range("1990-01-31", periods=60, freq="ME"))


def with_cell(value, dtype=float):
    data = DATA.astype({"rate": dtype})
    data.loc["1995-04-01", "rate"] = value
    return data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_cell(np.nan), "'rate' of `data` is missing at 1995Q2. Fill"),
        (with_cell(pd.NA, "Float64"), "'rate' of `data` is missing at 1995Q2"),
        (with_cell(None, object), "'rate' of `data` is missing at 1995Q2"),
        (with_cell(-np.inf), "'rate' of `data` is infinite at 1995Q2"),
        (with_cell("n/a", object), "'rate' of `data` holds 'n/a' at 1995Q2.*pd.to_numeric"),
        (with_cell(".", str), r"'rate' of `data` holds '\.' at 1995Q2"),
        (DATA.rename_axis("date").reset_index(), r"set_index\('date'\)"),
        (DATA[:14], "too few rows for 2 lags.*at least 15 rows, and there are 14"),
        (DATA[:2], "too few rows for 2 lags"),
        (DATA.assign(money=3.0), "'money' is constant"),
        (DATA.assign(gap=DATA.rate - DATA.prices + 1), "'prices', 'rate', 'gap' are collinear"),
        (DATA.assign(money=np.arange(60.0)), "collinear.*'money.L1', 'money.L2', 'const'"),
        (DATA.assign(money=DATA.rate.shift(1))[1:], "collinear.*'money.L1', 'rate.L2'"),
        (pd.concat([DATA[:30], DATA[29:]]), "date 1997Q2 is repeated"),
        (DATA.drop(DATA.index[21]), "quarter is missing from `data`: 1995Q2"),
        (DATA.to_period().drop(pd.Period("1995Q2")), "quarter is missing from `data`: 1995Q2"),
        (MONTHLY.drop(MONTHLY.index[1:4]), "month is missing from `data`: 1990-02"),
        (DATA.reset_index(drop=True).drop(7), "period is missing from `data`: 7, between 6 and 8"),
        (DATA.set_axis(pd.bdate_range("2020", periods=90).delete(range(20, 50))), "is missing"),
        (DATA[::-1], "must increase.*sort_index"),
        (DATA.set_axis([pd.NaT, *DATA.index[1:]]), "Row 0 of `data` has no date"),
        (DATA.set_axis(DATA.index.strftime("%d/%m/%Y")), "neither numbers nor ISO dates"),
        (DATA.set_axis(["a", "b", "a", "c"], axis=1), "two columns called 'a'"),
        (DATA[["rate"]], "two or more series"),
        (DATA.to_numpy(), "must be a pandas DataFrame"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_are_refused_and_leave_the_model_empty(data, message):
    with pm.Model() as model, pytest.raises((ValueError, TypeError), match=message):
        svar.VAR("var", data, lags=2)
    assert not model.named_vars
    assert not model.coords


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": 0}, "`lags` must be 1 or more"),
        ({"lags": 2.0}, "`lags` must be an integer"),
        ({"constant": "no"}, "`constant` must be True or False"),
        ({"prior": svar.Diffuse}, r"`prior` must be svar.Diffuse\(\)"),
        ({"exog": np.ones(60)}, "collinear.*'const', 'exog0'"),
        ({"exog": np.zeros(60)}, "collinear or zero over the sample: 'exog0'"),
        ({"exog": np.ma.masked_equal(np.arange(60.0), 21)}, "missing at 1995Q2"),
        ({"exog": np.ones(58)}, "one row for each of the 60 rows"),
        ({"exog": DATA.rate[:-1] ** 2}, "`exog` has no row for 2004Q4"),
        ({"exog": MONTHLY.rate}, "same kind of dates"),
        ({"exog": with_cell(np.nan).rate}, "'rate' of `exog` is missing at 1995Q2"),
        ({"exog": (DATA.rate**2).rename("const")}, "column called 'const'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        declare(None, DATA, **options)


def test_exog_is_aligned_by_date():
    longer = simulated(80, seed=1).rate
    by_date = sample(
        declare(None, DATA[5:], exog=longer.to_period().drop(pd.Period("2008Q1"))[::-1])[0], 5
    )
    by_position = sample(declare(None, DATA[5:], exog=longer.to_numpy()[5:60])[0], 5)
    np.testing.assert_array_equal(stacked(by_date, "var_B"), stacked(by_position, "var_B"))


def test_the_callers_data_are_neither_changed_nor_kept():
    data = DATA.astype({"money": np.float32})
    original = data.copy(deep=True)
    model, _ = declare([svar.shock("1995Q2") >= 0], data)
    first = sample(model, 5)
    pd.testing.assert_frame_equal(data, original)
    data.iloc[:] = 0
    np.testing.assert_array_equal(stacked(sample(model, 5), "shocks_Q"), stacked(first, "shocks_Q"))


@pytest.mark.parametrize(
    ("index", "spellings"),
    [
        (DATA.index, ["1995Q2", "1995-04", "1995-06-30", pd.Timestamp("1995-04-01")]),
        (DATA.index.to_period(), ["1995Q2", pd.Period("1995Q2"), np.datetime64("1995-05-05")]),
        (DATA.index + pd.offsets.QuarterEnd(), ["1995Q2", "1995-04-01"]),
        (DATA.index.strftime("%Y-%m-%d"), ["1995Q2"]),
        (DATA.index.to_period().astype(str), ["1995Q2"]),
        (DATA.index.tz_localize("Asia/Tokyo"), ["1995Q2"]),
        (MONTHLY.index, ["1991-10", "1991-10-01", pd.Period("1991-10")]),
        (pd.date_range("1950", periods=60, freq="YS"), [1971, "1971"]),
        (pd.date_range("1950", periods=60, freq="6MS"), ["1960-07"]),
        (pd.date_range("2020-01-03", periods=60, freq="W-FRI"), ["2020-05-29"]),
        (pd.bdate_range("2020-01-01", periods=60), ["2020-01-30"]),
        (pd.period_range("1990Q1", periods=60, freq="Q-NOV"), ["1995Q2"]),
        (pd.period_range("1950", periods=60, freq="Y-JUN"), ["1971"]),
        (pd.period_range("2020-01-03", periods=60, freq="W-FRI"), ["2020-05-23/2020-05-29"]),
        (pd.date_range("2020-01-01", periods=60, freq="28D"), ["2021-08-11"]),
        (pd.RangeIndex(1950, 2010), [1971]),
    ],
)
def test_every_spelling_finds_the_same_row(index, spellings):
    shocks, idata = fit([svar.irf("rate") >= 0], 5, data=DATA.set_axis(index))
    expected = shocks.evaluate(idata, "policy", svar.shock()).isel(date=21 - 2)
    for date in spellings:
        np.testing.assert_allclose(shocks.evaluate(idata, "policy", svar.shock(date)), expected)


@pytest.mark.parametrize(
    ("date", "message"),
    [
        ("1979-10", "Unknown date '1979-10'.*from 1990-01 to 1994-12"),
        ("1990-02", "no shock at '1990-02'.*from 1990-03 on"),
        ("1992Q1", "longer than one period"),
        ("1992", "longer than one period"),
        ("01/02/1992", "Write the year first"),
        ("1992-13", "Cannot read"),
        ("199201", "Cannot read"),
        ("1992.4", "Cannot read"),
        (7, "Cannot read"),
    ],
)
def test_bad_dates(date, message):
    with pytest.raises(ValueError, match=message):
        declare([svar.shock(date) >= 0], MONTHLY)
