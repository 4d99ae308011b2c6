"""The marginal likelihood, and the choice of lags."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from references import arcs, blocks, circle, latent, reference
from scipy import special, stats
from support import data_file, simulated

import pymc_svar as svar
from pymc_svar.sampling import integral

DATA = simulated(40)
PSI = np.array([1.0, 1.3, 1.5, 0.9])
LONG = simulated()


def evidence(data=DATA, lags=2, **options):
    """`prior` and `volatility` may be functions, which then run inside the model."""
    with pm.Model():
        options = {name: own() if callable(own) else own for name, own in options.items()}
        return svar.VAR("var", data, lags, **options).log_marginal_likelihood()


def dummy_observations(data, psi, has_dummies, surprises=0):
    """Write the Minnesota prior with two lags as rows; the first series may be surprises."""
    n, spread = data.shape[1], np.diag(np.sqrt(psi))
    is_persistent, zero = np.diag(np.arange(n) >= surprises), np.zeros((n, n))
    x = np.block([[spread / 0.3, zero], [zero, 2 * spread / 0.3], [zero, zero]])
    x = np.block([[x, np.zeros((3 * n, 1))], [np.zeros(2 * n), 0.1]])
    y, dof = np.vstack([spread * is_persistent / 0.3, zero, spread, np.zeros(n)]), n + 2
    if has_dummies:
        level = data[:2].mean(axis=0) @ is_persistent
        sums = np.diag(level)[surprises:] / 0.7
        x = np.vstack([x, np.hstack([sums, sums, 0 * sums[:, :1]]), np.r_[level, level, 1] / 1.5])
        y, dof = np.vstack([y, sums, level / 1.5]), dof + len(sums) + 1
    return y, x, dof


def minnesota(has_dummies):
    dummies = {"sum_of_coefficients": 0.7, "single_unit_root": 1.5} if has_dummies else {}
    return svar.Minnesota(0.3, residual_variance=PSI, constant_variance=100, **dummies)


@pytest.mark.parametrize("has_dummies", [False, True])
def test_it_is_the_product_of_the_predictive_densities(has_dummies):
    prior = dummy_observations(DATA.to_numpy(), PSI, has_dummies)
    expected = blocks.log_predictive_product(*reference.regression(DATA, 2), *prior)
    assert evidence(prior=minnesota(has_dummies)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("has_dummies", [False, True])
@pytest.mark.parametrize("surprises", [0, 1])
def test_so_it_is_with_blocks(surprises, has_dummies):
    """Each group is a regression on the earlier ones' current values, with its own rows."""
    data = DATA.assign(output=np.random.default_rng(3).normal(size=40))
    values, expected = data.to_numpy(), 0.0
    (y, x), (prior_y, prior_x, dof) = (
        reference.regression(values, 2),
        dummy_observations(values, PSI, has_dummies, surprises),
    )
    if surprises:
        expected += blocks.log_predictive_product(
            y[:, :1], x[:, :0], np.sqrt(PSI[None, :1]), np.empty((1, 0)), 3
        )
    block = [*range(surprises, 3)]
    for own, columns, degrees in (
        (block, [*block, *np.add(block, 4), 8], dof - 1 - has_dummies),
        ([3], range(9), dof),
    ):
        right, prior_right = (
            np.hstack([b[:, columns], a[:, : own[0]]]) for a, b in ((y, x), (prior_y, prior_x))
        )
        expected += blocks.log_predictive_product(
            y[:, own], right, prior_y[:, own], prior_right, degrees
        )
    names = {"exogenous_block": data.columns[block], "surprises": data.columns[:surprises]}
    found = evidence(data.iloc[:, ::-1], prior=reversed_minnesota(has_dummies), **names)
    assert found == pytest.approx(expected, abs=1e-7)


def reversed_minnesota(has_dummies):
    dummies = {"sum_of_coefficients": 0.7, "single_unit_root": 1.5} if has_dummies else {}
    return svar.Minnesota(0.3, residual_variance=PSI[::-1], constant_variance=100, **dummies)


