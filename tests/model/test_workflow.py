"""PyMC's usual workflow, on models with VARs in them."""

import copy

import arviz as az
import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.model_graph import ModelGraph
from references import arcs as ref
from references.arcs import DATA, RESTRICTIONS, X, Y, agrees, from_trace, minnesota
from scipy import stats
from support import FALSE_ALARM, assert_mean, sample, simulated, stacked

import pymc_svar as svar

pytestmark = pytest.mark.filterwarnings("ignore:The identified set is empty at")
QUICK = {"mode": "FAST_COMPILE"}


def declare(prior=None, **options):
    var = svar.VAR("var", DATA, 1, prior=prior or svar.Diffuse(), **options)
    return var, svar.Shocks("shocks", var, {"policy": RESTRICTIONS})


@pytest.mark.slow
def test_tensors_equal_the_evaluated_forms():
    data = simulated()
    proxy = pd.Series(np.diff(data["rate"], prepend=0), data.index, name="z")
    forms = [
        svar.irf("rate"),
        svar.irf(["rate", "output"], range(41)),
        svar.irf("prices", 1),
        svar.cumulative_irf("prices", [0, 2, 7]) - 2 * svar.long_run("money"),
        svar.a0(list(data)),
        svar.shock(),
        svar.shock(["2001Q1", "1995Q3"]) + svar.irf("rate", 3),
        svar.proxy("z"),
        svar.irf(["output", "prices"], [0, 4]) / svar.irf("rate"),
    ]
    written = {
        "first": [svar.irf(["rate", "output"]) >= 0],
        "second": [svar.irf("money") == 0, svar.irf("rate") >= 0, svar.irf("output") <= 0],
    }
    with pm.Model() as model:
        var = svar.VAR("var", data, 3, proxies=proxy, prior=svar.Diffuse())
        shocks = svar.Shocks("shocks", var, written)
        tensors = [shocks.tensor("second", form) for form in forms]
        for number, tensor in enumerate(tensors):
            pm.Deterministic(f"form{number}", tensor)
        pm.Deterministic("residuals", var.residuals)
    idata = sample(model, 20, compile_kwargs=dict(QUICK))
    for number, form in enumerate(forms):
        expected = shocks.evaluate(idata, "second", form).values[0]
        assert tensors[number].type.shape == expected.shape[1:]
        np.testing.assert_allclose(stacked(idata, f"form{number}"), expected, 1e-9, 1e-11)
    y, x = ref.reference.regression(data, 3)
    residuals = y - x @ stacked(idata, "var_B").mT
    np.testing.assert_allclose(stacked(idata, "residuals"), residuals, atol=1e-11)
    assert "var_informed" not in idata.sample_stats

    with pytest.raises(ValueError, match="restricted to zero"):
        shocks.tensor("second", svar.irf("rate") / svar.irf("money"))
    with pytest.raises(TypeError, match="is not a form"):
        shocks.tensor("second", svar.irf("rate") >= 0)


@pytest.mark.parametrize("kind", ["fixed", "hierarchical", "custom"])
@pytest.mark.slow
def test_prior_draws_follow_the_restricted_prior(kind):
    """A draw with an empty set must take its hyperparameters with it."""
    rng, count = np.random.default_rng(0), 60_000
    tightness = np.full(count, 0.3) if kind == "fixed" else rng.lognormal(np.log(0.2), 0.7, count)
    B, Sigma = ref.draw(ref.prior_moments(1.0), count, rng)
    if kind == "custom":
        B, Sigma = rng.normal(np.eye(3, 4), tightness[:, None, None]), Sigma * 0 + np.diag(ref.PSI)
    else:
        B[..., :3] = np.eye(3) + tightness[:, None, None] * (B[..., :3] - np.eye(3))
    exact, empty = ref.restrict(B, Sigma, rng, tightness=tightness)
    assert empty > 0.2

    with pm.Model():
        value = 0.3 if kind == "fixed" else pm.LogNormal("tightness", np.log(0.2), 0.7)
        if kind == "custom":
            declare(svar.CustomPrior(pm.Normal("B", np.eye(3, 4), value), np.diag(ref.PSI)))
        else:
            declare(minnesota(value))
        idata = pm.sample_prior_predictive(500, random_seed=1)
    draws = from_trace(idata.prior, *["tightness"] * (kind != "fixed"))
    assert agrees(draws, exact)
    if kind != "fixed":
        assert not agrees({"tightness": draws["tightness"]}, {"tightness": tightness})
    if kind == "custom":
        np.testing.assert_array_equal(idata.prior["B"][0], draws["B"])
    assert_standard_errors(idata.prior_predictive, draws)


