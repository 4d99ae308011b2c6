"""Zeros under the joint prior, against a volume element by finite differences."""

import functools

import arviz as az
import numpy as np
import pymc as pm
import pytest
from references import reference, volume
from references.arcs import agrees
from support import data_file, sample, simulated, stacked

import pymc_svar as svar
from examples import optimism
from pymc_svar import a0, cumulative_irf, irf, long_run
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.zero_weights import Zeros
from pymc_svar.sampling.independence import steps_between_draws

pytestmark = pytest.mark.filterwarnings("ignore:.* draws of the VAR 'var' are explosive")
OUTPUT, PRICES, RATE, MONEY = SERIES = ["output", "prices", "rate", "money"]
RISES = irf(RATE) >= 0

# What the user writes, and the same zeros in an order in which they can be drawn.
PATTERNS = {
    "impact": ({"a": [irf(OUTPUT) == 0, RISES]}, lambda f: [[f.irf(0)]]),
    "late": (
        {"a": [irf(OUTPUT, 1) == 0, irf(PRICES, 5) == 0, RISES]},
        lambda f: [[f.irf(0, 1), f.irf(1, 5)]],
    ),
    "long run": ({"a": [long_run(OUTPUT) == 0, RISES]}, lambda f: [[f.long_run(0)]]),
    "A0": ({"a": [a0([OUTPUT, MONEY]) == 0, RISES]}, lambda f: [[f.a0(0), f.a0(3)]]),
    "sums": (
        {"a": [cumulative_irf(PRICES, 2) == 3 * a0(RATE), long_run(MONEY) == irf(OUTPUT), RISES]},
        lambda f: [[f.irf(1) + f.irf(1, 1) + f.irf(1, 2) - 3 * f.a0(2), f.long_run(3) - f.irf(0)]],
    ),
    "nested": (
        {"a": [irf([OUTPUT, PRICES]) == 0, RISES], "b": [irf(OUTPUT) == 0, RISES]},
        lambda f: [[f.irf(0), f.irf(1)], [f.irf(0)]],
    ),
    "crossed": (
        {
            "a": [irf(OUTPUT) == 0, long_run(PRICES) == 0, RISES],
            "b": [a0(MONEY) == 0, RISES],
            "c": [irf(MONEY, 2) == 0, RISES],
        },
        lambda f: [[f.irf(0), f.long_run(1)], [f.a0(3)], [f.irf(3, 2)]],
    ),
    "pinned": (
        {"z": [irf([OUTPUT, PRICES, MONEY], 1) == 0, RISES], "a": [long_run(OUTPUT) == 0, RISES]},
        lambda f: [[f.irf(0, 1), f.irf(1, 1), f.irf(3, 1)], [f.long_run(0)]],
    ),
    # Half of these zeros follow from the others.
    "recursive": (
        svar.recursive(SERIES),
        lambda f: [[f.a0(1), f.a0(2), f.a0(3)], [f.a0(2), f.a0(3)], [f.a0(3)]],
    ),
}


def declare(restrictions, data, lags=1, **options):
    options.setdefault("prior", svar.Diffuse())
    with pm.Model() as model:
        var = svar.VAR("var", data, lags, **options)
        return model, svar.Shocks("shocks", var, restrictions, prior="joint")


@pytest.mark.filterwarnings("ignore:The restrictions cannot tell apart")
@pytest.mark.parametrize("name", PATTERNS)
def test_the_closed_form_is_the_numerical_volume_element(name):
    (written, pattern), data, rng = PATTERNS[name], simulated(30), np.random.default_rng(0)
    B, Sigma = reference.diffuse_draws(*reference.regression(data, 2), 12, rng)
    L = np.linalg.cholesky(Sigma)
    Q = volume.draw_in_turn(pattern, B, L, 2, rng)
    expected = volume.log_weights(pattern, B, L, Q, 2)
    zeros = Zeros(declare(written, data, 2)[1]._identification)
    found = zeros.log_weights(Phi(B=B, L=L), Q.mT[:, : len(written)].copy())
    assert np.ptp(expected) > 0.1
    assert np.ptp(found - expected) < 1e-5


