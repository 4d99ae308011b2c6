"""The joint prior, against rejection of phi and Q together."""

import functools

import arviz as az
import numpy as np
import pymc as pm
import pytest
from references import haar, reference
from scipy import stats
from support import (
    FALSE_ALARM,
    assert_same_distribution,
    assert_same_share,
    data_file,
    sample,
    simulated,
    smallest_p,
    stacked,
)

import pymc_svar as svar
from examples import oil_market, uhlig_2005
from pymc_svar import irf

DATA = simulated(16).iloc[:, :3]  # so short that the sets' volumes vary widely
Y, X = reference.regression(DATA, 1)
DEMAND = [irf(["output", "prices"]) >= 0, irf("output", 1) <= 0.3 * irf("output")]
SUPPLY = [irf("output") >= 0, irf("prices") <= 0]
CASES = {
    "one": {"demand": DEMAND},
    "two": {"demand": DEMAND, "supply": SUPPLY},
    "nonlinear": {"demand": [*DEMAND, svar.variance_share("rate", 0) >= 0.3]},
}


def declare(restrictions, prior="joint", data=DATA, **options):
    with pm.Model() as model:
        var = svar.VAR("var", data, 1, prior=svar.Diffuse(), **options)
        return model, svar.Shocks("shocks", var, restrictions, prior=prior)


def demand_rows(B, L):
    return np.stack([L[:, 0], L[:, 1], 0.3 * L[:, 0] - (B[:, :, :3] @ L)[:, 0]], axis=1)


def statistics(B, Sigma, impact):
    """The solid angle of the demand shock's cone, which tells the priors apart; and the draw."""
    a, b, c = reference.unit(demand_rows(B, np.linalg.cholesky(Sigma))).transpose(1, 0, 2)
    width = 2 * np.pi - sum(np.arccos((u * v).sum(axis=1)) for u, v in ((a, b), (b, c), (c, a)))
    return np.column_stack([width, B[:, 0], Sigma[:, 0], impact.reshape(len(B), -1)])


def of_trace(idata):
    return statistics(*(stacked(idata, name) for name in ("var_B", "var_Sigma", "shocks_impact")))


def by_rejection(name, B, Sigma, rng):
    """Keep the pairs that meet the restrictions as they are, with no sign turned."""
    L = np.linalg.cholesky(Sigma)
    Q = haar.rotations(len(B), 3, len(CASES[name]), rng)
    impact = L @ Q
    keep = (demand_rows(B, L) @ Q[:, :, :1] >= 0).all(axis=(1, 2))
    if name == "two":
        keep &= (impact[:, 0, 1] >= 0) & (impact[:, 1, 1] <= 0)
    if name == "nonlinear":
        keep &= impact[:, 2, 0] ** 2 >= 0.3 * Sigma[:, 2, 2]
    return statistics(B[keep], Sigma[keep], impact[keep]), keep.mean()


@functools.cache
def exact(name):
    rng = np.random.default_rng(0)
    return by_rejection(name, *reference.diffuse_draws(Y, X, 200_000, rng), rng)


@pytest.mark.parametrize("name", CASES)
def test_rejection_matches_and_the_conditional_prior_does_not(name):
    idata, (truth, rate) = sample(declare(CASES[name])[0], 3000), exact(name)
    assert_same_distribution(of_trace(idata), truth)
    assert not idata.sample_stats["gibbs_sweeps"].any()
    turned = float(idata.sample_stats["var_acceptance_rate"][0, -1]) / 2 ** len(CASES[name])
    assert_same_share(turned, 3000 / turned, rate, 200_000)
    if name != "nonlinear":
        conditional = sample(declare(CASES[name], "conditional")[0], 1500)
        assert smallest_p(of_trace(conditional)[:, 0], truth[:, 0]) < FALSE_ALARM**2


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_chain_matches(name):
    idata, (truth, _) = sample(declare(CASES[name])[0], 1200, svar={"method": "gibbs"}), exact(name)
    assert idata.sample_stats["gibbs_sweeps"].all()
    assert 0 < idata.sample_stats["var_acceptance_rate"].min() <= 1
    levels = np.array([0.1, 0.5, 0.9])
    below = (of_trace(idata)[:, None] < np.quantile(truth, levels, axis=0)) * 1.0
    size = np.apply_along_axis(lambda run: az.ess(run[None], method="mean"), 0, below)
    assert size.min() > 150
    errors = np.sqrt((levels * (1 - levels))[:, None] * (1 / size + 1 / len(truth)))
    scores = (below.mean(axis=0) - levels[:, None]) / errors
    assert np.abs(scores).max() < stats.norm.isf(FALSE_ALARM / 2 / scores.size)


