"""Volatilities as users meet them: declaring, warnings, forecasts and PyMC's other tools."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from references import reference
from scipy import stats
from support import FALSE_ALARM, assert_mean, data_file, sample, simulated, stacked

import pymc_svar as svar
from pymc_svar.model._pymc.components import find_components
from pymc_svar.reduced_form.autoregressions import residual_variances

DATA = simulated(80)[["output", "rate"]]
Y, X = reference.regression(DATA, 1)
KNOWN = pd.Series(np.exp(0.5 * np.sin(np.arange(84))), simulated(84).index)
UP = {"policy": [svar.irf("rate") >= 0]}


def declare(volatility, data=DATA, **options):
    with pm.Model() as model:
        volatility = volatility() if callable(volatility) else volatility
        var = svar.VAR(
            "var", data, 1, volatility=volatility, **{"prior": svar.Minnesota()} | options
        )
        return model, svar.Shocks("shocks", var, UP)


def with_crisis(data=DATA, size=30):
    data = data.copy()
    data.iloc[60:63] += size * np.array([[-1], [-2], [-0.5]])
    return data


def test_known_scales_give_independent_draws_around_weighted_least_squares():
    model, _ = declare([KNOWN**0.25, KNOWN.to_numpy()[:80] ** 0.75], prior=svar.Jeffreys())
    idata, scale = sample(model, 4000), KNOWN.to_numpy()[1:80, None]
    assert "var_moved" not in idata.sample_stats
    np.testing.assert_allclose(stacked(idata, "var_scale") / scale.T, 1, rtol=1e-12)
    B = np.linalg.lstsq(X / scale, Y / scale)[0].T
    errors = (Y - X @ B.T) / scale
    assert_mean(stacked(idata, "var_B"), B)
    assert_mean(stacked(idata, "var_Sigma"), errors.T @ errors / (79 - 3 - 3))


def everything():
    slope = pm.Normal("slope", 0, 0.1)
    return [
        svar.Pandemic("2009Q3"),
        svar.StudentT(),
        svar.StochasticVolatility(innovation_sd=0.3),
        KNOWN,
        pm.math.exp(slope * np.linspace(0, 1, 80)),
    ]


@pytest.fixture(scope="module")
def fitted():
    model, shocks = declare(everything)
    return model, shocks, sample(model, 20, chains=2)


def without_tails(idata):
    """The product of the other factors at the sample's 79 dates, and those of the pandemic."""
    free, decay = (stacked(idata, f"var_pandemic_{name}") for name in ("scales", "decay"))
    pandemic = np.ones((len(free), 83))
    pandemic[:, 77:80] = free
    pandemic[:, 80:] = 1 + (free[:, [2]] - 1) * decay[:, None] ** [1, 2, 3]
    path = stacked(idata, "var_log_variance")
    scale = np.exp((path - path.mean(axis=1, keepdims=True)) / 2) * KNOWN.to_numpy()[1:80]
    scale *= np.exp(np.outer(stacked(idata, "slope"), np.linspace(0, 1, 80)[1:]))
    return scale * pandemic[:, :79], pandemic[:, 79:]


@pytest.mark.slow
def test_the_log_likelihood_integrates_out_the_scales_of_t_errors(fitted):
    model, _, idata = fitted
    found = pm.compute_log_likelihood(idata, model=model, progressbar=False)["log_likelihood"]
    assert found["var_y"].dims == ("chain", "draw", "var_date")
    B, Sigma, dof = (stacked(idata, f"var_{name}")[-1] for name in ("B", "Sigma", "dof"))
    rows = zip(Y, X, without_tails(idata)[0][-1], strict=True)
    expected = [stats.multivariate_t(B @ x, s**2 * Sigma, dof).logpdf(y) for y, x, s in rows]
    np.testing.assert_allclose(found["var_y"][-1, -1], expected, rtol=1e-9)


