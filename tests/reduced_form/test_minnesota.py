"""The Minnesota prior against textbook formulas, and on the paper's model."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from references import arcs as ref
from references import reference
from scipy import stats
from support import data_file, sample, simulated

import pymc_svar as svar
from pymc_svar.reduced_form.autoregressions import residual_variances
from pymc_svar.reduced_form.design import build_design
from pymc_svar.reduced_form.families import FixedFamily
from pymc_svar.reduced_form.minnesota import MinnesotaFamily
from pymc_svar.reduced_form.posterior import conjugate_posterior

DATA = simulated(40)
SERIES = ["gdpc1", "pcepilfe", "payems"]
SETTINGS = {
    "tightness": 0.4,
    "decay": 1.5,
    "own_lag_mean": {"rate": 0.5, "output": 0},
    "constant_variance": 20.0,
}


def textbook(sum_of_coefficients=None, single_unit_root=None):
    """The moments of the prior with `SETTINGS` and two lags, updated by its dummy observations."""
    values, own = DATA.to_numpy(), np.array([0, 1, 0.5, 1])
    fits = [stats.linregress(column[1:-1], column[2:]) for column in values.T]
    psi = values[2:].var(axis=0) * [1 - fit.rvalue**2 for fit in fits] * 38 / 36
    variances = [0.4**2 / lag**1.5 / psi[j] for lag in (1, 2) for j in range(4)]
    moments = np.eye(4, 9) * own[:, None], np.diag([*variances, 20]), np.diag(psi), 6
    start = values[:2].mean(axis=0)
    if sum_of_coefficients:
        level = np.diag(start) / sum_of_coefficients
        moments = ref.updated(level * own, np.hstack([level, level, np.zeros((4, 1))]), *moments)
    if single_unit_root:
        y, x = start[None], np.array([[*start, *start, 1]])
        moments = ref.updated(y / single_unit_root, x / single_unit_root, *moments)
    return moments


@pytest.mark.parametrize(
    "dummies",
    [{}, {"sum_of_coefficients": 0.5}, {"sum_of_coefficients": 2, "single_unit_root": 0.3}],
)
def test_the_posterior_and_the_marginal_likelihood(dummies):
    design, (y, x) = build_design(DATA, 2, True, None), reference.regression(DATA, 2)
    mean, covariance, scale, dof = ref.updated(y, x, *textbook(**dummies))
    ours = conjugate_posterior(design, svar.Minnesota(**SETTINGS, **dummies))
    np.testing.assert_allclose(ours.mean, mean, atol=1e-10)
    np.testing.assert_allclose(ours.root.T @ ours.root, covariance, atol=1e-10)
    np.testing.assert_allclose(ours.scale_root @ ours.scale_root.T, scale, atol=1e-9)
    assert ours.dof == dof

    B, Sigma = ref.draw((mean, covariance, scale, dof), 3, np.random.default_rng(0))
    for one, other in zip(B, Sigma, strict=True):
        L = np.linalg.cholesky(other)
        expected = stats.matrix_normal(mean, other, covariance).logpdf(one)
        assert ours.log_density_of_B(one, L) == pytest.approx(expected, abs=1e-8)
        expected = stats.invwishart(dof, scale).logpdf(other)
        assert ours.log_density_of_Sigma(L) == pytest.approx(expected, abs=1e-8)

    settings = SETTINGS | dummies | {"own_lag_mean": [0, 1, 0.5, 1]}
    settings["residual_variance"] = residual_variances(design)
    family = MinnesotaFamily(design, {k: np.array(v) for k, v in settings.items()}, [])
    evidence = family.update([], np.hstack([x, y]))[0]
    assert evidence == pytest.approx(ref.log_evidence(y, x, *textbook(**dummies)), abs=1e-8)


def test_each_argument_can_be_a_variable():
    dummies = {"sum_of_coefficients": 2.0, "single_unit_root": 0.3}
    numbers = {name: value for name, value in SETTINGS.items() if np.isscalar(value)} | dummies
    with pm.Model() as model:
        symbols = {name: pm.Data(name, value) for name, value in numbers.items()}
        own = {"rate": pm.Data("own", 0.5), "output": 0}
        svar.VAR("var", DATA, 2, prior=svar.Minnesota(own_lag_mean=own, **symbols))
        idata = sample(model, 1)
        pm.stats.compute_log_prior(idata, progressbar=False)
    mean, covariance, _, _ = textbook(**dummies)
    B, Sigma = (idata.posterior[name].values[0, 0] for name in ("var_B", "var_Sigma"))
    expected = stats.matrix_normal(mean, Sigma, covariance).logpdf(B)
    assert idata.log_prior["var_B"].item() == pytest.approx(expected, abs=1e-6)


def own_variances(data, **options):
    """The variance of each series' own first lag, over Sigma's: tightness ** 2 / psi."""
    design = build_design(data, 1, True, options.pop("exog", None))
    root = FixedFamily(design, svar.Minnesota(1.0, **options)).prior([]).root
    return np.diag(root.T @ root)[: data.shape[1]]


def test_psi_is_net_of_exog():
    seasons = pd.get_dummies(DATA.index.quarter, drop_first=True, dtype=float).set_axis(DATA.index)
    seasonal = DATA + seasons.to_numpy() @ np.arange(12).reshape(3, 4)
    others = sm.add_constant(seasons.to_numpy()[1:])
    fits = [sm.OLS(y[1:], np.column_stack([y[:-1], others])).fit() for y in seasonal.to_numpy().T]
    psi = 1 / own_variances(seasonal, exog=seasons.add_prefix("Q"))
    np.testing.assert_allclose(psi, [fit.scale for fit in fits], rtol=1e-8)
    assert (1 / own_variances(seasonal) > 5 * psi).all()


def test_dummies_for_the_pandemic_leave_the_responses_as_they_were_before_it():
    """Only the eight quarters of 2022 and 2023 then tell the two samples apart."""
    levels = svar.read_series(data_file("fred_qd_30.csv"))["1985":][SERIES].dropna()
    data = 100 * np.log(levels)
    crisis = data.index[data.index.year.isin([2020, 2021])]
    dummies = pd.DataFrame({str(date): 1.0 * (data.index == date) for date in crisis}, data.index)
    medians = []
    for rows, exog in ((data, dummies), (data[:"2019"], None)):
        with pm.Model() as model:
            var = svar.VAR("var", rows, 4, exog=exog, prior=svar.Minnesota())
            shocks = svar.Shocks("shocks", var, svar.recursive(SERIES))
        response = svar.irf("payems", 8) / svar.irf("payems", 0)
        medians.append(float(shocks.evaluate(sample(model, 1000), "payems", response).median()))
    assert medians[0] == pytest.approx(medians[1], rel=0.1)


def test_the_units_and_the_order_of_the_series_change_nothing():
    prior = svar.Minnesota(**SETTINGS, sum_of_coefficients=1, single_unit_root=1)
    trend, units = np.arange(40.0), np.array([1e-6, 1, 1e6, 10])
    first = conjugate_posterior(build_design(DATA, 1, True, trend), prior).mean
    flipped = (DATA * units).iloc[:, ::-1]
    second = conjugate_posterior(build_design(flipped, 1, True, 1e3 * trend), prior).mean
    restored = second[::-1][:, [3, 2, 1, 0, 4, 5]] / units[:, None] * [*units, 1, 1e3]
    np.testing.assert_allclose(restored, first, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tightness": 0}, "must be positive"),
        ({"tightness": None}, "must be a number or a PyMC variable"),
        ({"tightness": [0.1, 0.2]}, "must be one number"),
        ({"decay": np.nan}, "use finite numbers"),
        ({"single_unit_root": True}, "pass a number such as 1"),
        ({"own_lag_mean": [1, 0]}, "has 2 values, but the VAR has 4"),
        ({"own_lag_mean": {"rates": 0}}, "Did you mean 'rate'"),
        ({"residual_variance": [1, 1, -1, 1]}, "must be positive"),
    ],
)
def test_bad_hyperparameters_are_refused(options, message):
    with pm.Model(), pytest.raises((TypeError, ValueError), match=message):
        svar.VAR("var", DATA, 2, prior=svar.Minnesota(**options))


@pytest.mark.slow
def test_the_tightness_of_the_papers_model_converges_at_the_defaults():
    data = pd.read_csv(data_file("monetary.csv"), index_col="date", parse_dates=True)
    restrictions = [
        svar.a0(["total_reserves", "nonborrowed_reserves"]) == 0,
        svar.a0("ffr") >= 0,
        svar.a0(["gdp", "deflator"]) <= 0,
        svar.irf("ffr", range(6)) >= 0,
        svar.irf(["deflator", "commodity", "nonborrowed_reserves"], range(6)) <= 0,
    ]
    with pm.Model():
        prior = svar.Minnesota(pm.Gamma("tightness", 1.64, 3.12))
        var = svar.VAR("var", data, 12, prior=prior, volatility="constant")
        svar.Shocks("shocks", var, {"monetary": restrictions})
        idata = pm.sample(random_seed=1)
    draws = idata.posterior["tightness"].values
    print(f"tightness {draws.mean():.3f}, R-hat {az.rhat(draws):.4f}, ESS {az.ess(draws):.0f}")
    assert az.rhat(draws) < 1.01
    assert az.ess(draws) > 400