def assert_standard_errors(predicted, draws):
    errors = predicted["var_y"].values[0] - X @ draws["B"].mT
    white = np.linalg.solve(np.linalg.cholesky(draws["Sigma"]), errors.mT)
    assert stats.kstest(white.ravel(), "norm").pvalue > FALSE_ALARM


def test_prior_draws_are_seeded_stable_and_restricted_whatever_is_asked_for():
    with pm.Model():
        declare(minnesota(0.3), stable=True)
        first, again, other = (
            pm.sample_prior_predictive(
                30, var_names=["var_B", "var_Sigma"], random_seed=seed, compile_kwargs=dict(QUICK)
            ).prior
            for seed in (1, 1, 2)
        )
    B = first["var_B"].values[0]
    np.testing.assert_array_equal(B, again["var_B"][0])
    assert not np.isin(B, other["var_B"]).any()
    assert np.abs(np.linalg.eigvals(B[..., :3])).max() < 1
    assert (ref.arcs(B, first["var_Sigma"].values[0]).length > 0).all()


def test_what_has_no_prior_is_not_drawn_from(monkeypatch):
    with pm.Model(), pytest.raises(NotImplementedError, match=r"Diffuse\(\) .* is improper"):
        declare() and pm.sample_prior_predictive(2)
    with pm.Model(), pytest.raises(NotImplementedError, match="has proxies"):
        declare(minnesota(0.3), proxies=DATA["rate"].diff().rename("z")) and (
            pm.sample_prior_predictive(2, compile_kwargs=dict(QUICK))
        )
    monkeypatch.setattr("pymc_svar.model._pymc.forward._MAX_ATTEMPTS", 100)
    with pm.Model(), pytest.raises(RuntimeError, match=r"None of 1\d\d draws in a row"):
        declare(minnesota(1e-3)) and pm.sample_prior_predictive(2, compile_kwargs=dict(QUICK))


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")  # 25 dates are few for LOO
@pytest.mark.filterwarnings("ignore:The inplace keyword")  # ArviZ 0.23 on pandas 3.1
def test_predictions_and_the_likelihood_of_each_date():
    traces = {}
    for name, prior in {
        "loose": minnesota(0.3),
        "wrong": minnesota(0.05, own_lag_mean=-0.5),
    }.items():
        with pm.Model() as model:
            var = svar.VAR("var", DATA, 1, prior=prior)
            svar.Shocks("shocks", var, {"policy": RESTRICTIONS[:2]})
            traces[name] = idata = sample(model, 500, chains=2)
            pm.compute_log_likelihood(idata, progressbar=False, compile_kwargs=dict(QUICK))
    B, Sigma = stacked(idata, "var_B"), stacked(idata, "var_Sigma")
    found = idata.log_likelihood["var_y"]
    assert found.dims == ("chain", "draw", "var_date")
    np.testing.assert_array_equal(found["var_date"], DATA.index[1:])
    expected = stats.multivariate_normal(cov=Sigma[7]).logpdf(Y - X @ B[7].T)
    np.testing.assert_allclose(found[0, 7], expected)
    assert list(az.compare(traces).index) == ["loose", "wrong"]

    with model:
        predicted = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    assert_standard_errors(predicted.posterior_predictive, {"B": B[:500], "Sigma": Sigma[:500]})


@pytest.mark.parametrize("prior", [lambda: None, lambda: minnesota(pm.HalfNormal("tightness"))])
def test_the_graph_of_the_model(prior):
    with pm.Model() as model:
        _, shocks = declare(prior())
        pm.Deterministic("path", shocks.tensor("policy", svar.irf("rate", range(3))))
    graph = ModelGraph(model)
    parents = graph.make_compute_graph()
    assert parents["var_Sigma"] == {"tightness"} & set(model.named_vars)
    assert parents["var_y"] == {"var_B", "var_Sigma"}
    assert parents["path"] == {"var_B", "shocks_impact"}
    assert (25, 3) in [tuple(plate.dim_info.lengths) for plate in graph.get_plates()]
    assert "var_Sigma" in model.str_repr()