@pytest.mark.slow
def test_a_forecast_continues_every_factor(fitted):
    _, shocks, idata = fitted
    many, B = idata.isel(chain=[1], draw=[19] * 20_000), stacked(idata, "var_B")[-1]
    paths = np.dstack([np.tile(Y[-1], (20_000, 1)), shocks.forecast(many, 4, random_seed=0)[0]])
    errors = paths[:, :, 1:] - B[:, :2] @ paths[:, :, :-1] - B[:, 2:]
    white = np.linalg.solve(np.linalg.cholesky(stacked(idata, "var_Sigma")[-1]), errors)

    rng, path = np.random.default_rng(1), stacked(idata, "var_log_variance")[-1]
    rho, dof, slope = (stacked(idata, name)[-1] for name in ("var_persistence", "var_dof", "slope"))
    fixed, now = without_tails(idata)[1][-1] * KNOWN.to_numpy()[80:] * np.exp(slope), path[-1]
    for step in range(4):
        now = rho * now + 0.3 * rng.standard_normal(20_000)
        expected = fixed[step] * np.exp((now - path.mean()) / 2) * rng.standard_t(dof, 20_000)
        assert stats.ks_2samp(np.abs(white[:, 1, step]), np.abs(expected)).pvalue > FALSE_ALARM / 4


@pytest.mark.slow
def test_predictive_draws_have_the_scales(fitted):
    model, shocks, idata = fitted
    drawn = pm.sample_posterior_predictive(idata, model, random_seed=0, progressbar=False)
    u = (
        drawn["posterior_predictive"]["var_y"].values.reshape(40, 79, 2)
        - X @ stacked(idata, "var_B").mT
    )
    white = u[..., 0] / np.sqrt(stacked(idata, "var_Sigma")[:, :1, 0]) / without_tails(idata)[0]
    ranks = stats.t(stacked(idata, "var_dof")[:, None]).cdf(white)
    assert stats.kstest(ranks.ravel(), "uniform").pvalue > FALSE_ALARM

    prior = pm.sample_prior_predictive(200, model, random_seed=0)
    draws = type("Trace", (), {"posterior": prior["prior"]})
    tails = stacked(draws, "var_scale") / without_tails(draws)[0]
    dof = stacked(draws, "var_dof")[:, None]
    assert stats.kstest(stats.chi2(dof).cdf(dof / tails**2).ravel(), "uniform").pvalue > FALSE_ALARM
    assert shocks.impulse_responses(prior, 2).shape == (1, 200, 1, 2, 3)


def test_the_log_likelihood_of_normal_errors_has_the_scales():
    model, _ = declare(KNOWN)
    idata = pm.compute_log_likelihood(sample(model, 1), model=model, progressbar=False)
    B, Sigma = stacked(idata, "var_B")[0], stacked(idata, "var_Sigma")[0]
    rows = zip(Y, X, KNOWN[1:80], strict=True)
    expected = [stats.multivariate_normal(B @ x, s**2 * Sigma).logpdf(y) for y, x, s in rows]
    np.testing.assert_allclose(idata["log_likelihood"]["var_y"][0, 0], expected, rtol=1e-9)


@pytest.mark.parametrize("data", [DATA, DATA.reset_index(names="date")], ids=["index", "column"])
def test_conditions_fall_on_the_dates_with_large_scales(data):
    scale = KNOWN.copy()
    scale[80:] = [1, 10, 1, 1]
    model, shocks = declare(scale, data)
    idata = sample(model, 1)
    B, Sigma = stacked(idata, "var_B")[0], stacked(idata, "var_Sigma")[0]
    free = shocks.forecast(idata, 3, noise=False).values[0, 0].T
    found = shocks.forecast(idata, 3, conditions={"rate": [None, None, 4.0]}, noise=False)
    powers = [np.linalg.matrix_power(B[:, :2], h) for h in range(3)]
    effects = np.block([[powers[h - j] * (h >= j) for j in range(3)] for h in range(3)])
    covariance = effects @ np.kron(np.diag([1, 100, 1]), Sigma) @ effects.T
    expected = free.ravel() + covariance[-1] / covariance[-1, -1] * (4 - free[2, 1])
    np.testing.assert_allclose(found.values[0, 0].T.ravel(), expected)


def test_a_forecast_warns_if_it_holds_an_unusual_scale():
    model, shocks = declare(np.append(np.ones(79), 9))
    with pytest.warns(UserWarning, match="holds the known scale .* last value, 9,"):
        shocks.forecast(sample(model, 3), 2)
    model, shocks = declare(np.append(np.ones(79), 1.5))
    shocks.forecast(sample(model, 3), 2)