def test_chans_figure():
    data = svar.read_series(data_file("chan_macro5.csv"))["1972":]
    variances = []
    for series in data:
        y, x = reference.regression(data[[series]], 4)
        variances.append(np.mean((y - x @ np.linalg.lstsq(x, y)[0]) ** 2))
    covariance = np.diag([*(0.04 / np.outer(np.arange(1, 5) ** 2, variances)).ravel(), 100])
    prior = svar.NormalInverseWishart(np.zeros((5, 21)), covariance, np.diag(variances), 8)
    assert evidence(data, 4, prior=prior, volatility="constant") == pytest.approx(-1587.4, abs=0.05)


def small(tightness):
    variances = {"residual_variance": circle.PSI, "constant_variance": circle.CONSTANT_VARIANCE}
    return svar.Minnesota(tightness, **variances)


def exact(tightness, scale=latent.KNOWN[1:] ** 0):
    y, x = circle.Y / scale[:, None], circle.X / scale[:, None]
    return arcs.log_evidence(y, x, *circle.prior_moments(tightness)) - 2 * np.log(scale).sum()


def test_known_scales_have_a_jacobian():
    scales = [1.5 * latent.KNOWN, svar.Pandemic(latent.START, scales=[2, 5, 3], decay=0.5)]
    pandemic = np.r_[np.ones(latent.FIRST), 2, 5, 1 + 2 * 0.5 ** np.arange(5)]
    found = evidence(circle.DATA, 1, prior=small(0.2), volatility=scales)
    assert found == pytest.approx(exact(0.2, 1.5 * latent.KNOWN[1:] * pandemic), abs=1e-8)


@pytest.mark.parametrize(
    ("declare", "density"),
    [
        (lambda: pm.Gamma("tightness", 2, 8), stats.gamma(2, scale=1 / 8)),
        # A prior that reaches below zero is cut there.
        (lambda: pm.Normal("tightness", 0.1, 0.3), stats.truncnorm(-1 / 3, np.inf, 0.1, 0.3)),
    ],
)
def test_a_hyperparameter_is_integrated_out(declare, density):
    edges = np.append(0, np.geomspace(1e-4, 1e3, 2000))
    logs = np.array([exact(at) - exact(0.3) for at in (edges[1:] + edges[:-1]) / 2])
    mass = np.diff(density.cdf(edges)) @ np.exp(logs)
    found = evidence(circle.DATA, 1, prior=lambda: small(declare()))
    # Four times the error at which the integration stops.
    assert found == pytest.approx(exact(0.3) + np.log(mass), abs=0.06)


@pytest.mark.slow
def test_a_pandemic_and_a_shared_hierarchy_are_integrated_out():
    rng = np.random.default_rng(0)
    scales = latent.pandemic(30_000, rng)[0]
    tightness = rng.lognormal(rng.normal(-1.5, 0.5, len(scales)), 0.3)
    logs = np.array([exact(*pair) for pair in zip(tightness, scales, strict=True)])
    weights = np.exp(logs - logs.max())
    error = np.hypot(weights.std() / weights.mean() / len(logs) ** 0.5, 0.015)
    with pm.Model():
        center = pm.Normal("center", -1.5, 0.5)
        priors = [small(pm.LogNormal(name, center, 0.3)) for name in ("own", "other")]
        var = svar.VAR(
            "var", circle.DATA, 1, prior=priors[0], volatility=svar.Pandemic(latent.START)
        )
        svar.VAR("abroad", 3 * circle.DATA, 1, prior=priors[1])
        svar.Shocks("shocks", var, {"policy": [svar.irf("rate") >= 0]})
    expected = special.logsumexp(logs) - np.log(len(logs))
    assert var.log_marginal_likelihood() == pytest.approx(expected, abs=4 * error)