@pytest.mark.parametrize("method", ["rejection", "gibbs"])
def test_stability_proxies_and_seeds(method):
    data = simulated(40).iloc[:, :3].cumsum()
    proxies = data["output"].diff().diff().rename("m")
    restrictions = {"demand": [svar.proxy("m") >= 0, irf("prices", 1) >= 0]}
    model, shocks = declare(restrictions, data=data, proxies=proxies, stable=True)
    first, second = (sample(model, 20, chains=2, svar={"method": method}) for _ in range(2))
    B = stacked(first, "var_B")
    np.testing.assert_array_equal(B, stacked(second, "var_B"))
    assert len(np.unique(B[:, 0, 0])) == 40
    assert np.abs(np.linalg.eigvals(B[:, :, :3])).max() < 1
    assert (shocks.evaluate(first, "demand", svar.proxy("m")) >= 0).all()


def test_the_oil_model_turns_to_the_chain():
    with pm.Model() as model:
        var = svar.VAR("var", svar.read_series(data_file("oil.csv")), 24, prior=svar.Diffuse())
        shocks = svar.Shocks("shocks", var, oil_market.RESTRICTIONS, prior="joint")
    idata = sample(model, 30)
    assert idata.sample_stats["gibbs_sweeps"].all()
    elasticity = shocks.evaluate(idata, "aggregate demand", irf("dprod") / irf("rpo"))
    assert 0 <= elasticity.min() < elasticity.max() <= 0.0258
    with pytest.raises(RuntimeError, match="reached `max_proposals`"):
        sample(model, svar={"method": "rejection", "max_proposals": 100})


def test_the_prior_predictive_is_cut_jointly_too():
    prior = svar.NormalInverseWishart(np.zeros((3, 4)), np.eye(4), np.eye(3), 5)
    with pm.Model():
        svar.Shocks("shocks", svar.VAR("var", DATA, 1, prior=prior), CASES["one"], prior="joint")
        drawn = pm.sample_prior_predictive(1500, random_seed=0).prior
    rng = np.random.default_rng(0)
    Sigma = stats.invwishart(5, np.eye(3)).rvs(20_000, random_state=rng)
    B = np.linalg.cholesky(Sigma) @ rng.standard_normal((20_000, 3, 4))
    ours = statistics(*(drawn[name].values[0] for name in ("var_B", "var_Sigma", "shocks_impact")))
    assert_same_distribution(ours, by_rejection("one", B, Sigma, rng)[0])


def test_what_needs_the_conditional_prior_is_refused():
    model, shocks = declare(CASES["one"])
    idata = sample(model, 5)
    with pytest.raises(ValueError, match="would not be robust"):
        shocks.identified_set(idata, "demand", irf("rate"))
    with pytest.raises(ValueError, match=r"diagnose\(\)\.empty_probability"):
        shocks.empty_probability(idata)
    with pytest.raises(ValueError, match="it has prior=joint"):
        declare(CASES["one"], "conditional")[1].identified_set(idata, "demand", irf("rate"))


def test_restrictions_that_never_hold_stop_with_the_conflict():
    never = [irf(list(DATA)) >= 0, svar.a0(list(DATA)) <= 0]
    with pytest.raises(ValueError, match="cannot hold together"):
        sample(declare({"demand": never})[0], svar={"max_attempts": 100})


def test_uhlig_s_figures(tmp_path, capsys):
    """A separate implementation gave these, to two decimals, from about 1,000 draws or more."""
    model, shocks = uhlig_2005.declare(data_file("uhlig2005.csv"))
    responses = shocks.impulse_responses(sample(model, 4000), 60).isel(chain=0, shock=0)
    gdp = responses.sel(series="gdp")
    band = gdp.quantile([0.16, 0.84], "draw")
    for values, level, figure in [
        (responses.sel(series="ffr", horizon=0), 0.5, 0.20),
        (responses.sel(series="gdpdef", horizon=12), 0.5, -0.14),
        (responses.sel(series="gdpdef", horizon=60), 0.5, -0.42),
        (gdp.isel(horizon=band.values[0].argmin()), 0.16, -0.18),
        (gdp.isel(horizon=band.values[1].argmax()), 0.84, 0.30),
    ]:
        error = 4 * (level * (1 - level) * (1 / 4000 + 1 / 1000)) ** 0.5
        assert (
            (values < figure - 0.005).mean() - error
            < level
            < (values < figure + 0.005).mean() + error
        )
    uhlig_2005.main(data_file("uhlig2005.csv"), tmp_path / "figure.png")
    assert "Acceptance rate" in capsys.readouterr().out