def test_a_pandemic_in_quarterly_data_that_end_inside_it():
    data = with_crisis().set_axis(pd.period_range("2005Q1", periods=80, freq="Q"))[:"2020Q2"]
    model, shocks = declare(svar.Pandemic("2020-03"), data)
    idata = sample(model, 1000, tune=200)
    scale, free = stacked(idata, "var_scale"), stacked(idata, "var_pandemic_scales")
    np.testing.assert_allclose(scale, np.hstack([np.ones((1000, 59)), free[:, :2]]))
    assert (np.median(free[:, :2], axis=0) > 10).all()
    assert stats.kstest(1 / free[::5, 2], "uniform").pvalue > FALSE_ALARM
    assert np.isfinite(az.rhat(idata.posterior["var_scale"].values.reshape(2, 500, -1)[..., 0]))
    assert np.isfinite(shocks.forecast(idata, 4)).all()
    (ax,) = svar.plot_scale({"Pandemic": idata.posterior["var_scale"]}).axes
    np.testing.assert_allclose(ax.lines[0].get_ydata(), np.median(scale, axis=0))


@pytest.mark.parametrize(
    "kind", [svar.Pandemic("2005Q1"), svar.StudentT(), svar.StochasticVolatility()]
)
def test_psi_leaves_out_what_the_volatility_absorbs(kind):
    def psi(volatility, data):
        return residual_variances(find_components(declare(volatility, data)[0])[0].reduced.design)

    assert psi(kind, with_crisis()) == pytest.approx(psi("constant", DATA), rel=0.25)
    assert (psi("constant", with_crisis()) > 10 * psi("constant", DATA)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", [svar.Pandemic("2005Q1"), svar.StudentT(), svar.StochasticVolatility()]
)
def test_the_units_change_no_scale(kind):
    first, second = (
        stacked(sample(declare(kind, with_crisis() * units)[0], 3), "var_scale")
        for units in ([1, 1], [2.0**-20, 2.0**20])
    )
    np.testing.assert_allclose(first, second, rtol=1e-6)


def test_a_dummy_inside_the_pandemic_leaves_the_first_scales_sound():
    exog = pd.DataFrame(
        {"crisis": 1.0 * (DATA.index.year == 2005), "oil": simulated(80, 1)["rate"]}
    )
    both = [svar.Pandemic("2005Q1"), svar.StochasticVolatility()]
    model, _ = declare(both, with_crisis(), exog=exog, exog_lags=1)
    assert find_components(model)[0].reduced.rough_scale.max() < 100


def test_a_proxy_is_weighted_by_the_scale():
    """One date with huge errors would otherwise decide the regression by itself."""
    rng, scale = np.random.default_rng(0), np.ones(400)
    shocks, scale[200] = rng.standard_normal((400, 2)), 100
    data = scale[:, None] * shocks @ np.array([[1, 0.5], [0, 1]])
    proxy = shocks[:, 0] + 0.5 * rng.standard_normal(400)
    for volatility in (scale, svar.Pandemic(200, decay=0.0)):
        with pm.Model() as model:
            var = svar.VAR(
                "var", data, 1, proxies=proxy, volatility=volatility, prior=svar.Jeffreys()
            )
        assert var.proxy_strength()["r_squared"].item() > 0.7
        g = stacked(sample(model, 150), "var_g")[..., 0]
        assert (np.abs(g.mean(axis=0) - [1, 0.5]) < 4 * g.std(axis=0)).all()
        assert (g.std(axis=0) < 0.12).all()


def test_a_few_dominant_dates_are_named():
    with pytest.warns(
        UserWarning, match=r"% for 'output' \(2005Q1, 2005Q2, 2005Q3\).*Pandemic.*constant"
    ):
        declare(None, with_crisis())
    declare("constant", with_crisis())
    declare(None, with_crisis(), exog=np.eye(80)[:, 60:64])


def test_ordinary_data_get_no_warning_of_dominant_dates():
    raw = sm.datasets.macrodata.load_pandas().data
    declare(None, (100 * np.log(raw[["realgdp", "cpi", "m1"]])).assign(rate=raw["tbilrate"]))
    for seed in range(30):
        declare(None, simulated(12, seed))


def test_the_reserves_of_the_paper_s_data_are_dominated():
    data = svar.read_series(data_file("monetary.csv"))
    with pm.Model(), pytest.warns(UserWarning, match=r"7\d% for '\w+_reserves' \(.*2001-09"):
        svar.VAR("var", data, 12, prior=svar.Diffuse())


def test_warnings_of_an_untypical_scale_and_of_scales_that_may_collapse():
    with pytest.warns(UserWarning, match="median of 20.*Divide"):
        declare(np.full(80, 20.0))
    with pm.Model(), pytest.warns(UserWarning, match="scales near zero.* can shrink"):
        svar.VAR("var", simulated(80), 4, volatility=svar.StudentT(), prior=svar.Diffuse())
    with pm.Model(), pytest.raises(ValueError, match="posterior does not exist"):
        svar.VAR("var", simulated(80), 7, volatility=svar.StudentT(), prior=svar.Diffuse())
    declare(svar.StudentT(), prior=svar.Diffuse())


