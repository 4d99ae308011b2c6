import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from support import declare, fit, sample, simulated, stacked

import pymc_svar as svar
from pymc_svar.data.dates import read_calendar
from pymc_svar.reduced_form.design import build_design

DATA = simulated(60)
MONTHLY = DATA.set_axis(pd.date_range("1990-01-31", periods=60, freq="ME"))
DATED = DATA.rename_axis("date").reset_index()
CODED = MONTHLY.index.strftime("%Y%m").astype(int)
QUARTERS = DATA.index.to_period()


def with_cell(value, dtype=float):
    data = DATA.astype({"rate": dtype})
    data.loc["1995-04-01", "rate"] = value
    return data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_cell(np.nan), "'rate' of `data` is missing at 1995Q2. Pass missing=.impute"),
        (with_cell(pd.NA, "Float64"), "'rate' of `data` is missing at 1995Q2"),
        (with_cell(None, object), "'rate' of `data` is missing at 1995Q2"),
        (with_cell(-np.inf), "'rate' of `data` is infinite at 1995Q2"),
        (with_cell("n/a", object), "'rate' of `data` holds 'n/a' at 1995Q2.*pd.to_numeric"),
        (with_cell(".", str), r"'rate' of `data` holds '\.' at 1995Q2"),
        (DATA.assign(date=DATA.index), r"set_index\('date'\)"),
        (DATED.assign(end=DATA.index), "several columns of dates: 'date', 'end'"),
        (DATED.assign(date=DATED.date.shift()), "Row 0 of `data` has no date"),
        (DATED.assign(date=[*DATA.index[1:].astype(str), "soon"]), "'soon' is not a date"),
        (DATED.assign(date=DATA.index.strftime("%b-%y")), "does not say its century"),
        (DATED.assign(date=[*CODED[:-1], 199413]), "'199413' is not a date"),
        (DATED.drop(21), "quarter is missing from `data`: 1995Q2"),
        (DATA.set_axis(CODED).drop(199110), "month is missing from `data`: 1991-10"),
        (pd.concat({"US": DATA, "UK": DATA}), "several levels"),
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
        (DATA.set_axis([f"01/07/{year}" for year in range(1950, 2010)]), "ambiguous.*format="),
        (DATA.set_axis([f"row {row}" for row in range(60)]), "'row 0' is not a date"),
        (DATA.set_axis(["a", "b", "a", "c"], axis=1), "two columns called 'a'"),
        (DATA[["rate"]], "two or more series"),
        (DATA.rate, "two or more series"),
        (np.ones((60, 2, 2)), r"array of shape \(rows, series\)"),
        (xr.DataArray(DATA), r"\.to_pandas\(\)"),
        ([[1.0, 2.0], [3.0]], "differ in length"),
        (
            np.ma.masked_equal(DATA.to_numpy(), DATA.rate.iloc[21]),
            "'y2' of `data` is missing at 21",
        ),
        ("monetary.csv", r"svar.read_series\(path\)"),
        (
            np.ones((4, 201)),
            r"series is 201, past the limit of 200. Transpose.*limits.series = 201",
        ),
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
        ({"lags": 401}, "lags is 401, past the limit of 400.*svar.limits.lags = 401"),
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
        ("Jan-92", "in full"),
        ("1992.1", "it can be 1992-01 or 1992Q1 or 1992-10"),
        ("1992.08", "it can be 1992-08 or 1992-02"),
        ("1992.4", "Cannot read"),
        (7, "Cannot read"),
    ],
)
def test_bad_dates(date, message):
    with pytest.raises(ValueError, match=message):
        declare([svar.shock(date) >= 0], MONTHLY)


def numbered(frame):
    return frame.reset_index(drop=True)


