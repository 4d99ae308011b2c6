"""Identities that rounding hides, and sound data that only look like them."""

import re

import numpy as np
import pandas as pd
import pytest
from support import assert_mean, data_file, declare, sample, simulated, stacked

import pymc_svar as svar
from pymc_svar.reduced_form.design import build_design

DATA = (5 + simulated(200) / 2).set_axis(["output", "long", "short", "money"], axis=1)
SPREAD = (DATA.long - DATA.short).rename("spread")
RATES = DATA.assign(spread=SPREAD)
NOISE = np.random.default_rng(1).standard_normal((200, 8))


def equation(text):
    return re.escape(f": {text}. ")


@pytest.mark.parametrize("prior", [None, svar.Diffuse(), svar.Jeffreys()], ids=repr)
@pytest.mark.parametrize("data", [RATES.astype("float32"), RATES.round(6)], ids=["single", "six"])
def test_a_finely_rounded_spread_is_refused_under_a_flat_prior(data, prior):
    with pytest.raises(ValueError, match=equation("spread = long - short")):
        declare(None, data, prior=prior)


@pytest.mark.parametrize(
    "data",
    [
        RATES.round(4),
        RATES.round(2),
        RATES.round(2).astype("float32"),
        (100 * RATES).round(),
        RATES.map(lambda value: float(f"{value:.4g}")),
        np.pi * RATES.round(6),
    ],
    ids=["four", "two", "two as single", "basis points", "significant digits", "rescaled"],
)
def test_a_coarsely_rounded_spread_gives_a_warning_and_a_model(data):
    with pytest.warns(UserWarning, match="'long', 'short', 'spread' are collinear.*probably"):
        model, _ = declare(None, data, prior=svar.Jeffreys())
    assert "var_B" in model.named_vars


@pytest.mark.parametrize(
    ("inputs", "text"),
    [
        (
            {"data": DATA.assign(growth=4 * DATA.output.diff())[1:]},
            "growth = 4 * output - 4 * output.L1",
        ),
        ({"data": DATA.assign(yearly=DATA.output.diff(4))[4:]}, "yearly = output - output.L4"),
        (
            {"data": DATA.assign(rest=100 - DATA.money)[:60] * [1, 1, 1, np.pi, 1]},
            "rest = -0.318 * money + 100",
        ),
        ({"data": DATA, "exog": SPREAD}, "short = -spread + long"),
        ({"data": DATA, "exog": np.c_[np.zeros(200), SPREAD]}, "short = -exog1 + long"),
    ],
    ids=["difference", "fourth difference", "constant", "exog", "beside a zero column"],
)
def test_identities_with_lags_and_exog_are_named(inputs, text):
    def declare_rounded(decimals):
        rounded = {name: table.round(decimals) for name, table in inputs.items()}
        build_design(**{"lags": 4, "constant": True, "exog": None} | rounded)

    with pytest.raises(ValueError, match=equation(text)):
        declare_rounded(7)
    with pytest.warns(UserWarning, match=equation(text)):
        declare_rounded(3)


GROWTH = DATA.assign(growth=DATA.output.diff())[1:]
IDENTITIES = {
    "rounded spread": ({"data": RATES.round(6)}, "spread = long - short"),
    "difference": ({"data": GROWTH}, "growth = output - output.L1"),
    "rounded difference": ({"data": GROWTH.round(7)}, "growth = output - output.L1"),
    "lag": ({"data": DATA.assign(last=DATA.money.shift())[1:]}, "last = money.L1"),
    "exog": ({"data": DATA, "exog": SPREAD}, "short = -spread + long"),
}


@pytest.mark.parametrize(("inputs", "text"), IDENTITIES.values(), ids=IDENTITIES)
def test_a_proper_prior_bears_an_identity_that_a_flat_one_cannot(inputs, text):
    with pytest.raises(ValueError, match="collinear"):
        declare(None, prior=svar.Jeffreys(), **inputs)
    with pytest.warns(UserWarning, match=equation(text) + ".*comes from the prior"):
        declare(None, prior=svar.Minnesota(0.2), **inputs)

    # The posterior is the textbook's, in which the prior's scale keeps Sigma from collapsing.
    data, exog = inputs["data"].to_numpy(), inputs.get("exog", DATA[[]][: len(inputs["data"])])
    y, x = data[1:], np.column_stack([data[:-1], np.ones(len(data) - 1), exog[1:]])
    (T, n), k = y.shape, x.shape[1]
    prior = svar.NormalInverseWishart(np.zeros((n, k)), np.eye(k), np.eye(n), n + 2)
    with pytest.warns(UserWarning, match=equation(text)):
        model, _ = declare(None, lags=1, prior=prior, **inputs)
    idata = sample(model, 500)
    B = np.linalg.solve(x.T @ x + np.eye(k), x.T @ y).T
    Sigma = (np.eye(n) + y.T @ y - B @ x.T @ y) / (T + 1)
    assert_mean(stacked(idata, "var_B").reshape(500, -1), B.ravel())
    assert_mean(stacked(idata, "var_Sigma").reshape(500, -1), Sigma.ravel())


