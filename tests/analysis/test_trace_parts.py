"""Every form of a trace gives the numbers that the whole one does, under the labels passed."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from support import declare, sample, simulated

import pymc_svar as svar

SIGNS = [svar.irf("rate", range(2)) >= 0, svar.irf("prices") <= 0, svar.irf("money") == 0]
OUTPUT = svar.irf("output", range(3))
FLAT = svar.Jeffreys()
SAMPLE = ("chain", "draw", "sample")


@pytest.fixture(scope="module")
def fitted():
    model, shocks = declare(SIGNS, prior=FLAT)
    return shocks, sample(model, 30, chains=2)


def dataset(group):
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def thinned(idata):
    if hasattr(az, "thin"):
        return az.thin(idata, factor=3)
    return idata.posterior.thin(draw=3)  # ArviZ 0.23


def shuffled(idata):
    return az.extract(idata).isel(sample=np.random.default_rng(0).permutation(60))


PARTS = {
    "group": lambda idata: idata.posterior,
    "extract": az.extract,
    "num_samples": lambda idata: az.extract(idata, num_samples=7),
    "repeats": lambda idata: az.extract(idata).isel(sample=[40, 3, 40]),
    "unindexed": lambda idata: az.extract(idata).reset_index("sample"),
    "thin": thinned,
    "one chain": lambda idata: idata.sel(chain=1),
    "one draw a chain": lambda idata: idata.sel(draw=4),
    "one draw": lambda idata: az.extract(idata).isel(sample=33),
    "no Q": lambda idata: dataset(idata.posterior).drop_vars("shocks_Q"),
    "lazy": lambda idata: az.extract(idata).drop_vars("shocks_Q").chunk(sample=25),
    "lazy chain": lambda idata: dataset(idata.posterior).sel(chain=1).chunk(draw=25),
}


def results(shocks, trace):
    return [
        shocks.impulse_responses(trace, 2, scale=("rate", 0.25)),
        shocks.variance_decomposition(trace, 2),
        shocks.historical_decomposition(trace),
        shocks.shock_series(trace),
        shocks.structural_equation(trace, "policy", "prices"),
        shocks.evaluate(trace, "policy", OUTPUT),
        shocks.identified_set(trace, "policy", OUTPUT),
        shocks.forecast(trace, 2, conditions={"rate": [1.0]}, driven_by="policy", noise=False),
    ]


@pytest.mark.filterwarnings("ignore:.*(takes both signs|meeting the conditions)")
@pytest.mark.parametrize("part", PARTS)
def test_a_part_gives_the_same_numbers_with_its_own_labels(fitted, part):
    shocks, idata = fitted
    trace = PARTS[part](idata)
    B = (trace if "var_B" in trace else trace.posterior)["var_B"]
    labels = B.isel(var_series=0, var_regressor=0, drop=True)
    places = {dim: xr.Variable(labels[dim].dims, labels[dim].values) for dim in SAMPLE[:2]}
    for ours, whole in zip(results(shocks, trace), results(shocks, idata), strict=True):
        assert ours.dims == (*labels.dims, *whole.dims[2:])
        for name in places:
            np.testing.assert_array_equal(ours[name], labels[name])
        assert set(ours.coords) == {*labels.coords, *whole.coords}
        xr.align(ours, labels, join="exact")
        expected = whole.sel(places)
        np.testing.assert_allclose(ours, expected, rtol=1e-8, atol=1e-11)
        np.testing.assert_array_equal(ours == 0, expected == 0)
        if "certified" in whole.coords:
            np.testing.assert_allclose(ours["position"], expected["position"], atol=1e-9)


def test_lazy_results_keep_the_chunks_of_a_stacked_trace(fitted):
    shocks, idata = fitted
    assert shocks.impulse_responses(PARTS["lazy"](idata), 2).chunks[0] == (25, 25, 10)


def test_unbounded_sets_are_counted_by_draw(fitted):
    shocks, idata = fitted
    said = []
    for trace in (idata, az.extract(idata)):
        with pytest.warns(UserWarning, match=r"unbounded at \d+ of 60 draws") as caught:
            shocks.identified_set(trace, "policy", OUTPUT / svar.irf("rate"))
        said.append(str(caught[0].message))
    assert said[0] == said[1]


def test_a_trace_sampled_without_q_keeps_its_zeros_in_any_units():
    model, shocks = declare(SIGNS, data=simulated() * [1e-6, 1, 1e7, 1e-4], prior=FLAT)
    without = sample(model, 20, var_names=["var_B", "var_Sigma", "shocks_impact"])
    impact = shocks.impulse_responses(without, 0).sel(horizon=0)
    assert (impact.sel(series="money") == 0).all()
    expected = without.posterior["shocks_impact"].values[..., :3, 0]
    np.testing.assert_allclose(impact.values[..., 0, :3], expected, rtol=1e-10)


def test_prior_responses():
    model, shocks = declare(SIGNS, lags=1, prior=svar.Minnesota())
    prior = pm.sample_prior_predictive(20, model=model, random_seed=1)
    B, impact = (prior.prior[name].values for name in ("var_B", "shocks_impact"))
    expected = np.concatenate([impact, B[..., :4] @ impact], axis=-1)
    idata = sample(model, 5)
    both = idata.copy()
    (both.extend if hasattr(both, "extend") else both.update)(prior)
    for trace in (prior, prior.prior, both.prior):
        responses = shocks.impulse_responses(trace, 1)
        np.testing.assert_allclose(responses.sel(shock="policy"), expected, atol=1e-12)
        with pytest.raises(ValueError, match=r"result of pm\.sample"):
            shocks.empty_probability(trace)
    xr.testing.assert_identical(*(shocks.impulse_responses(trace, 1) for trace in (both, idata)))
    with pytest.raises(ValueError, match="from another model"):
        declare(SIGNS, lags=1, prior=FLAT)[1].impulse_responses(prior, 1)


def test_a_node_of_a_tree_leads_to_the_stamp_and_the_statistics(fitted):
    shocks, idata = fitted
    groups = ("posterior", "sample_stats", "constant_data")
    node = xr.DataTree.from_dict({name: dataset(idata[name]) for name in groups})["posterior"]
    assert shocks.empty_probability(node) == shocks.empty_probability(idata)
    with pytest.raises(ValueError, match="restrictions on the shock 'policy' differ"):
        declare(SIGNS[:1], prior=FLAT)[1].impulse_responses(node, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda idata: idata.sample_stats, "no variable 'var_"),
        (lambda idata: idata.posterior["var_B"], "not this DataArray"),
        (lambda idata: az.extract(idata).mean("sample"), "average of draws"),
        (lambda idata: dataset(idata.posterior).median("chain"), "average of draws"),
        (lambda idata: az.extract(idata).isel(sample=[]), "no draws"),
        (lambda idata: az.extract(idata).isel(var_series=0), "only among chains and draws"),
        (lambda idata: az.extract(idata).isel(var_series=[1, 0, 2, 3]), "another model"),
        (lambda idata: az.extract(idata, var_names=["var_B", "var_Sigma"]), "'shocks_Q'"),
    ],
)
def test_what_is_not_a_set_of_draws_is_refused(fitted, change, message):
    shocks, idata = fitted
    with pytest.raises((TypeError, ValueError), match=message):
        shocks.impulse_responses(change(idata), 1)


def test_summaries_take_stacked_draws(fitted):
    shocks, idata = fitted
    whole = shocks.impulse_responses(idata, 2)
    for stacked in (shocks.impulse_responses(shuffled(idata), 2), whole.stack(sample=SAMPLE[:2])):
        pd.testing.assert_frame_equal(svar.summary_table(stacked), svar.summary_table(whole))
        xr.testing.assert_identical(*(svar.simultaneous_bands(v, 0.5) for v in (stacked, whole)))
        target = svar.median_target(stacked)
        xr.testing.assert_identical(target.drop_vars("sample"), svar.median_target(whole))
        for values in (stacked, whole):
            picked = values.sel(chain=target["chain"], draw=target["draw"])
            np.testing.assert_array_equal(picked, target)


def test_robust_summaries_take_stacked_draws(fitted):
    shocks, idata = fitted
    traces = idata, shuffled(idata), az.extract(idata)
    bounds = [shocks.identified_set(trace, "policy", OUTPUT) for trace in traces]
    values = [shocks.impulse_responses(trace, 2) for trace in traces]
    for summary in (svar.posterior_mean_set, svar.robust_interval, svar.probability_bounds):
        xr.testing.assert_allclose(summary(bounds[1]), summary(bounds[0]))
    expected = svar.robust_summary(bounds[0], values[0])
    for own in bounds:
        for theirs in values:
            pd.testing.assert_frame_equal(svar.robust_summary(own, theirs), expected)
    some = bounds[1].isel(sample=slice(20))
    pd.testing.assert_frame_equal(*(svar.robust_summary(some, theirs) for theirs in values[:2]))
    for own in bounds[:2]:
        with pytest.raises(ValueError, match="at the same draws"):
            svar.robust_summary(own, values[1].isel(sample=slice(59)))


def drawn(figure):
    lines = [line.get_xydata() for ax in figure.axes for line in ax.lines]
    areas = [area.get_paths()[0].vertices for ax in figure.axes for area in ax.collections]
    return np.concatenate([*lines, *areas]), [text.get_text() for text in figure.texts]


@pytest.mark.parametrize(
    "plot",
    [
        lambda s, t, _: svar.plot_responses(
            s.impulse_responses(t, 2), simultaneous=True, probs=0.5
        ),
        lambda s, t, whole: svar.plot_responses(
            {"part": s.impulse_responses(t, 2), "whole": s.impulse_responses(whole, 2)},
            bounds=s.identified_set(t, "policy", OUTPUT),
        ),
        lambda s, t, whole: svar.plot_responses(
            s.impulse_responses(whole, 2), bounds=s.identified_set(t, "policy", OUTPUT)
        ),
        lambda s, t, _: svar.plot_variance_decomposition(s.variance_decomposition(t, 2)),
        lambda s, t, _: svar.plot_historical_decomposition(s.historical_decomposition(t)),
        lambda s, t, _: svar.plot_forecast(
            s.forecast(t, 3, conditions={"rate": [1.0]}, noise=False), history=simulated().tail()
        ),
    ],
    ids=["simultaneous", "bounds", "stacked bounds", "shares", "history", "forecast"],
)
def test_plots_take_stacked_draws(fitted, plot):
    shocks, idata = fitted
    ours, titles = drawn(plot(shocks, shuffled(idata), idata))
    expected, expected_titles = drawn(plot(shocks, idata, idata))
    np.testing.assert_allclose(ours, expected, atol=1e-12)
    assert titles == expected_titles


@pytest.mark.parametrize("part", [part for part in PARTS if "one draw" not in part])
def test_the_results_of_a_part_can_be_tabulated_and_plotted(fitted, part):
    shocks, idata = fitted
    trace = PARTS[part](idata)
    responses = shocks.impulse_responses(trace, 2).compute()
    bounds = shocks.identified_set(trace, "policy", OUTPUT).compute()
    paths = responses.sel(series="output").values.reshape(-1, 3)
    median, target = np.median(paths, axis=0), svar.median_target(responses)
    np.testing.assert_allclose(svar.summary_table(responses)["median"][:3], median)
    np.testing.assert_allclose(svar.robust_summary(bounds, responses)["mean"], paths.mean(axis=0))

    figure = svar.plot_responses({"all": responses, "target": target}, bounds=bounds)
    lines = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    np.testing.assert_allclose(lines["all"], median)
    np.testing.assert_array_equal(lines["target"], target[0, 0])

    forecast = shocks.forecast(trace, 3, noise=False)
    figure = svar.plot_forecast(forecast.sel(series=["output"]), history=simulated().tail())
    expected = np.median(forecast.sel(series="output").values.reshape(-1, 3), axis=0)
    np.testing.assert_allclose(figure.axes[0].lines[1].get_ydata()[1:], expected)


def test_one_draw_of_a_stacked_result_is_plotted(fitted):
    shocks, idata = fitted
    for plot, result in [
        (svar.plot_variance_decomposition, shocks.variance_decomposition(idata, 2)),
        (svar.plot_historical_decomposition, shocks.historical_decomposition(idata)),
    ]:
        ours, titles = drawn(plot(result.stack(sample=SAMPLE[:2]).isel(sample=33)))
        expected, expected_titles = drawn(plot(result.sel(chain=1, draw=3)))
        np.testing.assert_array_equal(ours, expected)
        assert titles == expected_titles


def test_a_table_of_several_results_keeps_the_labels_that_they_share(fitted, tmp_path):
    shocks, idata = fitted
    responses = shocks.impulse_responses(idata, 2)
    scalars = {
        "impacts": shocks.evaluate(idata, "policy", svar.irf("output") / svar.irf("prices")),
        "equation": shocks.evaluate(idata, "policy", svar.a0("output") / svar.a0("prices")),
    }
    term = {
        "term": shocks.structural_equation(idata.sel(draw=[0], chain=0), "policy", "rate")[:, 0]
    }
    plain = {"plain": idata.sample_stats["empty_sets"]}
    paths = {
        "path": responses.sel(series="rate"),
        "form": shocks.evaluate(idata, "policy", OUTPUT),
        "point": responses.sel(horizon=1, series="money"),
    }
    for entries, levels in [
        (scalars, ["shock", "series"]),
        (scalars | term, ["shock"]),
        (scalars | plain, []),
        (paths, ["series", "shock", "horizon"]),
    ]:
        table = svar.summary_table(entries)
        assert list(table.index.names) == ["model", *levels]
        for name, values in entries.items():
            expected = values.median([dim for dim in SAMPLE if dim in values.dims])
            np.testing.assert_allclose(table.loc[[name], "median"], expected.values.ravel())
        svar.write_table(table, tmp_path / "table.tex")
    assert ("form", "output", "policy", 2) in table.index
    with pytest.raises(ValueError, match="different dims"):
        svar.summary_table(scalars | paths)