# A short sample in unequal units, so that the weights vary widely.
DATA = simulated(16).iloc[:, :3] * [1, 4, 0.5]
CASES = {
    "impact": (
        {"a": [irf(OUTPUT) == 0, irf(RATE, [0, 1]) >= 0]},
        lambda f: [[f.irf(0)]],
        lambda f: [[f.irf(2), f.irf(2, 1)]],
    ),
    "crossed": (
        {"a": [irf(OUTPUT, 1) == 0, RISES], "b": [a0(RATE) == 0, irf([PRICES, OUTPUT]) >= 0]},
        lambda f: [[f.irf(0, 1)], [f.a0(2)]],
        lambda f: [[f.irf(2)], [f.irf(1), f.irf(0)]],
    ),
    "long run": (
        {
            "a": [long_run(OUTPUT) == 0, irf(RATE) == 0, irf(PRICES) >= 0],
            "b": [irf([OUTPUT, RATE]) >= 0],
        },
        lambda f: [[f.long_run(0), f.irf(2)], []],
        lambda f: [[f.irf(1)], [f.irf(0), f.irf(2)]],
    ),
}


def summarise(B, Sigma, impact):
    return {"B": B[:, 0], "Sigma": Sigma.diagonal(axis1=1, axis2=2), "impact": impact}


def of_trace(idata):
    return summarise(*(stacked(idata, name) for name in ("var_B", "var_Sigma", "shocks_impact")))


@functools.cache
def weighted(name):
    (_, pattern, signs), rng = CASES[name], np.random.default_rng(0)
    B, Sigma = reference.diffuse_draws(*reference.regression(DATA, 1), 16_000, rng)
    L = np.linalg.cholesky(Sigma)
    Q, kept = volume.draw_in_turn(pattern, B, L, 1, rng), np.ones(len(B), bool)
    for j, rows in enumerate(signs := signs(volume.Forms(B, L, 1))):
        slacks = np.array([(row * Q[:, :, j]).sum(axis=1) for row in rows])
        Q[:, :, j] *= np.sign(slacks[0])[:, None]
        kept &= (slacks * slacks[0] >= 0).all(axis=0)
    B, Sigma, L, Q = (array[kept] for array in (B, Sigma, L, Q))
    logs = volume.log_weights(pattern, B, L, Q, 1)
    return summarise(B, Sigma, L @ Q[:, :, : len(signs)]), np.exp(logs - logs.max())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "draws"),
    [
        *((name, "rejection", 3000) for name in CASES),
        ("crossed", "gibbs", 1200),
        ("long run", "gibbs", 800),
    ],
)
def test_draws_match_importance_sampling(name, method, draws):
    idata = sample(declare(CASES[name][0], DATA)[0], draws, svar={"method": method})
    exact, weights = weighted(name)
    assert idata.sample_stats["gibbs_sweeps"].all()
    assert agrees(of_trace(idata), exact, weights)
    assert not agrees(of_trace(idata), exact)


@pytest.mark.slow
def test_with_another_term():
    model, shocks = declare(CASES["impact"][0], DATA)
    with model:
        pm.Potential("belief", -((shocks.impact[2, 0] - 0.2) ** 2) / 0.02)
    chain, (exact, weights) = of_trace(sample(model, 900, tune=100)), weighted("impact")
    term = np.exp(-((exact["impact"][:, 2, 0] - 0.2) ** 2) / 0.02)
    assert agrees(chain, exact, weights * term)
    assert not agrees(chain, exact, term)


@pytest.mark.slow
def test_the_order_of_series_changes_nothing():
    idata = sample(declare(CASES["crossed"][0], DATA.iloc[:, ::-1])[0], 4000)
    order = {"var_series": list(DATA), "var_series_aux": list(DATA)}
    own = idata.posterior.sel(order).isel(chain=0, var_regressor=[2, 1, 0, 3])
    chain = summarise(*(own[name].values for name in ("var_B", "var_Sigma", "shocks_impact")))
    assert agrees(chain, *weighted("crossed"))


@pytest.mark.parametrize("name", ["crossed", "long run"])
def test_the_order_of_shocks_changes_no_draw(name):
    written = CASES[name][0]
    first, second = (
        sample(declare(own, DATA)[0], 30).posterior["shocks_impact"].sel(shocks_shock=["a", "b"])
        for own in (written, dict(reversed(written.items())))
    )
    np.testing.assert_allclose(first, second, atol=1e-12)


