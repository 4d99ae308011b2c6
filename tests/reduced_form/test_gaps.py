"""Gaps and quarterly series: their distribution, what follows from them, and bad input."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from made_up import run_forward
from references import arcs, reference
from scipy import linalg
from support import assert_mean, data_file, sample, simulated, stacked

import pymc_svar as svar
from pymc_svar.reduced_form.autoregressions import residual_variances
from pymc_svar.reduced_form.design import build_design
from pymc_svar.reduced_form.families import FixedFamily
from pymc_svar.reduced_form.imputation import Imputer
from pymc_svar.reduced_form.long_gaps import evidence_of_bends, find_bends
from pymc_svar.reduced_form.phi import Phi

WEIGHTS = {
    "mean": [1 / 3] * 3,
    "sum": [1] * 3,
    "last": [1],
    "growth": np.array([1, 2, 3, 2, 1]) / 3,
}
UP = {"policy": [svar.irf("rate", range(2)) >= 0, svar.irf("output") <= 0]}


def monthly(rows=60, seed=0, start="2001-02"):
    data = simulated(rows, seed)[["output", "prices", "rate"]]
    return data.set_axis(pd.date_range(start, periods=rows, freq="MS"))


def quarterly(series, kind):
    values = series.rolling(len(WEIGHTS[kind])).apply(lambda own: own @ WEIGHTS[kind])
    return values.where(series.index.month % 3 == 0)


def with_holes(data):
    data = data.copy()
    data.iloc[20:22, 1] = data.iloc[30] = data.iloc[-3:, 0] = data.iloc[-1, 1] = np.nan
    return data


def dense(design, phi, scale, kind):
    """Condition the joint normal of all the rows on what is observed, by covariances."""
    (T, n), lags, B = design.y.shape, design.lags, phi.B[0]
    given, size = design.gaps.given, design.gaps.given.size
    H, means, spreads = np.eye(size), np.zeros((lags + T, n)), []
    for i, column in enumerate(given.T):  # the prior of the first rows, as the manual states it
        seen = np.flatnonzero(~np.isnan(column))
        levels = column[seen] / (np.sum(WEIGHTS[kind]) if kind and i == 0 else 1)
        step = 2 * np.sqrt(np.mean(np.diff(levels) ** 2))
        drift = abs(levels[-1] - levels[0]) * seen[0] / np.ptp(seen)
        first = drift + min(step * np.sqrt(1 + seen[0]), step + np.ptp(levels))
        means[0, i] = levels[0]
        spreads.append([first, *[step] * (lags - 1)])
    H[: lags * n, : lags * n] -= np.eye(lags * n, k=-n)
    for t in range(lags, lags + T):
        means[t] = B[:, -1]
        for lag in range(1, lags + 1):
            H[t * n : t * n + n, (t - lag) * n : (t - lag + 1) * n] = -B[:, n * lag - n : n * lag]
    root = linalg.block_diag(np.diag(np.ravel(spreads, "F")), np.kron(np.diag(scale), phi.L[0]))
    mean, root = np.linalg.solve(H, means.ravel()), np.linalg.solve(H, root)

    rows, values = [], []
    for t, i in np.argwhere(~np.isnan(given)):
        weights = WEIGHTS[kind] if kind and i == 0 else [1]
        if t + 1 >= len(weights):
            rows.append(row := np.zeros(given.shape))
            row[t + 1 - len(weights) : t + 1, i] = weights
            values.append(given[t, i])
    M, V = np.reshape(rows, (len(rows), -1)), root @ root.T
    gain = np.linalg.solve(M @ V @ M.T, M @ V).T
    cells = design.gaps.rows * n + design.gaps.series
    return (mean + gain @ (values - M @ mean))[cells], (V - gain @ M @ V)[np.ix_(cells, cells)]


class Basis:
    """In place of a generator: no noise, and then each unit vector."""

    def standard_normal(self, shape):
        return np.eye(*shape, k=-1)


@pytest.mark.parametrize("lags", [1, 4])
@pytest.mark.parametrize("kind", [None, *WEIGHTS])
def test_the_gaps_match_dense_conditioning(kind, lags):
    full, rng = monthly(70, start="2000-04"), np.random.default_rng(0)
    data = full.assign(output=quarterly(full["output"], kind) if kind else full["output"])[10:]
    data = with_holes(data)
    data.iloc[:7, 2] = np.nan
    options = {"missing": "impute", "aggregation": {"output": kind} if kind else None}
    design = build_design(data, lags, True, None, **options)
    scale = rng.lognormal(0, 0.5, len(design.y))
    B = np.hstack([0.4 * np.eye(3, 3 * lags), np.ones((3, 1))]) + rng.normal(
        0, 0.1, (3, 3 * lags + 1)
    )
    phi = Phi(
        B=B[None], L=np.array([[[1, 0, 0], [0.5, 2, 0], [-0.3, 0.4, 0.5]]]), scale=scale[None]
    )
    imputer = Imputer(design)
    center, *moved = imputer.draw(imputer.given(phi), 1 + len(design.gaps.free), Basis())
    mean, covariance = dense(design, phi, scale, kind)
    np.testing.assert_allclose(center, mean, atol=1e-8)
    np.testing.assert_allclose((moved - center).T @ (moved - center), covariance, atol=1e-8)


@pytest.mark.parametrize("kind", WEIGHTS)
def test_aggregates_hold_at_every_draw_and_the_months_are_found(kind):
    full = monthly(240).add([500, 0, 0])
    data = full.assign(output=quarterly(full["output"], kind))
    with pm.Model() as model:
        prior = svar.Minnesota(own_lag_mean=0.5)
        var = svar.VAR("var", data, 2, aggregation={"output": kind}, prior=prior)
    months = var.completed(sample(model, 200)).sel(chain=0, series="output").to_pandas().T
    assert months.index.equals(data.index)
    for draw in months.columns[::20]:
        found = quarterly(months[draw], kind)
        np.testing.assert_allclose(found, data["output"], atol=1e-8, rtol=0)
    low, high = months.quantile([0.05, 0.95], axis=1).to_numpy()
    assert 0.7 < np.mean((low <= full["output"]) & (full["output"] <= high)) <= 0.98


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("root", [0.0, 0.6, 1.0])
def test_psi_of_a_quarterly_series_is_that_of_its_months(kind, root):
    rng, path = np.random.default_rng(0), np.zeros(3000)
    for t in range(1, len(path)):
        path[t] = root * path[t - 1] + 2 * rng.standard_normal()
    index = pd.period_range("1800-01", periods=len(path), freq="M")
    data = pd.DataFrame({"a": quarterly(pd.Series(path, index), kind), "b": rng.normal(size=3000)})
    design = build_design(data, 1, True, None, aggregation={"a": kind})
    assert residual_variances(design)[0] == pytest.approx(4, rel=0.3)


def test_psi_uses_only_observed_pairs():
    data = with_holes(monthly())
    psi = residual_variances(build_design(data, 1, True, None, missing="impute"))
    for name, found in zip(data, psi, strict=True):
        y, x = pd.concat([data[name], data[name].shift()], axis=1).dropna().to_numpy().T
        errors = y - np.polyval(np.polyfit(x, y, 1), x)
        assert found == pytest.approx(errors @ errors / (len(y) - 2))


def test_bends_have_the_marginal_likelihood_and_leave_quarterly_values_alone():
    data, rng = (
        monthly(90).assign(output=quarterly(monthly(90)["output"], "growth")),
        np.random.default_rng(0),
    )
    data.iloc[:30, 0] = data.iloc[40:55, 1] = data.iloc[-20:, 1] = np.nan
    design = build_design(data, 2, True, None, missing="impute", aggregation={"output": "growth"})
    moments, scale = (np.eye(3, 7), 0.1 * np.eye(7), np.eye(3), 5), rng.lognormal(0, 0.3, 88)
    prior = FixedFamily(design, svar.NormalInverseWishart(*moments)).factor([])

    def regression(values):
        y, x = reference.regression(pd.DataFrame(design.gaps.fill(values)), 2)
        return y / scale[:, None], x / scale[:, None]

    assert [own.series for own in find_bends(design)] == [0, 1]
    for bends in find_bends(design):
        np.testing.assert_array_equal(bends.shapes[bends.knots], np.eye(len(bends.knots)))
        here, sizes = (
            design.gaps.rough + rng.normal(size=len(design.gaps)),
            rng.normal(size=len(bends.knots)),
        )
        evidence = evidence_of_bends(design, bends, np.hstack(regression(here)[::-1]), scale, prior)
        old, new = (
            arcs.log_evidence(*regression(here + bends.shapes @ own), *moments)
            for own in (0 * sizes, sizes)
        )
        assert evidence(sizes) - evidence(0 * sizes) == pytest.approx(new - old, abs=1e-7)
        months = pd.Series(
            design.gaps.fill(design.gaps.rough + bends.shapes @ sizes)[:, 0], data.index
        )
        np.testing.assert_allclose(quarterly(months, "growth")[30:], data["output"][30:])


@pytest.mark.slow
def test_a_trending_series_that_starts_late_mixes():
    """Gaps and coefficients that only took turns would give about three effective draws."""
    data = svar.read_series(data_file("lenza_primiceri.csv"))[:"2019"]
    data.loc[:"2003", "pce"] = np.nan
    with pm.Model() as model:
        svar.VAR("var", data, 6, missing="impute", prior=svar.Minnesota())
    assert az.ess(sample(model, 600, tune=200), var_names="var_gaps")["var_gaps"].min() > 100


@pytest.fixture(scope="module")
def fitted():
    data = with_holes(monthly())
    with pm.Model() as model:
        var = svar.VAR("var", data, 2, missing="impute", prior=svar.Minnesota(own_lag_mean=0.5))
        written = [*UP["policy"], svar.shock(data.index[21]) >= 0]
        shocks = svar.Shocks("shocks", var, {"policy": written})
        pm.Deterministic("residuals", var.residuals)
        pm.Deterministic("shock", shocks.tensor("policy", svar.shock()))
    return data, model, var, shocks, sample(model, 30, chains=2)


def test_results_use_each_draw_s_own_values(fitted):
    data, _, var, shocks, idata = fitted
    completed = var.completed(idata)
    assert completed.dims == ("chain", "draw", "series", "date")
    rows, seen = completed.values.reshape(60, 3, -1).mT, data.notna().to_numpy()
    assert (rows[:, seen] == data.to_numpy()[seen]).all()
    assert (rows[:, ~seen].std(axis=0) > 0.1).all()
    assert idata.posterior["var_gap"].values[0] == "prices 2002-10"

    B, Sigma, impact = (stacked(idata, name) for name in ("var_B", "var_Sigma", "shocks_impact"))
    u = rows[:, 2:] - np.dstack([rows[:, 1:-1], rows[:, :-2], np.ones((60, 58))]) @ B.mT
    values = (u @ np.linalg.solve(Sigma, impact))[..., 0]
    assert (values[:, 19] >= 0).all()
    np.testing.assert_allclose(stacked(idata, "residuals"), u, atol=1e-10)
    for found in (
        shocks.shock_series(idata),
        shocks.evaluate(idata, "policy", svar.shock()),
        idata.posterior["shock"],
    ):
        np.testing.assert_allclose(found.values.reshape(60, -1), values, atol=1e-10)
    total = shocks.historical_decomposition(idata).sum("shock")
    np.testing.assert_allclose(total, completed[..., 2:], atol=1e-9)
    bounds = shocks.identified_set(idata, "policy", svar.shock(data.index[21])).values.reshape(
        60, 2
    )
    assert (
        (bounds[:, 0] >= -1e-9) & (bounds[:, 0] <= values[:, 19]) & (values[:, 19] <= bounds[:, 1])
    ).all()

    paths = shocks.forecast(idata, 3, noise=False).values.reshape(60, 3, 3)
    for path, own, past in zip(paths, B, rows, strict=True):
        np.testing.assert_allclose(
            path.T, run_forward(own, 2, past, np.ones((3, 1)), np.zeros((3, 3)))
        )


def test_a_chunked_trace_gives_the_same_bounds(fitted):
    data, _, _, shocks, idata = fitted
    posterior = idata["posterior"]
    lazy = (posterior.to_dataset() if hasattr(posterior, "children") else posterior).chunk(draw=7)
    eager, chunked = (
        shocks.identified_set(own, "policy", svar.shock(data.index[30])) for own in (idata, lazy)
    )
    assert chunked.chunks
    np.testing.assert_allclose(chunked, eager, atol=1e-10)


def test_the_pointwise_log_likelihood_is_refused_and_predictive_draws_work(fitted):
    data, model, var, _, idata = fitted
    np.testing.assert_array_equal(idata["observed_data"]["var_y"], data[2:])
    with pytest.raises(NotImplementedError, match=r"no pointwise log likelihood.* has gaps"):
        pm.compute_log_likelihood(idata, model=model, progressbar=False, extend_inferencedata=False)
    drawn = pm.sample_posterior_predictive(idata, model, random_seed=0, progressbar=False)
    u = drawn["posterior_predictive"]["var_y"].values - var.completed(idata).values.mT[:, :, 2:]
    u += idata.posterior["residuals"].values
    white = np.linalg.solve(np.linalg.cholesky(idata.posterior["var_Sigma"].values), u.mT)
    assert_mean(white.mT.reshape(-1, 3) ** 2, 1)
    prior = pm.sample_prior_predictive(3, model, random_seed=0)
    assert np.isfinite(var.completed(prior)).all()


def test_a_trace_of_other_gaps_is_refused(fitted):
    data, *_, idata = fitted
    for other, message in (
        (data.fillna(0.0), "only one of them has the coverage"),
        (data.assign(rate=data["rate"].shift(1)), "its var_gap are"),
    ):
        with pm.Model(), pytest.raises(ValueError, match=f"another model: .*{message}"):
            svar.VAR(
                "var", other, 2, missing="impute", prior=svar.Minnesota(own_lag_mean=0.5)
            ).completed(idata)


def test_the_plot_shows_the_series_that_have_gaps(fitted):
    _, _, var, _, idata = fitted
    completed = var.completed(idata).sel(date=slice("2005", None))
    figure = svar.plot_completed(completed)
    assert [ax.get_title() for ax in figure.axes] == ["output", "prices"]
    median, observed = figure.axes[0].lines
    np.testing.assert_allclose(
        median.get_ydata(), completed.sel(series="output").median(["chain", "draw"])
    )
    assert len(observed.get_ydata()) == completed.sizes["date"] - 3
    with pytest.raises(TypeError, match=r"var\.completed"):
        svar.plot_completed(idata.posterior["var_gaps"])


@pytest.mark.slow
def test_a_proxy_is_not_weakened_by_filled_in_values():
    rng, impact = np.random.default_rng(0), np.array([[1, 0], [0.8, 1]])
    shocks = rng.standard_normal((1200, 2))
    data = pd.DataFrame(shocks @ impact.T[::-1], columns=["a", "b"])
    data.loc[:599, "b"] = np.nan
    with pm.Model() as model:
        proxy = pd.Series(shocks[:, 0] + 0.3 * rng.standard_normal(1200), name="m")
        var = svar.VAR("var", data, 1, missing="impute", proxies=proxy, prior=svar.Jeffreys())
    assert var.proxy_strength().loc["m", "observations"] == 599
    g = stacked(sample(model, 200), "var_g")[..., 0]
    assert (np.abs(g.mean(axis=0) - [0, 1]) < 4 * g.std(axis=0)).all()
    assert g[:, 1].std() < 0.1


@pytest.mark.slow
def test_a_proxy_keeps_to_its_own_dates_when_another_series_starts_late():
    """The shock's impact was another before the proxy's dates, which must not show in g."""
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((1200, 3))
    data = pd.DataFrame(shocks @ [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]], columns=["a", "b", "c"])
    data.loc[:599, "b"] -= shocks[:600, 0]
    data.loc[:599, "c"] = np.nan
    with pm.Model() as model:
        proxy = pd.Series(shocks[:, 0] + 0.3 * rng.standard_normal(1200), name="m")[600:]
        svar.VAR("var", data, 1, missing="impute", proxies=proxy, prior=svar.Jeffreys())
    g = stacked(sample(model, 100), "var_g")[..., 0]
    ratio = g[:, 1] / g[:, 0]
    assert abs(ratio.mean() - 0.5) < 4 * ratio.std() < 0.3


def edited(rows, columns, value=np.nan):
    data = monthly()
    data.iloc[rows, columns] = value
    return data


MIXED = monthly().assign(output=quarterly(monthly()["output"], "mean"))
MEAN = {"aggregation": {"output": "mean"}}


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (
            edited(8, 1),
            {"missing": "raise"},
            "'prices' of `data` is missing at 2001-10. .*\"impute\"",
        ),
        (monthly().drop("2001-10-01"), {}, 'missing from `data`: 2001-10.*missing="impute"'),
        (edited(8, 1), {"missing": "drop"}, "`missing` must be one of"),
        (edited(slice(None), 1), {}, "'prices' is observed at none of the dates"),
        (edited(slice(8, 12), slice(None)), {}, "No series is observed from 2001-10 to 2002-01"),
        (edited(-1, slice(None)), {}, "No series is observed at 2006-01. .* forecast"),
        (edited(8, 1, np.inf), {}, "infinite at 2001-10"),
        (MIXED.assign(output=MIXED["output"].shift(-2)), MEAN, "'output' has a value at 2001-04"),
        (MIXED, {"aggregation": {"outptu": "mean"}}, "Did you mean 'output'"),
        (MIXED, {"aggregation": {"output": "average"}}, "must be one of 'mean'"),
        (simulated(), MEAN, "monthly VAR, and `data` is indexed like 1990Q1"),
        (MIXED, MEAN | {"prior": svar.Jeffreys()}, "'output' has most gaps.*svar.Minnesota"),
        (
            MIXED,
            MEAN | {"seasonal": True},
            "'output' say nothing about its coefficients on .*season",
        ),
        (MIXED, MEAN | {"proxies": monthly(seed=1)["rate"]}, "no gap.* Drop 'output'"),
        (edited(8, 1), {"exog": 1.0 * (np.arange(60) == 8)}, "'prices' say nothing .* 'exog0'"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pm.Model() as model, pytest.raises(ValueError, match=message):
        svar.VAR("var", data, 2, **{"missing": "impute", "prior": svar.Minnesota()} | options)
    assert not model.named_vars


def test_data_without_gaps_give_independent_draws_under_impute():
    with pm.Model() as model:
        var = svar.VAR("var", monthly(), 1, missing="impute", prior=svar.Jeffreys())
    idata = sample(model, 3)
    assert "var_moved" not in idata.sample_stats
    np.testing.assert_array_equal(var.completed(idata)[0, 2].T, monthly())
