import numpy as np
import pandas as pd
import pytest
from references import reference
from scipy import stats
from support import (
    assert_mean,
    assert_same_distribution,
    assert_same_share,
    declare,
    sample,
    simulated,
    stacked,
)

import pymc_svar as svar
from pymc_svar.reduced_form.dynamics import are_stable

# Few rows, so that one degree of freedom too many or too few shows.
SHORT = simulated(22).iloc[:, :3]


def radii(B, lags):
    return np.abs(np.linalg.eigvals([reference.companion(b, lags) for b in B])).max(axis=1)


def assert_normal_inverse_wishart(idata, mean, covariance, scale, dof):
    B, Sigma = stacked(idata, "var_B"), stacked(idata, "var_Sigma")
    assert_mean(np.linalg.inv(Sigma), dof * np.linalg.inv(scale))
    exact = stats.invwishart(dof, scale).rvs(len(B), random_state=0)
    assert_same_distribution(Sigma, exact)
    white = np.linalg.solve(np.linalg.cholesky(Sigma), B - mean)
    white = (white @ np.linalg.inv(np.linalg.cholesky(covariance)).T).reshape(len(B), -1)
    assert_mean(white, 0)
    assert_mean(white[:, :, None] * white[:, None, :], np.eye(white.shape[1]))
    assert_mean(white**2 * stats.zscore(np.log(Sigma[:, :1, 0])), 0)


@pytest.mark.filterwarnings("ignore:The default prior shrinks")
@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize("prior", [None, svar.Diffuse(), svar.Jeffreys()], ids=repr)
def test_flat_priors_give_the_closed_form_posterior(prior, constant):
    idata = sample(declare(None, SHORT, prior=prior, constant=constant)[0], 10_000)
    y, x = reference.regression(SHORT, 2, constant)
    covariance = np.linalg.inv(x.T @ x)
    mean = y.T @ x @ covariance
    dof = len(y) - x.shape[1] * (prior == svar.Jeffreys())
    assert_normal_inverse_wishart(idata, mean, covariance, y.T @ (y - x @ mean.T), dof)
    with pytest.raises(AssertionError):
        assert_normal_inverse_wishart(idata, mean, covariance, y.T @ (y - x @ mean.T), dof + 1)


@pytest.mark.parametrize("rows", [22, 6], ids=["ordinary", "fewer rows than regressors"])
def test_proper_prior_with_exog_gives_the_closed_form_posterior(rows):
    rng = np.random.default_rng(0)
    data = SHORT[:rows]
    exog = pd.Series(rng.normal(size=22), SHORT.index, name="oil")
    mean0 = rng.normal(size=(3, 8))
    covariance0 = stats.wishart(12, np.eye(8) / 50).rvs(random_state=rng)
    scale0 = stats.wishart(6, np.eye(3)).rvs(random_state=rng)
    prior = svar.NormalInverseWishart(mean0, covariance0, scale0, 6.5)
    idata = sample(declare(None, data, prior=prior, exog=exog)[0], 10_000)

    y, x = reference.regression(data, 2)
    x = np.column_stack([x, exog[2:rows]])
    precision0 = np.linalg.inv(covariance0)
    precision = precision0 + x.T @ x
    mean = np.linalg.solve(precision, precision0 @ mean0.T + x.T @ y).T
    scale = scale0 + y.T @ y + mean0 @ precision0 @ mean0.T - mean @ precision @ mean.T
    assert_normal_inverse_wishart(idata, mean, np.linalg.inv(precision), scale, 6.5 + len(y))
    lagged = [f"{name}.L{lag}" for lag in (1, 2) for name in data]
    assert list(idata.posterior["var_regressor"].values) == [*lagged, "const", "oil"]


def test_a_badly_conditioned_design_loses_nothing():
    """Shifting the series moves only the constant, but makes x'x singular to working precision."""
    data = simulated(200)
    assert np.linalg.cond(reference.regression(data + 1e5, 12)[1]) > 1e10
    plain, shifted = (sample(declare(None, frame, 12)[0], 4000) for frame in (data, data + 1e5))
    np.testing.assert_allclose(
        stacked(shifted, "var_Sigma"), stacked(plain, "var_Sigma"), atol=1e-8
    )
    assert_same_distribution(*(stacked(run, "var_B")[..., :-1] for run in (shifted, plain)))


@pytest.mark.parametrize("lags", [1, 2, 12])
@pytest.mark.parametrize("radius", [0.2, 0.99, 1 - 1e-7, 1 + 1e-7, 1.01, 50])
def test_stability_agrees_with_the_eigenvalues(lags, radius):
    rng = np.random.default_rng(lags)
    B = rng.normal(size=(30, 4, 4 * lags + 1))
    for draw in B:
        largest = np.abs(np.linalg.eigvals(reference.companion(draw, lags))).max()
        draw[:, :-1] *= np.repeat((radius / largest) ** np.arange(1, lags + 1), 4)
    units = np.array([1e-6, 1, 1e3, 1e8])
    B[::2, :, :-1] *= units[:, None] / np.tile(units, lags)
    for guess in (units, np.ones(4)):
        assert (are_stable(B, lags, guess) == (radius < 1)).all()


def test_stability_when_roots_cluster_near_one():
    rng = np.random.default_rng(1)
    data = rng.normal(size=(400, 3)).cumsum(axis=0).cumsum(axis=0)
    B, _ = reference.diffuse_draws(*reference.regression(data, 12), 1500, rng)
    stable = radii(B, 12) < 1
    assert stable.sum() > 30
    np.testing.assert_array_equal(are_stable(B, 12, np.ones(3)), stable)


def test_stable_cuts_the_posterior_and_counts_apart():
    data = simulated(40).cumsum() - np.arange(40)[:, None] * simulated(40).mean().to_numpy()
    idata = sample(declare([svar.irf("rate") >= 0], data, stable=True)[0], 4000)
    B, _ = reference.diffuse_draws(*reference.regression(data, 2), 10_000, np.random.default_rng(0))

    ours, exact = radii(stacked(idata, "var_B"), 2), radii(B, 2)
    assert (exact >= 1).sum() > 1000, "the case must have explosive draws to discard"
    assert ours.max() < 1
    assert_same_distribution(ours, exact[exact < 1])
    attempts = 4000 + int(idata.sample_stats["unstable_draws"].sum())
    assert_same_share(4000 / attempts, attempts, (exact < 1).mean(), len(exact))
    assert not idata.sample_stats["empty_sets"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.zeros(3), np.eye(3), np.eye(2), 4), r"`mean` must have shape \(n, k\)"),
        ((np.zeros((2, 3)), np.eye(2), np.eye(2), 4), r"`covariance` must have shape \(3, 3\)"),
        ((np.zeros((2, 3)), np.eye(3), [[1, 0], [1, 1]], 4), "`scale` must be symmetric"),
        ((np.zeros((2, 3)), -np.eye(3), np.eye(2), 4), "`covariance` must be positive definite"),
        ((np.zeros((2, 3)), np.eye(3), np.eye(2), 1), "above n - 1 = 1"),
        ((np.zeros((2, 3)), np.eye(3), np.eye(2), 4), r"this VAR needs \(4, 9\)"),
    ],
)
def test_bad_priors(arguments, message):
    with pytest.raises(ValueError, match=message):
        declare(None, prior=svar.NormalInverseWishart(*arguments))
