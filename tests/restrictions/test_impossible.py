"""Restrictions that cannot hold: how often, and which are named."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from references import reference
from support import assert_same_share, sample, simulated

import pymc_svar as svar
from pymc_svar import irf, variance_share
from pymc_svar.cone.columns import sampling

pytestmark = pytest.mark.filterwarnings("ignore:The restrictions cannot tell apart")

DATA, DRAWS = simulated(), 300
OUTPUT, RATE = irf("output"), irf("rate")


def declare(restrictions, data=DATA, lags=1):
    with pm.Model() as model:
        var = svar.VAR("var", data, lags, prior=svar.Diffuse())
        return model, svar.Shocks("shocks", var, restrictions)


def draw_Sigma(data=DATA, lags=1):
    regression = reference.regression(data, lags)
    return reference.diffuse_draws(*regression, 4000, np.random.default_rng(0))[1]


def test_an_impact_above_the_residual_s_deviation_is_empty():
    raw = sm.datasets.macrodata.load_pandas().data
    data = (100 * np.log(raw[["realgdp", "cpi", "m1"]])).assign(rate=raw["tbilrate"])
    truth = np.mean(draw_Sigma(data, 4)[:, 3, 3] < 0.85**2)
    model, shocks = declare({"monetary": [RATE >= 0.85]}, data, 4)
    with pytest.warns(UserWarning, match="The identified set is empty at"):
        idata = sample(model, 100)
    assert not idata.sample_stats["undecided_sets"].any()
    tested = 100 + int(idata.sample_stats["empty_sets"].sum())
    assert_same_share(shocks.empty_probability(idata), tested, truth, 4000)
    diagnosis = shocks.diagnose(draws=DRAWS, random_seed=0)
    assert_same_share(diagnosis.empty_probability, DRAWS, truth, 4000)
    assert diagnosis.table[["in_conflict", "empty_without"]].values.tolist() == [[1, 0]]


def unexplained(Sigma):
    """Return the variance of the rate's error that output's leaves unexplained."""
    return Sigma[:, 2, 2] - Sigma[:, 0, 2] ** 2 / Sigma[:, 0, 0]


# The restrictions, the draws of Sigma that they rule out, and which are part of that conflict.
CASES = {
    "a band": (
        {"a": [RATE.between(1.15, 1.2), irf("money") <= 50]},
        lambda S: S[:, 2, 2] < 1.15**2,
        [1, 0],
    ),
    "a bound beside a sign": (
        {"a": [OUTPUT <= 0, RATE >= 1.05]},
        lambda S: np.where(S[:, 0, 2] > 0, unexplained(S), S[:, 2, 2]) < 1.05**2,
        None,
    ),
    "a share beside a zero": (
        {"a": [OUTPUT == 0, irf("money") >= 0, variance_share("rate", 0) >= 0.87]},
        lambda S: unexplained(S) < 0.87 * S[:, 2, 2],
        [1, 0, 1],
    ),
    "bounds on two shocks": (
        {"a": [RATE >= 0.5], "b": [RATE <= -1.02]},
        lambda S: S[:, 2, 2] < 0.5**2 + 1.02**2,
        None,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_diagnosis_matches_a_closed_form(name):
    restrictions, is_empty, in_conflict = CASES[name]
    truth = np.mean(is_empty(draw_Sigma()))
    assert 0.2 < truth < 0.8
    diagnosis = declare(restrictions)[1].diagnose(draws=DRAWS, random_seed=0)
    assert diagnosis.undecided_probability == 0
    assert_same_share(diagnosis.empty_probability, DRAWS, truth, 4000)
    table = diagnosis.table
    # If dropping a restriction mends an empty set, it was part of every conflict there.
    mended = 1 - table["empty_without"] / diagnosis.empty_probability
    assert (table["in_conflict"] >= mended - 1e-12).all()
    assert in_conflict is None or table["in_conflict"].tolist() == in_conflict


@pytest.mark.parametrize("n", [4, 20])
def test_shares_that_add_up_to_more_than_one_are_named(n):
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((200, n))).add_prefix("y")
    large, small = variance_share("y0", 0) >= 0.9, variance_share("y0", 0) >= 0.15
    model, _ = declare({"a": [irf("y1") >= 0, large], "b": [irf("y2") >= 0, small]}, data)
    with pytest.raises(ValueError, match="empty at all of") as error:
        sample(model, svar={"max_attempts": 200})
    assert f"draws):\n    a: {large!r}\n    b: {small!r}\nHow often" in str(error.value)


def test_an_impossible_model_is_refused_without_a_search_at_each_draw(monkeypatch):
    """With a correlation of -0.9, two shocks cannot both raise both series."""
    values = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.9], [-0.9, 1]], 200)
    up, searches, search = [irf(["x", "y"]) >= 0], [], sampling.search
    model, _ = declare({"a": up, "b": up}, pd.DataFrame(values, columns=["x", "y"]))
    monkeypatch.setattr(sampling, "search", lambda *given: searches.append(1) or search(*given))
    with pytest.raises(ValueError, match=r"(?s)empty at all of 5\d,\d+ draws.*'a' and 'b' cannot"):
        sample(model)
    assert 0 < len(searches) < 500


def test_a_model_without_empty_sets_tries_no_proof(monkeypatch):
    narrow = [OUTPUT >= 0, variance_share("rate", 0) >= 0.9]
    model, _ = declare({"a": narrow, "b": [irf("money") >= 0]})
    for proof in ("find_proof", "are_plainly_empty"):
        monkeypatch.setattr(sampling, proof, lambda *_: pytest.fail("A proof was tried."))
    idata = sample(model, 200)
    assert not idata.sample_stats["empty_sets"].any()