# Each puts the dates of a quarterly frame somewhere else.
FORMS = {
    "period ends": lambda f: f.set_axis(f.index + pd.offsets.QuarterEnd()),
    "periods": lambda f: f.to_period(),
    "text index": lambda f: f.set_axis(f.index.to_period().strftime("%Y:%q")),
    "day-first index": lambda f: f.set_axis(f.index.strftime("%d/%m/%Y")),
    "coded index": lambda f: f.set_axis(f.index.strftime("%Y%m").astype(int)),
    "timestamp column": lambda f: numbered(f.assign(when=f.index)),
    "date column": lambda f: numbered(f.assign(when=f.index.date)),
    "period column": lambda f: numbered(f.assign(when=f.index.to_period())),
    "text column": lambda f: numbered(f.assign(when=f.index.to_period().strftime("%Y Q%q"))),
    "fraction column": lambda f: numbered(f.assign(Date=f.index.year + (f.index.month - 1) / 12)),
    "year and quarter": lambda f: numbered(
        f.assign(year=1.0 * f.index.year, quarter=f.index.quarter)
    ),
    "levels": lambda f: f.set_index([f.index.year.rename("year"), f.index.quarter.rename("qtr")]),
    "dict": lambda f: {"date": f.index, **{name: f[name].to_numpy() for name in f}},
    "records": lambda f: f.to_records(),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_data_exog_and_proxies_take_dates_in_any_place(form):
    longer = simulated(80, seed=1)
    exog, proxy = longer[["rate"]], longer[["money"]][20:]
    design = build_design(form(DATA[4:]), 2, True, form(exog), form(proxy))
    assert design.series == tuple(DATA.columns)
    assert design.calendar.periods.equals(QUARTERS[4:])
    np.testing.assert_array_equal(design.y, DATA[6:])
    np.testing.assert_array_equal(design.x[:, -1], longer.rate[6:60])
    np.testing.assert_array_equal(design.proxies.values, proxy.reindex(DATA.index[6:]))


def test_columns_of_one_frame_align_when_its_dates_are_a_column():
    frame = DATED[4:]
    design = build_design(frame[["date", "output", "prices"]], 2, True, DATED.rate, frame.money[9:])
    np.testing.assert_array_equal(design.x[:, -1], DATA.rate[6:])
    np.testing.assert_array_equal(design.proxies.values[:, 0], [*[np.nan] * 7, *DATA.money[13:]])


def test_numbers_that_are_no_dates_stay_series_and_regressors():
    data = numbered(DATA).rename(columns={"money": "time"})
    exog = pd.DataFrame({"year": np.arange(1950, 2010), "oil": DATA.rate.to_numpy() ** 2})
    design = build_design(data, 1, True, exog)
    assert (design.series[-1], design.regressors[-2:]) == ("time", ("year", "oil"))
    assert design.calendar.periods is None


def test_an_array_gives_the_draws_of_its_frame():
    _, named = fit([svar.irf("rate") >= 0, svar.shock("1995Q2") >= 0], 5, data=DATA)
    _, plain = fit([svar.irf("y2") >= 0, svar.shock(21) >= 0], 5, data=DATA.to_numpy())
    np.testing.assert_array_equal(stacked(plain, "shocks_impact"), stacked(named, "shocks_impact"))


def test_limits_on_series_and_lags_can_be_moved(monkeypatch):
    monkeypatch.setattr(svar.limits, "series", 4)
    monkeypatch.setattr(svar.limits, "lags", 2)
    assert build_design(DATED, 2, False, None).x.shape == (58, 8)
    monkeypatch.setattr(svar.limits, "series", 3)
    with pytest.raises(ValueError, match=r"Use fewer, or raise .*svar.limits.series = 4"):
        build_design(DATED, 2, False, None)


@pytest.mark.parametrize(
    ("index", "spellings"),
    [
        (MONTHLY.index, ["1991m10", "1991M10", "1991:10", "199110", 199110, "1991.10", 1991.75]),
        (MONTHLY.index, ["Oct-1991", "october 1991", "10/1991", "15/10/1991", "10/15/1991"]),
        (MONTHLY.index, ["10/10/1991", "6 Oct 1991", "Oct 6, 1991", "19911006", "1991/10/6"]),
        (DATA.index, ["1995 Q2", "1995q2", "Q2 1995", "1995:II", 1995.25]),
        (QUARTERS.astype(str), ["1995:2", "1995.2", "1995-04"]),
        (DATA.index, ["1995m5", "199506", "Apr-1995", "04/05/1995", "1995-05-05T12:00:00+09:00"]),
        (pd.Index(1990 + np.arange(60) / 4), [1995.25, "1995.25", "1995Q2", pd.Period("1995Q2")]),
        (pd.period_range("1990Q1", periods=60, freq="Q-JUN"), ["1995 Q2", "1995:II", "Nov 1994"]),
        (pd.date_range("2020-01-01", periods=60, freq="h"), ["2020-01-01 21:00", "1/1/2020 9 PM"]),
    ],
)
def test_dates_are_found_in_the_spellings_of_files(index, spellings):
    calendar = read_calendar(index)
    assert [calendar.locate(date) for date in spellings] == [21] * len(spellings)


@pytest.mark.parametrize(
    "date", ["199504", "1995:02", "01/04/1995", "4/1995", "1995-4", "1995:4", "1995.2"]
)
def test_a_date_that_can_be_either_of_two_quarters_is_refused(date):
    with pytest.raises(ValueError, match=r"it can be 1995\S+ or 1995"):
        read_calendar(DATA.index).locate(date)


@pytest.mark.parametrize("unit", ["month", "quarter"])
@pytest.mark.parametrize("form", ["{1}/{0}", "{0}-{1}", "{0}:{1}", "{0}:{1:02}", "{0}{1:02}"])
def test_a_month_or_a_quarter_follows_the_datas_own_labels(form, unit):
    labels = [form.format(date.year, getattr(date, unit)) for date in DATA.index]
    for data in (DATA.set_axis(labels), numbered(DATA).assign(date=labels)):
        calendar = build_design(data, 2, True, None).calendar
        assert [calendar.locate(label) for label in labels] == list(range(60))
        assert calendar.locate("1995-04") == 21
        with pytest.raises(ValueError, match="it can be 1995-04 or 1995Q4"):
            calendar.locate("1995/4")


@pytest.mark.parametrize("name", ["exog", "proxies"])
@pytest.mark.parametrize(
    ("coarse", "fine"), [("W-FRI", "B"), ("2W-FRI", "W-FRI"), ("h", "30min"), ("W-FRI", "W-WED")]
)
def test_rows_inside_a_step_of_the_data_are_refused(coarse, fine, name):
    data = DATA.set_axis(pd.date_range("2000-01-07", periods=60, freq=coarse))
    index = pd.date_range(data.index[0], data.index[-1], freq=fine)
    table = pd.Series(np.sin(np.arange(len(index)) ** 2), index, name="z")
    with pytest.raises(ValueError, match=f"`{name}` has (a row for .* inside the step|no row)"):
        build_design(data, 2, True, **{"exog": None, name: table})


def test_working_days_take_their_rows_from_a_table_of_all_days():
    data = DATA.set_axis(pd.bdate_range("2000-01-03", periods=60))
    table = pd.Series(np.sin(np.arange(99) ** 2), pd.date_range("2000", periods=99), name="z")
    np.testing.assert_array_equal(
        build_design(data, 2, True, table).x[:, -1], table[data.index[2:]]
    )


def test_timestamps_that_may_be_fiscal_align_only_with_their_like():
    data = DATA.set_axis(pd.date_range("1940-07-01", periods=60, freq="YS-JUL"))
    exog = (DATA.rate**2).set_axis(pd.date_range("1941-06-30", periods=60, freq="YE-JUN"))
    with pytest.raises(ValueError, match=r"1941-06-30 and `data` such as 1940-07-01.*PeriodIndex"):
        build_design(data, 2, True, exog)
    for pair in [
        (data.to_period("Y-JUN"), exog.to_period("Y-JUN")),
        (data, exog.set_axis(data.index)),
    ]:
        np.testing.assert_array_equal(build_design(pair[0], 2, True, pair[1]).x[:, -1], exog[2:])


@pytest.mark.parametrize(
    ("rule", "clear", "unclear"),
    [
        ("QE-JAN", ["1970-04-30", "1970-04", "1970-04-15"], ["1970-05-15", "1970-05", "1970Q2"]),
        ("QS-DEC", ["1970-06-01", "1970-06", "1970Q2"], ["1970-04-15"]),
        ("YS-JUL", ["1971-07-01", "1971-09", "1971"], ["1971-03-15"]),
        ("YE-JUN", ["1971-06-30", "1971-03-15", "1971"], ["1971-09"]),
    ],
)
def test_a_date_whose_row_depends_on_a_fiscal_reading_is_refused(rule, clear, unclear):
    calendar = read_calendar(pd.date_range("1970", periods=20, freq=rule))
    assert [calendar.locate(date) for date in clear] == [1] * len(clear)
    for date in unclear:
        with pytest.raises(ValueError, match=r"ambiguous.*PeriodIndex"):
            calendar.locate(date)


@pytest.mark.parametrize("name", ["ym", "mdate", "Unnamed: 0"])
def test_a_series_that_runs_like_dates_is_pointed_out(name):
    data = numbered(DATA).assign(**{name: CODED})
    with pytest.warns(UserWarning, match=f"'{name}' of `data` runs like dates .199001, 199002"):
        build_design(data, 2, True, None)
    renamed = build_design(data.rename(columns={name: "date"}), 2, True, None)
    assert renamed.series == tuple(DATA.columns)


SEASON = pd.Series(DATA.index.quarter, DATA.index, dtype="category", name="season")
CATEGORICAL = {
    "series": SEASON,
    "words": SEASON.cat.rename_categories(list("abcd")),
    "column": SEASON.to_frame().assign(oil=DATA.rate**2),
    "bare": SEASON.array,
    "index": pd.CategoricalIndex(SEASON),
}


@pytest.mark.parametrize("name", ["data", "exog", "proxies"])
@pytest.mark.parametrize("season", CATEGORICAL.values(), ids=CATEGORICAL)
def test_a_categorical_is_refused(season, name):
    if name == "data" and isinstance(season, pd.Series):
        season = DATA.assign(season=season)
    with pytest.raises(TypeError, match=f"`{name}` is categorical.*get_dummies.*drop_first=True"):
        declare(None, **{"data": DATA, name: season})


@pytest.mark.parametrize("season", CATEGORICAL.values(), ids=CATEGORICAL)
def test_the_dummies_of_a_categorical_give_each_season_a_regressor(season):
    dummies = pd.get_dummies(season, drop_first=True)
    has_dates = isinstance(dummies.index, pd.DatetimeIndex)
    design = build_design(DATA, 2, True, dummies if has_dates else dummies.to_numpy())
    np.testing.assert_array_equal(design.x[:, -3:], np.eye(4)[np.arange(2, 60) % 4, 1:])


def test_dates_may_be_categorical():
    data = DATED.assign(date=pd.Categorical(QUARTERS.astype(str)))
    assert build_design(data, 2, True, None).calendar.periods.equals(QUARTERS)


def two_levels(frame):
    return pd.concat({"US": frame}, axis=1)


@pytest.mark.parametrize(
    "form",
    [
        lambda: svar.irf("rate"),
        lambda: svar.irf(("US", "rate")),
        lambda: svar.irf([("US", "rate")]),
        lambda: svar.proxy(("US", "z")),
    ],
    ids=["one level", "tuple", "list of tuples", "proxy"],
)
def test_columns_with_several_levels_get_a_remedy_that_works(form):
    data = two_levels(simulated())
    proxies = two_levels((simulated().rate.diff() + np.sin(np.arange(120)) / 4).to_frame("z"))
    with pytest.raises(ValueError, match="MultiIndex") as caught:
        declare([form() >= 0], data, proxies=proxies)
    for table in (data, proxies):
        exec(str(caught.value).partition("as with ")[2].rstrip("."), {"table": table})
    model, _ = declare([svar.irf("US_rate") >= 0, svar.proxy("US_z") >= 0], data, proxies=proxies)
    assert model.coords["var_series"] == ("US_output", "US_prices", "US_rate", "US_money")


def test_a_column_of_coded_dates_is_found_among_columns_with_several_levels():
    data, exog = (
        two_levels(frame).set_axis(CODED).rename_axis("date").reset_index()
        for frame in (DATA, DATA[["rate"]] ** 2)
    )
    design = build_design(data, 2, True, exog[::-1])
    assert design.label(0) == "1990-03"
    np.testing.assert_array_equal(design.y, DATA[2:])
    np.testing.assert_array_equal(design.x[:, 9:], DATA[["rate"]][2:] ** 2)