@pytest.mark.parametrize("method", ["rejection", "gibbs"])
@pytest.mark.parametrize("idle", [irf(PRICES) <= 0, a0(OUTPUT) >= 0], ids=["own", "by a pin"])
def test_a_sign_that_the_zeros_annihilate_changes_no_draw(idle, method):
    written = {"a": [irf([PRICES, RATE]) == 0, irf(OUTPUT) >= 0], "b": [irf(PRICES) == 0, RISES]}
    first, second = (
        sample(declare(own, DATA)[0], 10, svar={"method": method}).posterior["shocks_impact"]
        for own in (written, written | {"b": [*written["b"], idle]})
    )
    np.testing.assert_allclose(first, second, atol=1e-9)


def test_chains_differ_seeds_repeat_and_repeats_are_recorded():
    model, shocks = declare(CASES["impact"][0], DATA, stable=True)
    first, second = (sample(model, 300, chains=2) for _ in range(2))
    B = first.posterior["var_B"].values
    np.testing.assert_array_equal(B, second.posterior["var_B"])
    assert not np.isin(B[0], B[1]).any()
    assert np.abs(np.linalg.eigvals(B[..., :3])).max() < 1
    assert first.sample_stats["unstable_draws"].sum() > 0
    assert np.abs(shocks.evaluate(first, "a", irf(OUTPUT))).max() < 1e-12
    moved = first.sample_stats["var_moved"].values[:, 1:]
    np.testing.assert_array_equal(moved, np.diff(B[:, :, 0, 0]) != 0)
    assert 0.8 < moved.mean() < 1


def test_steps_grow_with_the_spread_of_the_weights():
    assert steps_between_draws(np.zeros(100)) == 1
    # One proposal in ten has all the weight, so the chain stays with probability 0.9 a step.
    assert steps_between_draws(np.repeat([0.0, -50.0], [10, 90])) == 22
    assert steps_between_draws(np.repeat([0.0, -50.0], [1, 999])) is None
    assert steps_between_draws(np.repeat([0.0, -50.0], [1, 49])) is None


def test_uneven_weights_give_a_warning(monkeypatch):
    monkeypatch.setattr("pymc_svar.sampling.independence.MOST_STEPS", 1)
    with pytest.warns(UserWarning, match="weights of the VAR 'var' are so uneven"):
        sample(declare(CASES["crossed"][0], DATA)[0], 2)


@pytest.mark.parametrize(
    "zero", [svar.proxy("m") == 0, svar.instrumented_by("m"), svar.shock("1991Q1") == 0]
)
def test_zeros_without_a_weight_are_refused(zero):
    data = simulated()
    proxies = data[RATE].diff().rename("m")
    with pytest.raises(ValueError, match='is a zero that prior="joint" does not define'):
        declare({"a": [zero, RISES]}, data, proxies=proxies)


@pytest.mark.slow
def test_prior_draws_are_refused():
    model, _ = declare(CASES["impact"][0], DATA, prior=svar.Minnesota())
    with model, pytest.raises(NotImplementedError, match="give its draws weights"):
        pm.sample_prior_predictive(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "figures"),
    [("joint", [0.10, 0.26, 0.16, 0.19, 0.18]), ("conditional", [0.09, 0.16, 0.15, 0.19, 0.17])],
)
def test_the_optimism_figures(prior, figures):
    """A separate implementation gave these medians to two decimals; allow it 2,000 draws' error."""
    model, shocks = optimism.declare(data_file("optimism.csv"), prior)
    shares = optimism.shares(shocks, sample(model, 6000)).isel(chain=0)
    size = az.ess(shares.expand_dims("chain").to_dataset())["share"].min().item()
    error = 4 * (0.25 / size + 0.25 / 2000) ** 0.5
    assert ((shares < np.subtract(figures, 0.005)).mean("draw") < 0.5 + error).all()
    assert ((shares < np.add(figures, 0.005)).mean("draw") > 0.5 - error).all()


@pytest.mark.slow
def test_a_zero_on_output_beside_uhlig_s_signs_keeps_its_draws():
    signs = [
        irf("ffr", range(6)) >= 0,
        irf(["deflator", "commodity", "nonborrowed_reserves"], range(6)) <= 0,
    ]
    data = svar.read_series(data_file("monetary.csv"))
    model, _ = declare({"a": [irf("gdp") == 0, *signs]}, data, 12, volatility="constant")
    impact = sample(model, 1000, chains=2).posterior["shocks_impact"].drop_sel(var_series="gdp")
    sizes = az.ess(impact.to_dataset())["shocks_impact"]
    assert sizes.min() > 2000 / 4