@pytest.mark.slow
def test_a_prior_whose_draws_underflow_is_not_cut():
    """Half of them do. That matters only if the data allow a tightness of zero, as some do."""

    def prior():
        return small(pm.Gamma("tightness", 0.001, 0.001))

    noise, edges = np.random.default_rng(0).normal(size=(60, 2)), np.geomspace(1e-3, 1e3, 2000)
    moments = map(circle.prior_moments, np.sqrt(edges[1:] * edges[:-1]))
    logs = [arcs.log_evidence(*reference.regression(noise, 1), *own) for own in moments]
    expected = special.logsumexp(logs, b=np.diff(stats.gamma(0.001, scale=1000).cdf(edges)))
    assert evidence(noise, 1, prior=prior) == pytest.approx(expected, abs=0.06)
    with pytest.warns(UserWarning, match="so vague that"):
        evidence(circle.DATA, 1, prior=prior)


def test_a_large_error_gets_a_warning(monkeypatch):
    monkeypatch.setattr(integral, "_BATCH", 4)
    monkeypatch.setattr(integral, "_MOST_BATCHES", 2)
    with pytest.warns(UserWarning, match="has a standard error of .* over 4 parameters"):
        evidence(circle.DATA, 1, prior=small(0.2), volatility=svar.Pandemic(latent.START))


def with_potential():
    pm.Potential("belief", -(tightness := pm.HalfNormal("tightness")))
    return svar.Minnesota(tightness)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"prior": svar.Jeffreys()}, ValueError, r"Jeffreys\(\) .* is improper"),
        ({"prior": lambda: svar.Minnesota(pm.HalfFlat("a"))}, ValueError, "only for proper"),
        ({"prior": with_potential}, NotImplementedError, "potential 'belief'"),
        ({"prior": lambda: svar.Minnesota(pm.HalfNormal("a", 1 + pm.Bernoulli("b", 0.5)))},
         NotImplementedError, "depends on 'b'"),
        ({"prior": svar.CustomPrior(np.zeros((4, 9)), np.eye(4))}, NotImplementedError, "CustomP"),
        ({"volatility": svar.StudentT()}, NotImplementedError, "with svar.StudentT"),
        ({"volatility": svar.StochasticVolatility()}, NotImplementedError, "with svar.Stoch"),
        ({"volatility": lambda: pm.LogNormal("s") ** np.ones(40)}, NotImplementedError, "expres"),
        ({"data": DATA.mask(np.eye(40, 4, -9, bool)), "missing": "impute"},
         NotImplementedError, "with gaps"),
        ({"stable": True}, NotImplementedError, "stable=True"),
    ],
)  # fmt: skip
def test_it_is_refused_with_the_reason(options, error, message):
    with pytest.raises(error, match=message):
        evidence(**{"prior": svar.Minnesota()} | options)


@pytest.mark.parametrize(("trend", "options"), [("c", {}), ("ct", {"trend": True})])
def test_the_criteria_are_those_of_statsmodels(trend, options):
    exog = np.random.default_rng(1).normal(size=(120, 2))
    theirs = sm.tsa.VAR(LONG.to_numpy(), exog).select_order(6, trend).ics
    ours = svar.compare_lags(LONG, 6, exog=exog, **options)
    assert list(ours) == ["aic", "bic", "hq"]
    assert ours.index.tolist() == [1, 2, 3, 4, 5, 6]
    expected = np.column_stack([theirs[name][1:] for name in ("aic", "bic", "hqic")])
    np.testing.assert_allclose(ours, expected, atol=1e-9)
    np.testing.assert_allclose(svar.compare_lags(LONG.to_numpy(), 6, exog=exog, **options), ours)