def shared():
    rho = pm.Beta("rho", 2, 2)
    return [svar.Pandemic("2005Q1", decay=rho), svar.StochasticVolatility(persistence=rho)]


@pytest.mark.parametrize(
    ("volatility", "error", "message"),
    [
        (svar.Pandemic("2020-03"), ValueError, "Pandemic.'2020-03'.*from 1990Q1 to 2009Q4"),
        (svar.Pandemic("1990Q1"), ValueError, "Pandemic.'1990Q1'.*from 1990Q2 on"),
        (
            KNOWN.where(KNOWN.index != "1995-01-01", 0),
            ValueError,
            "is 0 at 1995Q1, and must be pos",
        ),
        (KNOWN.where(KNOWN.index != "1995-01-01"), ValueError, "missing at 1995Q1"),
        (KNOWN[:50], ValueError, "no row for 2002Q3"),
        (DATA.abs(), ValueError, "one scale serves all"),
        ("pandemic", TypeError, 'must be "constant", svar.Pandemic'),
        (2.0, TypeError, "not 2.0"),
        ([], TypeError, r"not \[\]"),
        ([svar.StudentT], TypeError, r"Call svar.StudentT\("),
        ([svar.StudentT(), svar.StudentT(4)], ValueError, "two svar.StudentT"),
        (lambda: svar.StudentT(0), ValueError, "`dof` must be positive"),
        (lambda: svar.Pandemic("2005Q1", decay=1.2), ValueError, "`decay` must be from 0 to 1"),
        (lambda: svar.Pandemic("2005Q1", scales=[2, 3]), ValueError, "must be 3 values"),
        (lambda: svar.StochasticVolatility(persistence=1), ValueError, "between -1 and 1"),
        (lambda: pm.LogNormal("s", shape=10), ValueError, r"shape \(10,\).* 80 rows"),
        (lambda: pm.LogNormal.dist(shape=80), ValueError, "volatility depends on a random"),
        (shared, NotImplementedError, "sets both a svar.Pandemic and a svar.Stoch"),
    ],
)
def test_bad_input_is_named(volatility, error, message):
    with pytest.raises(error, match=message):
        declare(volatility)


def test_an_expression_that_is_not_positive_is_named():
    model, _ = declare(lambda: pm.Data("s", np.where(np.arange(80) == 20, -1.0, 1.0)))
    with pytest.raises(ValueError, match="the scale starts as -1 at 1995Q1, and must be positive"):
        sample(model, 1)


def test_a_trace_of_another_volatility_is_refused():
    idata = sample(declare([svar.StudentT(5), KNOWN])[0], 2)
    assert declare([KNOWN, svar.StudentT(5.0)])[1].shock_series(idata).shape == (1, 2, 1, 79)
    for other, message in (
        ([svar.StudentT(6), KNOWN], r"volatility=\{'dof': \[5.0\]\}"),
        ([svar.StudentT(5), 1.1 * KNOWN], "differ in the known scales"),
        ("constant", "variables=Sigma and B and scale"),
    ):
        with pytest.raises(ValueError, match=f"another model: .*{message}"):
            declare(other)[1].shock_series(idata)


@pytest.mark.slow
def test_two_vars_share_a_pandemic_and_two_pandemics_multiply():
    with pm.Model() as model:
        first = svar.Pandemic("2005Q1", scales=pm.Pareto("scales", 1, 1, shape=3), decay=0.5)
        second = svar.Pandemic("1995Q1", scales=[2, 3, 2], decay=0.0)
        with pm.Model("us"):
            svar.VAR("var", with_crisis(), 1, volatility=first, prior=svar.Jeffreys())
        svar.VAR(
            "uk",
            with_crisis(DATA[::-1].set_axis(DATA.index)),
            1,
            volatility=[first, second],
            prior=svar.Minnesota(),
        )
    idata = sample(model, 20)
    ratio = stacked(idata, "uk_scale") / stacked(idata, "us::var_scale")
    np.testing.assert_allclose(ratio[:, 18:23], np.tile([1, 2, 3, 2, 1], (20, 1)))
    np.testing.assert_allclose(stacked(idata, "uk_scale")[:, 59:62], stacked(idata, "scales"))
    assert np.median(stacked(idata, "scales")) > 10