@pytest.mark.slow
def test_two_nested_vars_share_a_tightness_beside_nuts_and_metropolis():
    """The two VARs have the same data, so the reference squares the likelihood and the cut."""
    rng, prior = np.random.default_rng(0), stats.lognorm(0.7, scale=0.08)
    grid, weights = prior.ppf((np.arange(200) + 0.5) / 200), []
    for value in grid:
        moments = ref.prior_moments(value)
        kept = np.mean(ref.arcs(*ref.draw(ref.updated(Y, X, *moments), 2000, rng)).length > 0)
        weights.append((kept * np.exp(ref.log_evidence(Y, X, *moments) + 140)) ** 2)
    cells = rng.choice(200, 50_000, p=weights / np.sum(weights))
    exact = {"tightness": prior.ppf((cells + rng.random(len(cells))) / 200)}

    with pm.Model() as model:
        tightness = pm.LogNormal("tightness", np.log(0.08), 0.7)
        for name in ("us", "euro"):
            with pm.Model(name):
                declare(minnesota(tightness))
        pm.Normal("smooth", 3, 2)
        pm.Poisson("count", 4)
    idata = sample(model, 1000, tune=100, progressbar=True)
    for name in ("us", "euro"):
        chain = from_trace(
            idata.posterior, "tightness", var=f"{name}::var", shocks=f"{name}::shocks"
        )
    assert agrees({"tightness": chain["tightness"]}, exact)
    assert_mean(np.column_stack([stacked(idata, "smooth"), stacked(idata, "count")])[::20], [3, 4])
    assert {"us::var_moved", "euro::var_empty_sets", "energy"} <= set(idata.sample_stats.data_vars)


def countries(shared):
    """Two VARs with custom priors, and a belief about one of their shocks."""
    with pm.Model() as model:
        common = pm.Normal("common", 0, 0.3, shape=(3, 4)) if shared else 0
        for name in ("us", "euro"):
            with pm.Model(name):
                B = pm.Normal("B", common, 0.3, shape=(3, 4))
                _, shocks = declare(svar.CustomPrior(B, np.diag(ref.PSI)))
        pm.Potential("belief", -(shocks.impact[0, 0] ** 2))
        pm.Normal("other")
    return model


@pytest.mark.slow
@pytest.mark.parametrize("shared", [True, False])
def test_custom_priors_of_two_vars_in_parallel_chains(shared):
    model = countries(shared)
    options = {"draws": 20, "tune": 10, "chains": 2, "svar": {"nuts": {"target_accept": 0.7}}}
    parallel = sample(model, cores=2, progressbar=True, **options)
    np.testing.assert_array_equal(
        *(stacked(t, "euro::B") for t in (parallel, sample(model, **options)))
    )
    for name in ("us", "euro"):
        chain = from_trace(parallel.posterior, var=f"{name}::var", shocks=f"{name}::shocks")
        np.testing.assert_array_equal(chain["B"], parallel.posterior[f"{name}::B"][0])
    assert "euro::var_informed_by_shocks" in parallel.sample_stats
    assert ("us::var_informed_by_shocks" in parallel.sample_stats) == shared


def test_hyperparameters_follow_changes_to_the_model():
    def spread(model):
        return stacked(sample(model, 50, compile_kwargs=dict(QUICK)), "var_B")[:, 0, 1].std()

    with pm.Model() as model:
        factor = pm.Data("factor", 1.0)
        tightness = pm.LogNormal("tightness", pm.Normal("level", -1, 0.1), 0.1)
        svar.VAR("var", DATA, 1, prior=minnesota(factor * tightness))
        assert spread(model) > 0.02
        assert spread(pm.do(model, {"tightness": 1e-4})) < 1e-3
        pm.set_data({"factor": 1e-4})
        assert spread(model) < 1e-3


def test_copies_of_a_step_run_chains_of_their_own():
    """Spawned chains pickle the step; population samplers copy it, and interleave the copies."""
    with pm.Model() as model:
        _, shocks = declare(minnesota(pm.LogNormal("tightness", -1, 0.3)))
        pm.Potential("belief", -(shocks.impact[2, 0] ** 2))
        step = svar.SVARStep(compile_kwargs=dict(QUICK))
    steps = [step, copy.copy(step), cloudpickle.loads(cloudpickle.dumps(step))]
    points = [model.initial_point()] * 3
    for own in steps:
        own.set_rng(np.random.default_rng(1))
    for _ in range(3):
        points = [own.step(point)[0] for own, point in zip(steps, points, strict=True)]
    for point in points[1:]:
        np.testing.assert_allclose(point["shocks_Q"], points[0]["shocks_Q"], atol=1e-8)
