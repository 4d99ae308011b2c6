"""The checks on residuals flag the faults that they name, and seldom a sound model."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from support import FALSE_ALARM, sample

import pymc_svar as svar
from pymc_svar.analysis import adequacy

T, CHECKS = 240, ["autocorrelation", "fat tails", "changing variance"]
IMPACT = np.array([[1, 0, 0], [0.5, 1, 0], [-0.5, 0.3, 1]])


def simulate(seed=0, scale=1.0, second_lag=0.0, first_lag=0.4):
    values = scale * np.random.default_rng(seed).normal(size=(T, 3)) @ IMPACT.T
    for t in range(2, T):
        values[t] += first_lag * values[t - 1] + second_lag * values[t - 2]
    return pd.DataFrame(values, columns=["a", "b", "c"])


def check(data, lags=1, draws=200, **options):
    with pm.Model() as model:
        var = svar.VAR(
            "var", data, lags, **{"prior": svar.Jeffreys(), "volatility": "constant"} | options
        )
    return var.check_adequacy(sample(model, draws, tune=100))


def flagged(table):
    return table.index[table["flagged"]].tolist()


TAILS = np.sqrt(4 / np.random.default_rng(9).chisquare(4, (T, 1)))
BREAK = np.where(np.arange(T) < 100, 2.0, 1.0)[:, None]


def test_a_sound_model_passes():
    table = check(simulate())
    assert table.index.tolist() == [*CHECKS, "explosive root"]
    assert table["remedy"].str.contains("lags|StudentT|StochasticVolatility|stable").all()
    assert not flagged(table)


def test_too_few_lags_are_flagged_with_their_series():
    data = simulate(second_lag=np.array([0, 0.45, 0]))
    table = check(data)
    assert flagged(table) == ["autocorrelation"]
    assert table.loc["autocorrelation", "series"] == "b"
    assert not flagged(check(data, lags=2))


def test_t_errors_are_flagged_alone():
    assert flagged(check(simulate(scale=TAILS))) == ["fat tails"]


def test_a_break_in_variance_is_flagged():
    data = simulate(scale=BREAK)
    assert "changing variance" in (found := flagged(check(data)))
    assert "autocorrelation" not in found
    assert not flagged(check(data, volatility=BREAK[:, 0]))


@pytest.mark.slow
def test_each_remedy_mends_its_own_fault_only():
    assert not flagged(check(simulate(scale=TAILS), volatility=svar.StudentT()))
    assert not flagged(check(simulate(scale=BREAK), volatility=svar.StochasticVolatility()))
    assert flagged(check(simulate(scale=BREAK), volatility=svar.StudentT())) == [CHECKS[2]]
    scale = np.where(np.isin(np.arange(T), [200, 201, 202]), 20.0, 1.0)[:, None]
    data = simulate(scale=scale).mask(np.eye(T, 3, -50, bool))
    assert not flagged(check(data, volatility=svar.Pandemic(200), missing="impute"))


def test_the_zeros_of_a_surprise_are_no_change_in_variance():
    rng = np.random.default_rng(1)
    data = simulate().assign(news=rng.normal(size=T) * (rng.random(T) > 0.6))
    assert "changing variance" not in flagged(check(data, surprises=["news"]))


def test_the_probability_of_an_explosive_root():
    with pm.Model() as model:
        var = svar.VAR("var", simulate(first_lag=1.002), 1)
    idata = sample(model, 500)
    roots = np.abs(np.linalg.eigvals(idata.posterior["var_B"].values[0, :, :, :3])).max(axis=1)
    assert 0.1 < (share := np.mean(roots >= 1)) < 0.99
    assert var.check_adequacy(idata).loc["explosive root", "probability"] == pytest.approx(share)


@pytest.mark.slow
@pytest.mark.parametrize(("lags", "prior"), [(1, svar.Jeffreys()), (12, svar.Diffuse())])
def test_sound_models_are_flagged_at_no_more_than_the_stated_rate(lags, prior, monkeypatch):
    monkeypatch.setattr(adequacy, "_MOST_DRAWS", 200)
    tables = [check(simulate(seed), lags, prior=prior).loc[CHECKS] for seed in range(100)]
    counts = sum(table["flagged"] for table in tables)
    print(counts.to_dict())
    assert counts.max() <= stats.binom(len(tables), 0.05).isf(FALSE_ALARM / 3)


def test_a_short_sample_is_refused():
    with pytest.raises(ValueError, match="14 dates, which are too few"):
        check(simulate()[:15], draws=5)
