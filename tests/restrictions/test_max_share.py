"""Max-share shocks, against eigenvectors that are computed separately."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from references import reference
from scipy.linalg import null_space
from support import assert_same_distribution, assert_same_share, sample, simulated, stacked

import pymc_svar as svar
from pymc_svar import irf, max_share

DATA = simulated(200)
BEST = [max_share("rate", range(9)), irf("rate", 1) >= 0]


def declare(restrictions, data=DATA, lags=2, on_Q="conditional", **options):
    options.setdefault("prior", svar.Diffuse())
    with pm.Model() as model:
        var = svar.VAR("var", data, lags, **options)
        return model, svar.Shocks("shocks", var, restrictions, prior=on_Q)


def best_impact(B, Sigma, series, horizons, zeros):
    """Maximise in the coordinates of the symmetric root of Sigma; `zeros` act on the impact."""
    values, vectors = np.linalg.eigh(Sigma)
    root = vectors * values**0.5 @ vectors.T
    responses = reference.moving_average(B, 2, max(horizons)) @ root
    paths = [responses[: h + 1, i] for i in series for h in horizons]
    M = sum(path.T @ path / np.sum(path**2) for path in paths)
    space = null_space(zeros @ root) if len(zeros) else np.eye(len(B))
    return root @ space @ np.linalg.eigh(space.T @ M @ space)[1][:, -1]


def assert_best(idata, series, horizons, zeros=lambda B, Sigma, impact: []):
    column = list(idata.posterior["shocks_shock"].values).index("best")
    draws = (stacked(idata, name) for name in ("var_B", "var_Sigma", "shocks_impact"))
    for B, Sigma, impact in zip(*draws, strict=True):
        expected = best_impact(B, Sigma, series, horizons, np.array(zeros(B, Sigma, impact)))
        found = impact[:, column]
        np.testing.assert_allclose(found, expected * np.sign(found @ expected), atol=1e-9)


@pytest.mark.parametrize(
    ("series", "horizons"), [(["rate"], [8]), (["rate"], range(9)), (["prices", "rate"], [0, 40])]
)
def test_the_shock_is_the_eigenvector_with_the_user_s_sign(series, horizons):
    model, shocks = declare({"best": [max_share(series, horizons), irf("rate") <= 0]})
    idata = sample(model, 100)
    assert_best(idata, [list(DATA).index(name) for name in series], horizons)
    assert (stacked(idata, "shocks_impact")[:, 2] < 0).all()
    assert "point-identified" in repr(shocks)
    assert shocks.empty_probability(idata) == 0


def test_it_keeps_its_zeros_and_is_orthogonal_to_point_identified_shocks():
    written = {
        "first": svar.recursive(["prices"])["prices"],
        "best": [*BEST, irf("output", 1) == 0],
        "free": [irf("money") >= 0],
    }

    def zeros(B, Sigma, impact):
        return [B[0, :4], np.eye(4)[1]]

    for order in (written, dict(reversed(written.items()))):
        idata = sample(declare(order)[0], 50)
        assert_best(idata, [2], range(9), zeros)
        Q = stacked(idata, "shocks_Q")
        assert np.abs(Q.mT @ Q - np.eye(3)).max() < 1e-10


def test_it_is_orthogonal_to_a_proxy_s_shock():
    rng = np.random.default_rng(0)
    proxies = (DATA["output"] - 0.7 * DATA["output"].shift() + rng.normal(size=200)).rename("m")
    written = {"told": [svar.instrumented_by("m"), svar.proxy("m") >= 0], "best": BEST}
    idata = sample(declare(written, proxies=proxies)[0], 30)
    assert_best(idata, [2], range(9), lambda _, Sigma, P: [np.linalg.solve(Sigma, P[:, 0])])


def test_a_shock_with_signs_is_uniform_in_what_is_left():
    written = {"best": BEST, "signs": [irf("output") >= 0]}
    idata = sample(declare(written)[0], 600)
    assert_best(idata, [2], range(9))
    (first, second), rng = stacked(idata, "shocks_Q").transpose(2, 0, 1), np.random.default_rng(0)
    z = rng.standard_normal(first.shape)
    exact = reference.unit(z - first * (first * z).sum(axis=1, keepdims=True))
    assert_same_distribution(second, exact * np.sign(exact[:, :1]))


@pytest.mark.slow
def test_with_scales_gaps_hyperparameters_and_another_term():
    data = DATA.iloc[:80].copy()
    data.iloc[40, 1] = np.nan
    with pm.Model() as model:
        prior = svar.Minnesota(pm.Gamma("tightness", mu=0.3, sigma=0.1))
        options = {"volatility": svar.StudentT(8), "missing": "impute", "stable": True}
        var = svar.VAR("var", data, 2, prior=prior, **options)
        shocks = svar.Shocks("shocks", var, {"best": BEST})
        pm.Potential("belief", -50 * (shocks.impact[2, 0] - 1) ** 2)
    idata = sample(model, 20, tune=20)
    assert_best(idata, [2], range(9))
    assert len(np.unique(stacked(idata, "var_B")[:, 0, 0])) > 10


def test_a_simulated_news_shock_is_recovered():
    """News moves prices now and productivity later, as in Barsky and Sims (2011)."""
    lag = np.array([[0.9, 0.5, 0], [0, 0.6, 0], [0.1, 0.2, 0.5]])
    impact = np.array([[1, 0, 0], [0, 1, 0], [0.4, -0.5, 1]])
    e, values = np.random.default_rng(0).standard_normal((3000, 3)), np.zeros((3000, 3))
    for t in range(1, len(e)):
        values[t] = lag @ values[t - 1] + impact @ e[t]
    mixing = np.array([[1, 0, 0], [0.5, 1, 0.8], [0, -0.3, 1]])  # so that no series is the news
    data = pd.DataFrame(values @ mixing.T, columns=["tfp", "stocks", "hours"])
    news = [max_share("tfp", range(41)), irf("tfp") == 0, irf("tfp", 8) >= 0]
    model, shocks = declare({"news": news}, data, 1)
    idata = sample(model, 400)
    found = stacked(idata, "shocks_impact")[:, 1:, 0]
    assert (np.abs(found.mean(axis=0) - (mixing @ impact)[1:, 1]) < 4 * found.std(axis=0)).all()
    assert found.std(axis=0).max() < 0.05
    series = shocks.shock_series(idata).mean(["chain", "draw"]).values[0]
    assert np.corrcoef(series, e[1:, 1])[0, 1] > 0.99


def test_a_near_tie_gives_a_warning():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 3)), columns=list("abc"))
    model, _ = declare({"best": [max_share(["a", "b"], 2), irf("a") >= 0]}, noise, 1)
    with pytest.warns(UserWarning, match="'best': the best two directions nearly tie"):
        sample(model, 2)


@pytest.mark.slow
def test_further_signs_discard_draws_and_diagnose_says_so():
    written = [*BEST, irf("output", 8) == 0, irf("money", 12) >= 0]
    _, shocks = declare({"best": written})
    table = shocks.diagnose(draws=200, random_seed=0).table.droplevel("shock")
    free = declare({"best": written[:3]})
    breaks = free[1].evaluate(sample(free[0], 2000), "best", irf("money", 12)) < 0
    found = shocks.diagnose(draws=2000, random_seed=1).empty_probability
    assert 0.05 < found < 0.95
    assert_same_share(found, 2000, float(breaks.mean()), 2000)
    assert table["in_conflict"].iloc[[0, 1, 3]].tolist() == [1, 1, 1]
    assert table["binds"].iloc[[0, 2]].tolist() == [1, 1]
    assert table["empty_without"].iloc[[0, 3]].tolist() == [0, 0]


def test_two_maxima_that_do_not_compete_need_no_order():
    written = {
        "surprise": [max_share("rate", 0), irf("rate") >= 0],
        "best": [*BEST, irf("rate") == 0],
    }
    assert_best(sample(declare(written)[0], 20), [2], range(9), lambda *_: [np.eye(4)[2]])


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"a": BEST, "b": [max_share("output", 4), irf("output") >= 0]}, "maximised first"),
        ({"a": [*BEST, max_share("output", 4)]}, "two things at once"),
        ({"a": [max_share("rate", 4)]}, "no inequality that gives a sign"),
        ({"a": [max_share("rate", 0), svar.a0("money") >= 0]}, "beyond what svar.max_share"),
        ({"a": [max_share("rate", 0), irf("rate") == 0, irf("money") >= 0]}, "does not identify"),
        ({"a": [max_share("rates", 4), irf("rate") >= 0]}, r"In max_share\(rates, h=4\): Unknown"),
    ],
)
def test_what_has_no_one_answer_is_refused(written, message):
    with pytest.raises(ValueError, match=message):
        declare(written)


def test_the_joint_prior_is_refused():
    with pytest.raises(ValueError, match='prior="joint" defines no weight'):
        declare({"a": BEST}, on_Q="joint")


def test_the_stamp_knows_the_objective():
    idata = sample(declare({"best": BEST})[0], 2)
    same = [max_share(["rate"], range(8, -1, -1)), *BEST]
    assert declare({"best": same})[1].impulse_responses(idata, 1).shape == (1, 2, 1, 4, 2)
    with pytest.raises(ValueError, match="restrictions on the shock 'best' differ"):
        declare({"best": [max_share("rate", 8), BEST[1]]})[1].impulse_responses(idata, 1)


def test_later_zeros_bear_on_an_objective_whose_horizon_is_not_the_last():
    spared = [irf("rate", [0, 1]) == 0, irf("money", 8) >= 0]
    with pytest.raises(ValueError, match="max_share"):  # its objective is zero throughout
        declare({"best": [max_share("rate", 1), *spared]})
    model, _ = declare({"best": [max_share("rate", 1), irf("rate") >= 0], "other": spared})
    assert_best(sample(model, 20), [2], [1])
