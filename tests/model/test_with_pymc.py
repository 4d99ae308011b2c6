"""PyMC's and ArviZ's further tools: they give the right answer, or say why they cannot."""

import subprocess
import sys

import arviz as az
import numpy as np
import pymc as pm
import pytest
from references import arcs as ref
from references.arcs import DATA, RESTRICTIONS, X, Y, minnesota
from scipy import stats
from support import FALSE_ALARM, sample, simulated, stacked

import pymc_svar as svar
from pymc_svar.sampling.moves.base import Proposal
from pymc_svar.sampling.moves.hyperparameters import MarginalWalk

QUICK = {"mode": "FAST_COMPILE"}
IS_ARVIZ_1 = not az.__version__.startswith("0.")
UP = {"policy": RESTRICTIONS[:2]}


def log_prior(model, idata):
    pm.stats.compute_log_prior(idata, model=model, progressbar=False)
    return {name: array.values[0] for name, array in idata.log_prior.data_vars.items()}


@pytest.mark.parametrize("is_sampled", [False, True])
def test_the_log_prior_is_that_of_b_and_sigma(is_sampled):
    with pm.Model() as model:
        tightness = pm.LogNormal("tightness", -2, 0.5) if is_sampled else 0.2
        svar.Shocks("shocks", svar.VAR("var", DATA, 1, prior=minnesota(tightness)), UP)
    idata = sample(model, 5)
    found = log_prior(model, idata)
    tightness = stacked(idata, "tightness") if is_sampled else [0.2] * 5
    for i, (B, Sigma) in enumerate(
        zip(stacked(idata, "var_B"), stacked(idata, "var_Sigma"), strict=True)
    ):
        mean, covariance, scale, dof = ref.prior_moments(tightness[i])
        assert found["var_B"][i] == pytest.approx(
            stats.matrix_normal(mean, Sigma, covariance).logpdf(B)
        )
        assert found["var_Sigma"][i] == pytest.approx(stats.invwishart(dof, scale).logpdf(Sigma))


@pytest.mark.parametrize(("prior", "power"), [(svar.Jeffreys(), 4), (svar.Diffuse(), 8)])
def test_the_log_of_an_improper_prior_gives_its_posterior(prior, power):
    with pm.Model() as model:
        svar.VAR("var", DATA, 1, prior=prior)
    idata = sample(model, 5)
    found = log_prior(model, idata)
    mean, covariance = np.linalg.lstsq(X, Y)[0].T, np.linalg.inv(X.T @ X)
    squares, gaps = Y.T @ (Y - X @ mean.T), []
    for i, (B, Sigma) in enumerate(
        zip(stacked(idata, "var_B"), stacked(idata, "var_Sigma"), strict=True)
    ):
        likelihood = stats.multivariate_normal(cov=Sigma).logpdf(Y - X @ B.T).sum()
        posterior = stats.invwishart(len(Y) - 8 + power, (squares + squares.T) / 2).logpdf(Sigma)
        posterior += stats.matrix_normal(mean, Sigma, covariance).logpdf(B)
        gaps.append(found["var_B"][i] + found["var_Sigma"][i] + likelihood - posterior)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.skipif(not IS_ARVIZ_1, reason="psense_summary came with ArviZ 1")
@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")  # inside ArviZ
def test_a_tight_prior_shows_in_the_check_of_sensitivity():
    with pm.Model() as model:
        svar.Shocks("shocks", svar.VAR("var", simulated(), 2, prior=svar.Minnesota(0.02)), UP)
        idata = sample(model, 500, chains=2)
        pm.compute_log_likelihood(idata, progressbar=False)
    log_prior(model, idata)
    assert az.psense_summary(idata, var_names=["var_B"])["prior"].max() > 0.05


