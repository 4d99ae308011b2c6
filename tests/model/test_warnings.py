"""Defaults that can mislead on ordinary data speak up, and only then."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from references import reference
from support import assert_same_share, declare, sample, simulated, stacked

import pymc_svar as svar

NOISE = pd.DataFrame(np.random.default_rng(0).normal(size=(419, 3)), columns=list("abc"))
TRENDING = simulated(80).cumsum()


def test_the_default_prior_says_how_much_it_shrinks_the_impacts():
    written = [svar.a0(["b", "c"]) == 0, svar.irf("a") >= 0]
    with pytest.warns(UserWarning, match=r"svar.Jeffreys\(\).*svar.Minnesota\(\)") as caught:
        default, _ = declare(written, NOISE, 24, prior=None)
    (warning,) = caught
    said = float(re.search(r"by about ([\d.]+)%", str(warning.message))[1]) / 100
    shrunk, plain = (
        stacked(sample(model, 2000), "shocks_impact")[:, 0, 0]
        for model in (default, declare(written, NOISE, 24, prior=svar.Jeffreys())[0])
    )
    error = np.hypot(shrunk.std(), plain.std()) / 2000**0.5
    assert said == pytest.approx(1 - shrunk.mean() / plain.mean(), abs=0.0005 + 4 * error)


@pytest.mark.parametrize(("lags", "prior"), [(12, None), (24, svar.Diffuse())])
def test_a_mild_or_a_chosen_shrinkage_is_silent(lags, prior):
    with pm.Model():  # the suite turns warnings into errors
        assert repr(svar.VAR("var", NOISE, lags, prior=prior)).endswith("Diffuse()")


def explosive_share():
    B, _ = reference.diffuse_draws(
        *reference.regression(TRENDING, 2), 4000, np.random.default_rng(0)
    )
    return np.mean([np.abs(np.linalg.eigvals(reference.companion(b, 2))).max() >= 1 for b in B])


def assert_warns_of_explosive_draws(call):
    with pytest.warns(UserWarning, match="are explosive.*stable=True") as caught:
        call()
    (warning,) = caught
    share, count = re.match(r"(\d+)% of ([\d,]+) draws", str(warning.message)).groups()
    assert_same_share(int(share) / 100, int(count.replace(",", "")), explosive_share(), 4000)


def test_a_restriction_on_the_long_run_warns_of_explosive_draws():
    model, _ = declare([svar.long_run("prices") >= 0], TRENDING)
    assert_warns_of_explosive_draws(lambda: sample(model, 10, chains=2))


def test_a_long_run_in_the_rest_of_the_model_warns_of_explosive_draws():
    model, shocks = declare([svar.irf("prices") >= 0], TRENDING)
    with model:
        pm.Deterministic("effect", shocks.tensor("policy", svar.long_run("prices")))
    assert_warns_of_explosive_draws(lambda: svar.SVARStep(model=model))


@pytest.mark.parametrize("method", ["evaluate", "identified_set"])
def test_a_result_about_the_long_run_warns_of_explosive_draws(method):
    model, shocks = declare([svar.irf("prices") >= 0], TRENDING)
    idata, result = sample(model), getattr(shocks, method)
    assert result(idata, "policy", svar.cumulative_irf("prices", 4)).notnull().all()
    assert_warns_of_explosive_draws(lambda: result(idata, "policy", svar.long_run("prices")))


@pytest.mark.parametrize(("data", "stable"), [(TRENDING, True), (NOISE, False)])
def test_the_long_run_of_a_stable_var_is_silent(data, stable):
    effect = svar.long_run(data.columns[1])
    model, shocks = declare([effect >= 0], data, stable=stable)
    assert (shocks.evaluate(sample(model, 100), "policy", effect) >= 0).all()