@pytest.mark.parametrize("decimals", [7, 15])
def test_an_identity_that_needs_a_constant_is_refused_only_if_the_var_can_fit_it(decimals):
    inputs = {"data": DATA.round(decimals), "exog": (SPREAD + 1).round(decimals)}
    with pytest.raises(ValueError, match="collinear"):
        declare(None, prior=svar.Jeffreys(), **inputs)
    with pytest.warns(UserWarning, match=equation("short = -spread + long + 1")):
        declare(None, prior=svar.Jeffreys(), constant=False, **inputs)


def test_the_lags_of_a_rounded_identity_supply_its_constant():
    data = DATA.assign(rest=100 - DATA.money * np.pi).round(7)
    with pytest.raises(ValueError, match="would be rounding error"):
        declare(None, data, prior=svar.Jeffreys(), constant=False)


@pytest.mark.parametrize("decimals", [3, 7])
def test_an_identity_among_proxies_gives_a_warning_since_some_may_go_unused(decimals):
    with pytest.warns(UserWarning, match=equation("spread = long - short") + ".*instrument"):
        build_design(simulated(200, seed=2), 4, True, None, RATES[50:].round(decimals))


def test_an_identity_is_found_with_more_regressors_than_rows():
    with pytest.warns(UserWarning, match=equation("spread = long - short")):
        declare(None, RATES[:60].round(6), lags=12, prior=svar.Minnesota(0.2))


def test_an_identity_among_regressors_gives_a_warning_and_hides_no_other():
    exog = pd.DataFrame({"a": NOISE[:, 0], "b": 1 - NOISE[:, 0] / 3}, DATA.index).round(6)
    warning = equation("b = -0.333 * a + 1") + "Their coefficients"
    with pytest.warns(UserWarning, match=warning):
        declare(None, DATA, exog=exog, prior=svar.Jeffreys())
    with pytest.warns(UserWarning, match=warning), pytest.raises(ValueError, match="spread ="):
        declare(None, RATES.round(6), exog=exog, prior=svar.Jeffreys())


SEASONS = np.eye(4)[np.arange(200) % 4]
CURVE = np.exp(-np.outer([0, 0.1, 0.5], np.arange(1, 9)))
SOUND = {
    "yields": {"data": (DATA.to_numpy()[:, :3] @ CURVE + 0.015 * NOISE).round(2)},
    "a close fit": {"data": DATA.assign(spread=SPREAD + 1e-4 * NOISE[:, 0])},
    "quarter points": {"data": DATA.assign(short=(4 * DATA.short).round() / 4)},
    "whole numbers": {"data": (2 * DATA).round()},
    "trends": {"data": DATA.cumsum().round(2), "exog": np.arange(200.0)[:, None] ** [1, 2, 3]},
    "strong seasons": {"data": DATA + 500 * SEASONS, "exog": SEASONS[:, 1:]},
    "all seasons": {"data": DATA, "exog": SEASONS},
    "an outlier": {"data": DATA + 500 * np.eye(200)[:, [90]], "exog": np.eye(200)[:, 90:95]},
    "few rows": {"data": DATA[:30].round(1)},
}


@pytest.mark.parametrize("lags", [1, 12])
@pytest.mark.parametrize("inputs", SOUND.values(), ids=SOUND)
def test_sound_data_give_no_warning(inputs, lags):
    design = build_design(inputs["data"], lags, True, inputs.get("exog"))
    np.testing.assert_array_equal(design.all_rows(), inputs["data"])


@pytest.mark.parametrize(
    "name", ["monetary", "uhlig2005", "fred_qd_30", "lenza_primiceri", "oil", "optimism"]
)
def test_published_data_in_levels_give_no_warning(name):
    data = svar.read_series(data_file(f"{name}.csv")).dropna()
    for lags in (12, 24):
        design = build_design(data, lags, True, np.arange(len(data)))
        np.testing.assert_array_equal(design.y, data[lags:])