def test_the_criteria_of_a_block_are_at_the_restricted_maximum():
    y, x = reference.regression(LONG, 2)
    free, Sigma = blocks.free_entries(([], [1, 3], [0, 2]), 4, 2, 9), np.eye(4)
    rows, columns = np.nonzero(free)
    for _ in range(50):  # iterated generalised least squares
        inverse, B = np.linalg.inv(Sigma), np.zeros(free.shape)
        precision = inverse[np.ix_(rows, rows)] * (x.T @ x)[np.ix_(columns, columns)]
        B[free] = np.linalg.solve(precision, (inverse @ y.T @ x)[free])
        Sigma = (y - x @ B.T).T @ (y - x @ B.T) / len(y)
    found = svar.compare_lags(LONG, 2, exogenous_block=["prices", "money"]).loc[2, "aic"]
    assert found == pytest.approx(np.linalg.slogdet(Sigma)[1] + 2 * free.sum() / len(y))


def test_every_row_has_the_same_dates():
    scales = np.exp(np.sin(np.arange(120)) / 2)
    options = {"prior": svar.Minnesota(sum_of_coefficients=1), "exog_lags": 2}
    exog = pd.Series(np.cos(np.arange(120) ** 2), LONG.index, name="oil")
    table = svar.compare_lags(LONG.reset_index(), 4, exog=exog, volatility=[scales], **options)
    assert table.index.tolist() == [2, 3, 4]
    for lags, found in table["log_marginal_likelihood"].items():
        own = {"exog": exog, "volatility": scales[4 - lags :], **options}
        assert found == pytest.approx(evidence(LONG[4 - lags :], lags, **own))


@pytest.mark.slow
def test_it_finds_the_lags_through_a_pandemic_and_leaves_the_model_alone():
    values = np.random.default_rng(0).normal(size=(160, 2))
    values[140:142] *= 15
    for t in range(3, 160):
        values[t] += 0.3 * values[t - 1] + 0.6 * values[t - 3]
    with pm.Model() as model:
        prior = svar.Minnesota(pm.Gamma("tightness", 2, 2), own_lag_mean=0, decay=0)
        table = svar.compare_lags(values, 4, prior=prior, volatility=svar.Pandemic(140))
    assert list(model.named_vars) == ["tightness"]
    assert not model.coords
    assert table["log_marginal_likelihood"].idxmax() == table["bic"].idxmin() == 3


def test_gaps_leave_the_criteria_on_the_dates_that_every_row_has():
    data = LONG.copy()
    data.iloc[:20, 1] = np.nan
    with pytest.warns(UserWarning, match="criteria only.* with gaps"):
        table = svar.compare_lags(data, 3, missing="impute", prior=svar.Minnesota())
    np.testing.assert_allclose(table, svar.compare_lags(LONG[20:], 3))


def test_a_gap_that_only_the_longest_lag_sees_leaves_the_same_columns():
    data = LONG.mask(np.eye(120, 4, 3, bool))
    with pytest.warns(UserWarning, match="criteria only"):
        table = svar.compare_lags(data, 3, missing="impute", prior=svar.Minnesota())
    assert list(table) == ["aic", "bic", "hq"]


def test_every_row_has_the_block():
    once, listed = (svar.compare_lags(LONG, 3, exogenous_block=f(["rate"])) for f in (iter, list))
    assert once.equals(listed)
    assert not once.equals(svar.compare_lags(LONG, 3))


def test_too_few_dates_leave_the_criteria_empty():
    table = svar.compare_lags(DATA, 9, prior=svar.Minnesota())
    assert table["aic"].isna().tolist() == [False] * 6 + [True] * 3
    assert table["log_marginal_likelihood"].notna().all()
    with pytest.raises(ValueError, match="too few rows for 9 lags"):
        svar.compare_lags(DATA, 9)
    with pytest.raises(NotImplementedError, match="prior for one number of lags"):
        svar.compare_lags(DATA, 2, prior=svar.CustomPrior(np.zeros((4, 9)), np.eye(4)))
    with pytest.raises(TypeError, match="sets `lags` itself"):
        svar.compare_lags(DATA, 2, lags=2)