def test_vars_of_two_models_with_one_name_are_drawn_apart():
    variables = []
    for own_lag in (1, -1):
        with pm.Model():
            variables.append(
                svar.VAR("var", DATA, 1, prior=minnesota(1e-3, own_lag_mean=own_lag)).B
            )
    first, second = pm.draw(variables, random_seed=1, **QUICK)
    np.testing.assert_allclose([np.diag(first), -np.diag(second)], 1, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("has_other", [True, False], ids=["beside NUTS", "alone"])
def test_the_target_of_pm_sample_reaches_a_custom_prior(has_other):
    with pm.Model() as model:
        prior = svar.CustomPrior(pm.Normal("B", 0, 0.3, shape=(3, 4)), np.eye(3))
        svar.VAR("var", DATA, 1, prior=prior)
        if has_other:
            pm.Normal("other")
    rates = [
        sample(model, 200, tune=200, **options).sample_stats["acceptance_rate"].mean("draw").values
        for options in ({}, {"target_accept": 0.99})
    ]
    assert rates[0].max() < 0.93 < 0.97 < rates[1].min()


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")  # ArviZ's own
@pytest.mark.filterwarnings("ignore:rcParams")
@pytest.mark.parametrize("plot", ["plot_trace", "plot_dist" if IS_ARVIZ_1 else "plot_posterior"])
def test_arviz_plots_a_recursive_model(plot):
    data = simulated()[["output", "prices"]]
    with pm.Model() as model:
        svar.Shocks("shocks", svar.VAR("var", data, 1), svar.recursive(list(data)))
    idata = sample(model, 300, chains=2, compute_convergence_checks=True)
    np.testing.assert_allclose(stacked(idata, "shocks_Q") - np.eye(2), 0, atol=1e-12)
    assert getattr(az, plot)(idata, var_names=["shocks_Q", "shocks_impact"]) is not None


SINGLE_PRECISION = """
import numpy as np, pymc as pm, pytensor, pymc_svar as svar
pytensor.config.floatX = "float32"
data = np.random.default_rng(0).normal(size=(80, 2))
with pm.Model():
    var = svar.VAR("var", data, 1, prior=svar.Minnesota(pm.HalfNormal("tightness")))
    shocks = svar.Shocks("shocks", var, {"up": [svar.irf(["y0", "y1"]) >= 0]})
    idata = pm.sample(20, tune=5, chains=1, quiet=True, compute_convergence_checks=False)
print(shocks.impulse_responses(idata, 2).dtype, bool((idata.posterior["shocks_impact"] > 0).all()))
with pm.Model():
    svar.VAR("var", data, 1, prior=svar.CustomPrior(pm.Normal("B", shape=(2, 3)), np.eye(2)))
    try:
        svar.SVARStep()
    except NotImplementedError as error:
        print(error)
"""


@pytest.mark.slow
def test_single_precision_works_but_for_a_custom_prior():
    printed = subprocess.check_output([sys.executable, "-c", SINGLE_PRECISION], text=True)
    assert "float64 True" in printed
    assert "has single precision" in printed


@pytest.mark.filterwarnings("ignore:The `pymc.dims` module is experimental", "ignore:.*xtensor")
def test_a_hyperparameter_of_pymc_dims_has_prior_draws():
    import pymc.dims as pmd

    with pm.Model():
        svar.VAR("var", DATA, 1, prior=minnesota(pmd.LogNormal("tightness", -7, 2)))
        prior = pm.sample_prior_predictive(100, random_seed=1).prior
    spread = np.abs(prior["var_B"].values[0, :, :, :3] - np.eye(3)).mean(axis=(1, 2))
    assert stats.spearmanr(spread, prior["tightness"].values[0]).statistic > 0.9


@pytest.mark.parametrize("argument", ["data", "exog", "proxies"])
def test_pm_data_is_refused_by_name(argument):
    with pm.Model(), pytest.raises(TypeError, match=f"`{argument}` is a PyMC variable.*DataFrame"):
        svar.VAR("var", **{"data": DATA, "lags": 1, argument: pm.Data("rows", DATA.to_numpy())})


def with_wall(distance):
    """A prior around least squares that ends abruptly; NUTS diverges where it meets the end."""
    fitted = np.linalg.lstsq(X, Y)[0].T
    with pm.Model():
        B = pm.Normal("B", fitted, 0.05)
        pm.Potential("wall", pm.math.switch(B[0, 0] < fitted[0, 0] + distance, 0.0, -np.inf))
        var = svar.VAR("var", DATA, 1, prior=svar.CustomPrior(B, np.diag(ref.PSI)))
        return svar.Shocks("shocks", var, UP)


@pytest.mark.slow
def test_divergences_behind_a_diagnosis_are_reported():
    with pytest.warns(UserWarning, match="NUTS diverged"):
        with_wall(0.03).diagnose(draws=200, random_seed=0)
    assert with_wall(10.0).diagnose(draws=200, random_seed=0).empty_probability < 1


@pytest.mark.slow
def test_the_error_of_a_diagnosis_allows_for_autocorrelation(monkeypatch):
    """Slowed to a crawl, the chain must report the spread that its repeats show."""
    walk = MarginalWalk.propose

    def lazy(self, phis, slopes, rng, tune):
        return walk(self, phis, slopes, rng, tune) if rng.random() < 0.1 else Proposal({})

    monkeypatch.setattr(MarginalWalk, "propose", lazy)
    with pm.Model():
        var = svar.VAR("var", DATA, 1, prior=minnesota(pm.LogNormal("tightness", np.log(0.02), 2)))
        shocks = svar.Shocks("shocks", var, {"policy": RESTRICTIONS})
    found = [shocks.diagnose(draws=600, random_seed=seed) for seed in range(20)]
    shares = np.array([own.empty_probability for own in found])
    low, high = stats.chi2(19).ppf([FALSE_ALARM / 2, 1 - FALSE_ALARM / 2]) / 19
    assert low < shares.var(ddof=1) / np.mean([own.standard_error**2 for own in found]) < high
    assert shares.var(ddof=1) / (shares.mean() * (1 - shares.mean()) / 600) > high
