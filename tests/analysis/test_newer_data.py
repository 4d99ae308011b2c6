"""Forecasts of a VAR without shocks, and from data that are newer than the fit."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from support import assert_mean, sample, simulated, stacked

import pymc_svar as svar

ALL = simulated(130)
OLD, LAGS = ALL[:120], 2
OIL = pd.Series(
    np.cos(np.arange(140) ** 2), pd.date_range("1990", periods=140, freq="QS"), name="oil"
)


def fit(data=OLD, draws=20, lags=LAGS, **options):
    with pm.Model() as model:
        var = svar.VAR("var", data, lags, **{"prior": svar.Minnesota()} | options)
        shocks = svar.Shocks("shocks", var, {"policy": [svar.irf(data.columns[-2]) >= 0]})
    return var, shocks, sample(model, draws, tune=20)


@pytest.fixture(scope="module")
def fitted():
    return fit()


def conditional_moments(B, Sigma, start, known):
    """Return the mean and covariance of all later cells, given the `known` linear combinations."""
    (n, _), (weights, values) = B.shape, known
    steps = weights.shape[1] // n
    H, right = np.eye(steps * n), np.tile(B[:, -1], steps)
    for t in range(steps):
        for lag in range(1, LAGS + 1):
            A = B[:, (lag - 1) * n : lag * n]
            if t >= lag:
                H[t * n : (t + 1) * n, (t - lag) * n : (t - lag + 1) * n] = -A
            else:
                right[t * n : (t + 1) * n] += A @ start[t - lag]
    inverse = np.linalg.inv(H)
    mean, covariance = inverse @ right, inverse @ np.kron(np.eye(steps), Sigma) @ inverse.T
    gain = covariance @ weights.T @ np.linalg.inv(weights @ covariance @ weights.T)
    return mean + gain @ (values - weights @ mean), covariance - gain @ weights @ covariance


def cells(later):
    flat = np.ravel(later)
    return np.eye(len(flat))[~np.isnan(flat)], flat[~np.isnan(flat)]


def expected_paths(idata, start, known):
    pairs = zip(stacked(idata, "var_B"), stacked(idata, "var_Sigma"), strict=True)
    means = [conditional_moments(B, Sigma, start, known)[0] for B, Sigma in pairs]
    return np.reshape(means, (len(means), -1, start.shape[1])).mT


def test_the_var_forecasts_as_its_shocks_do(fitted):
    var, shocks, idata = fitted
    options = {"conditions": {"rate": [1.0, None, 2.0]}, "random_seed": 1, "data": ALL}
    assert var.forecast(idata, 5, **options).identical(shocks.forecast(idata, 5, **options))
    assert var.forecast(idata, 5, random_seed=1).identical(
        var.forecast(idata, 5, data=OLD, random_seed=1)
    )


@pytest.mark.parametrize(
    "data",
    [
        ALL,
        ALL[120:],
        ALL[118:].iloc[::-1, ::-1],
        ALL[120:].to_period("Q"),
        ALL.set_axis(ALL.index + pd.offsets.QuarterEnd()).assign(other=1.0),
        ALL[120:].rename_axis("date").reset_index(),
        ALL[120:].set_axis(ALL.index[120:].to_period("Q").astype(str)),
        ALL.reindex(pd.date_range("1980", "2030", freq="QS")),
        ALL.to_numpy(),
    ],
)
def test_it_starts_from_the_newer_rows(fitted, data):
    var, _, idata = fitted
    paths = var.forecast(idata, 3, data=data, noise=False)
    later = np.vstack([ALL[120:], np.full((3, 4), np.nan)])
    np.testing.assert_allclose(paths[0], expected_paths(idata, OLD.values, cells(later))[..., -3:])
    assert paths.indexes["date"].to_period("Q").astype(str).tolist() == [
        "2022Q3",
        "2022Q4",
        "2023Q1",
    ]


def test_one_new_row_and_a_revision(fitted):
    var, _, idata = fitted
    revised = ALL[:121].copy()
    revised.iloc[119] += 0.5
    for data, whole in ((ALL[120:121], ALL), (revised, revised)):
        x = np.r_[whole.iloc[120], whole.iloc[119], 1]
        found = var.forecast(idata, 1, data=data, noise=False)
        np.testing.assert_allclose(found[0, :, :, 0], stacked(idata, "var_B") @ x)


def ragged():
    """A hole just before the origin, and two rows of a ragged end."""
    data = ALL.copy()
    data.iloc[126, 1] = data.iloc[128:, 0] = data.iloc[129, 3] = np.nan
    return data


def test_a_ragged_end_acts_as_conditions_and_a_hole_is_drawn(fitted):
    var, _, idata = fitted
    later = np.vstack([ragged()[120:], np.full((2, 4), np.nan)])
    expected = expected_paths(idata, OLD.values, cells(later))[..., -4:]
    for steps in (1, 4):
        paths = var.forecast(idata, steps, data=ragged(), noise=False)
        np.testing.assert_allclose(paths[0], expected[..., :steps])
    assert paths.indexes["date"][0] == ALL.index[128]

    one = idata.posterior.isel(draw=[0] * 3000)
    drawn = var.forecast(one, 4, data=ragged(), random_seed=1)[0].values.mT.reshape(3000, -1)
    moments = (one[name].values[0, 0] for name in ("var_B", "var_Sigma"))
    mean, covariance = conditional_moments(*moments, OLD.values, cells(later))
    is_free = np.isnan(later[-4:]).ravel()
    errors = (drawn - mean[-16:])[:, is_free]
    assert_mean(errors, 0)
    assert_mean(errors[:, :, None] * errors[:, None], covariance[-16:, -16:][is_free][:, is_free])


def test_conditions_join_the_known_values(fitted):
    var, shocks, idata = fitted
    data, conditions = ragged().fillna(ALL[:128]), {"rate": {"2022Q4": 3.0}}
    later = np.vstack([data[120:], np.full((2, 4), np.nan)])
    free = expected_paths(idata, OLD.values, cells(later))[..., -4:]
    later[-1, 2] = 3.0
    paths = var.forecast(idata, 4, data=data, conditions=conditions, noise=False)
    np.testing.assert_allclose(paths[0], expected_paths(idata, OLD.values, cells(later))[..., -4:])

    options = {"conditions": {"rate": {"2022Q4": 300.0}}, "driven_by": "policy", "noise": False}
    with pytest.warns(UserWarning, match="meeting the conditions"):
        change = shocks.forecast(idata, 4, data=data, **options)[0].values - free
    np.testing.assert_allclose(change[..., :2], 0, atol=1e-9)
    impact = stacked(idata, "shocks_impact")[..., 0]
    np.testing.assert_allclose(change[..., 2] / change[:, [2], 2], impact / impact[:, [2]])
    with pytest.raises(ValueError, match=r"gives 'rate' the value 9 at 2022Q1, where `data` has"):
        var.forecast(idata, 4, data=data, conditions={"rate": [9]})


def test_a_nowcast_takes_in_a_new_quarter():
    months = ALL[["output", "prices", "rate"]].set_axis(
        pd.date_range("2010", periods=130, freq="MS")
    )
    data = months.assign(output=months["output"].rolling(3).mean()[2::3])
    var, _, idata = fit(data[:120], aggregation={"output": "mean"})
    paths = var.forecast(idata, 3, data=data[:125], noise=False)
    assert paths.indexes["date"][0] == data.index[123]
    # Given the draw, the months of all the earlier quarters matter too.
    later = np.vstack([data[3:125].assign(output=np.nan), np.full((1, 3), np.nan)])
    weights, values = cells(later)
    quarters = np.kron(np.eye(41), np.tile([1 / 3, 0, 0], 3))[:40]
    known = np.vstack([weights, quarters]), np.append(values, data["output"][5:123:3])
    start = months[:3].to_numpy()  # forgotten by the end
    np.testing.assert_allclose(paths[0], expected_paths(idata, start, known)[..., -3:], atol=1e-6)


def test_the_other_regressors_and_the_scales_go_on():
    pandemic = svar.Pandemic("2019Q2", scales=[1, 1, 5], decay=0.9)
    options = {"exog": OIL, "exog_lags": 1, "trend": True, "seasonal": True, "volatility": pandemic}
    var, _, idata = fit(**options)
    x = np.r_[ALL.iloc[129], ALL.iloc[128], 1, 129, 0, 1, 0, OIL.iloc[130], OIL.iloc[129]]
    found = var.forecast(idata, 1, data=ALL, exog=OIL[129:], noise=False)
    np.testing.assert_allclose(found[0, :, :, 0], stacked(idata, "var_B") @ x)
    one = idata.posterior.isel(draw=[0] * 3000)
    errors = var.forecast(one, 1, data=ALL, exog=OIL, random_seed=1)[0, :, :, 0] - found[0, 0, :, 0]
    variances = np.diag(one["var_Sigma"][0, 0]) * (1 + 4 * 0.9**11) ** 2
    assert_mean(errors.values**2, variances)
    with pytest.raises(ValueError, match="no value for 2022Q2, which the forecast needs for its"):
        var.forecast(idata, 1, data=ALL, exog=OIL[130:])
    with pytest.raises(ValueError, match=r"no value for 2020Q1, .* for the gaps in `data`"):
        var.forecast(idata, 1, data=ragged(), exog=OIL[125:])


def test_rows_without_dates_go_by_their_numbers():
    numbered = ALL.reset_index(drop=True)
    var, _, idata = fit(numbered[:120])
    assert var.forecast(idata, 2, data=numbered[120:])["date"].values.tolist() == [130, 131]
    with pytest.raises(ValueError, match="ends before the VAR's own data, which run to 119"):
        var.forecast(idata, 2, data=numbered[120:].reset_index(drop=True))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ALL[122:], "A quarter is missing from `data`: 2020Q1, between 2019Q4 and 2020Q3"),
        (ALL[:100], "ends before the VAR's own data, which run to 2019Q4"),
        (ALL.drop(columns="rate"), "no column 'rate'"),
        (ALL.assign(money=100 * ALL["money"]), "does not continue .* 'money' at"),
        (ALL[119:] + 10, "does not continue .* 'output' at 2019Q4"),
        (OLD + 5 * np.eye(120, 4, -119), "does not continue .* 'output' at 2019Q4"),
        (simulated(130, seed=1), "does not continue"),
        (ALL[120:].resample("MS").ffill(), "several rows in 2020Q1"),
        (ALL[120:].to_period("M"), "indexed like 2020-01, and the VAR's own data like 2019Q4"),
        (ALL.reset_index(drop=True), "indexed like 0"),
        (ALL[120:].to_numpy(), "must hold the VAR's 120 rows"),
        (ALL * np.nan, "holds no values"),
        (ALL[120:].assign(rate="n/a"), "'rate' of `data` holds 'n/a' at 2020Q1"),
        (ALL[120:].assign(rate=np.inf), "'rate' of `data` is inf"),
    ],
)
def test_data_that_do_not_continue_the_old_are_refused(fitted, data, message):
    with pytest.raises(ValueError, match=message):
        fitted[0].forecast(fitted[2], 2, data=data)


def test_newer_rows_in_other_units_get_a_warning(fitted):
    with pytest.warns(UserWarning, match="'prices' moves by .* times its usual change at 202"):
        fitted[0].forecast(fitted[2], 2, data=ALL[120:].assign(prices=100 * ALL["prices"]))


def test_so_does_a_value_that_fills_the_samples_own_gap():
    var, _, idata = fit(OLD.mask(np.eye(120, 4, -119, bool)), missing="impute")
    var.forecast(idata, 1, data=ALL)
    with pytest.warns(UserWarning, match="'output' moves by .* at 2019Q4"):
        var.forecast(idata, 1, data=OLD + 50 * np.eye(120, 4, -119))


@pytest.mark.parametrize(("own", "other"), [("W-FRI", "B"), ("B", "W-FRI")])
def test_days_do_not_continue_weeks(own, other):
    dates = pd.date_range("2020-01-06", periods=130, freq=own)
    var, _, idata = fit(OLD.set_axis(dates[:120]))
    assert var.forecast(idata, 1, data=ALL[120:128].set_axis(dates[120:128]))["date"] == dates[128]
    wrong = pd.date_range(dates[119] + pd.Timedelta(days=1), periods=10, freq=other)
    with pytest.raises(ValueError, match=r"not spaced as the VAR's own|is missing from"):
        var.forecast(idata, 1, data=ALL[120:].set_axis(wrong))


def test_dates_that_are_coded_as_numbers():
    coded = ALL.set_axis(
        pd.period_range("1980-01", periods=130, freq="M").strftime("%Y%m").astype(int)
    )
    var, _, idata = fit(coded[:120])
    assert var.forecast(idata, 1, data=coded)["date"] == pd.Timestamp("1990-11")


@pytest.mark.slow
def test_stochastic_volatility_says_that_it_does_not_learn_from_them():
    var, _, idata = fit(draws=100, volatility=svar.StochasticVolatility())
    var.forecast(idata, 2, data=ALL, random_seed=1)
    noisy = ALL[120:] + 2 * (-1) ** np.arange(10)[:, None]
    with pytest.warns(UserWarning, match="times the size that the stochastic volatility expects"):
        var.forecast(idata, 2, data=noisy, random_seed=1)


def test_the_fan_starts_at_the_newer_origin(fitted):
    paths = fitted[0].forecast(fitted[2], 4, data=ALL, random_seed=1)
    lines = svar.plot_forecast(paths, history=ALL.tail(8)).axes[0].lines
    assert [pd.Timestamp(line.get_xdata()[0]) for line in lines[:2]] == list(ALL.index[[122, 129]])
