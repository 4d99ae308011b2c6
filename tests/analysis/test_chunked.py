"""Lazy results from a chunked trace, and the reading of any trace in chunks."""

import tracemalloc
import warnings

import dask
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from clusters import local_client
from support import declare, sample, simulated

import pymc_svar as svar
from pymc_svar.analysis import draws as chunking
from pymc_svar.analysis import robust
from pymc_svar.analysis import trace as reading

SIGNS = [svar.irf("rate", range(3)) >= 0, svar.irf("prices", range(3)) <= 0, svar.irf("money") == 0]
OUTPUT = svar.irf("output", range(4))
UNBOUNDED = OUTPUT / svar.irf("rate")


@pytest.fixture(scope="module")
def fitted():
    model, shocks = declare(SIGNS)
    return shocks, sample(model, 30, chains=2)


def changed(idata, change):
    """Return a trace whose posterior has gone through `change`."""
    idata = idata.copy()
    if isinstance(idata, xr.DataTree):
        idata["posterior"] = xr.DataTree(change(idata["posterior"].to_dataset()))
    else:
        idata.posterior = change(idata.posterior)
    return idata


def chunked(idata, **sizes):
    return changed(idata, lambda group: group.chunk(sizes or {"chain": 1, "draw": 13}))


def never(*_, **__):
    raise AssertionError("something was computed")


@pytest.mark.parametrize("sizes", [{}, {"draw": 29, "var_series": 1, "var_regressor": 4}])
def test_lazy_results_equal_the_eager_ones(fitted, sizes):
    shocks, idata = fitted
    idata = idata.sel(chain=[1, 0], draw=slice(1, None))
    lazy = chunked(idata, **sizes)
    for call in (
        lambda trace: shocks.impulse_responses(trace, 5, cumulative=iter(["output"])),
        lambda trace: shocks.identified_set(trace, "policy", svar.irf(["output", "rate"], [0, 4])),
        lambda trace: shocks.identified_set(trace, "policy", svar.a0("rate")),
        lambda trace: shocks.identified_set(trace, "policy", svar.shock()),
    ):
        with dask.config.set(scheduler=never):
            result = call(lazy)
        assert result.chunks[:2] == lazy.posterior["var_B"].chunks[:2]
        assert all(coord.chunks for coord in result.coords.values() if coord.ndim > 1)
        xr.testing.assert_identical(result.compute(), call(idata))


def test_other_results_read_a_chunked_trace(fitted):
    shocks, idata = fitted
    for call in (
        lambda trace: shocks.evaluate(trace, "policy", OUTPUT),
        lambda trace: shocks.variance_decomposition(trace, 3),
        lambda trace: shocks.historical_decomposition(trace),
        lambda trace: shocks.forecast(trace, 2, conditions={"rate": [1.0]}, random_seed=1),
    ):
        xr.testing.assert_identical(call(chunked(idata)), call(idata))


@pytest.mark.slow
def test_several_shocks_with_a_proxy_in_a_partly_chunked_trace():
    data = simulated()
    proxy = data["rate"].diff().rename("surprise") + np.random.default_rng(0).normal(size=120)
    rules = {"policy": [svar.proxy("surprise") >= 0], "demand": [svar.irf("output") >= 0]}
    rules["policy"] += [svar.irf("output") <= 0, svar.irf("rate") >= 0]
    rules["demand"] += [svar.irf(["prices", "rate", "money"], range(2)) >= 0]
    with pm.Model() as model:
        shocks = svar.Shocks("shocks", svar.VAR("var", data, 1, proxies=proxy), rules)
    idata = sample(model, 6)
    lazy = changed(idata, lambda group: group.assign(var_B=group["var_B"].chunk(draw=4)))
    options = {"scale": {"demand": ("output", 2.0)}}
    xr.testing.assert_identical(
        shocks.impulse_responses(lazy, 2, **options).compute(),
        shocks.impulse_responses(idata, 2, **options),
    )
    form = svar.irf(list(data), range(3))
    with pytest.warns(UserWarning, match=r"^\d+ of 144 bounds are not certified"):
        eager = shocks.identified_set(idata, "policy", form)
    with pytest.warns(UserWarning, match="^Some bounds are not certified"):
        xr.testing.assert_identical(shocks.identified_set(lazy, "policy", form).compute(), eager)


def test_scale_is_checked_across_chunks(fitted):
    shocks, idata = fitted
    impact = idata.posterior["shocks_impact"].values[0, :, 0, 0]
    two = idata.isel(chain=[0], draw=[impact.argmin(), impact.argmax()])
    with pytest.warns(UserWarning, match="takes both signs") as caught:
        shocks.impulse_responses(chunked(two, draw=1), 2, scale=("output", 1))
    assert len(caught) == 1
    with pytest.raises(ValueError, match="restricted to zero"):
        shocks.impulse_responses(chunked(idata), 2, scale=("money", 1))


def test_what_the_eager_call_refuses_is_refused(fitted):
    shocks, idata = fitted
    lazy = chunked(idata)
    with pytest.raises(ValueError, match="from another model"):
        declare(SIGNS[:1])[1].impulse_responses(lazy, 2)
    with pytest.raises(ValueError, match="Unknown series"):
        shocks.identified_set(lazy, "policy", svar.irf("gdp"))
    with pytest.raises(ValueError, match="divides by a quantity"):
        shocks.identified_set(lazy, "policy", OUTPUT / svar.irf("money")).compute()
    gap = changed(lazy, lambda group: group.where(group["draw"] != 29))
    with pytest.raises(ValueError, match="missing values"):
        shocks.impulse_responses(gap, 2).compute()
    with pytest.raises(ValueError, match="missing values"):
        shocks.evaluate(gap, "policy", OUTPUT)
    flipped = changed(lazy, lambda group: group.assign(shocks_Q=-group["shocks_Q"]))
    with pytest.raises(ValueError, match="break the restrictions"):
        shocks.identified_set(flipped, "policy", OUTPUT).compute()


def test_the_limit_on_size_applies_to_what_is_in_memory_at_once(fitted, monkeypatch):
    shocks, idata = fitted
    monkeypatch.setattr(svar.limits, "result_bytes", 13 * 4 * 3 * 8)
    assert shocks.impulse_responses(chunked(idata), 2).compute().shape == (2, 30, 1, 4, 3)
    with pytest.raises(ValueError, match="Use smaller chunks"):
        shocks.impulse_responses(chunked(idata), 3)
    with pytest.raises(ValueError, match="a part at a time"):
        svar.robust_interval(shocks.identified_set(chunked(idata), "policy", OUTPUT))


def test_summaries_and_plots_take_lazy_results(fitted):
    shocks, idata = fitted
    pairs = [
        (shocks.identified_set(trace, "policy", OUTPUT), shocks.impulse_responses(trace, 3))
        for trace in (chunked(idata), idata)
    ]
    for summary in (svar.posterior_mean_set, svar.robust_interval, svar.probability_bounds):
        xr.testing.assert_identical(*(summary(bounds) for bounds, _ in pairs))
    pd.testing.assert_frame_equal(*(svar.robust_summary(*pair) for pair in pairs))
    pd.testing.assert_frame_equal(*(svar.summary_table(values) for _, values in pairs))
    lazy, eager = (
        np.concatenate([line.get_ydata() for ax in figure.axes for line in ax.lines])
        for figure in (svar.plot_responses(values, bounds=bounds) for bounds, values in pairs)
    )
    np.testing.assert_array_equal(lazy, eager)


@pytest.mark.slow
def test_a_worker_in_another_process_warns_the_user_and_keeps_their_limits(fitted, monkeypatch):
    shocks, idata = fitted
    monkeypatch.setattr(svar.limits, "horizon", 10_001)
    with pytest.warns(UserWarning, match="is unbounded at"):
        eager = shocks.identified_set(idata, "policy", UNBOUNDED)
    with local_client(1, processes=True) as client, dask.config.set(scheduler=client):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default")
            bounds = shocks.identified_set(chunked(idata), "policy", UNBOUNDED).compute()
        far = shocks.impulse_responses(chunked(idata.isel(draw=[0])), 10_001).compute()
    assert sum("is unbounded at some draws" in str(warning.message) for warning in caught) == 1
    xr.testing.assert_identical(bounds, eager)
    assert far.sizes["horizon"] == 10_002


def test_results_do_not_depend_on_the_size_of_the_working_blocks(fitted, monkeypatch):
    shocks, idata = fitted
    idata = idata.sel(draw=slice(None, None, 2))

    def results():
        bounds = shocks.identified_set(idata, "policy", svar.irf(["output", "rate"], range(3)))
        responses = shocks.impulse_responses(idata, 3, scale=("rate", 0.25))
        matched = robust.matching_values(bounds, shocks.impulse_responses(idata, 3))
        return bounds, svar.robust_interval(bounds), responses, matched

    whole = results()
    monkeypatch.setattr(chunking, "_CHUNK_SIZE", 600)
    monkeypatch.setattr(robust, "_BLOCK", 200)
    for pair in zip(results(), whole, strict=True):
        xr.testing.assert_identical(*pair)
    bounds, *_, values = whole
    with pytest.raises(ValueError, match="not the values that the bounds belong to"):
        robust.matching_values(
            bounds, values.where(values["draw"] != 28, bounds.mean("bound").data)
        )


def test_a_thinned_trace_is_not_copied(fitted, monkeypatch):
    shocks, idata = fitted
    thinned = idata.isel(draw=np.arange(20_000) % 30).isel(draw=slice(None, None, 2))
    monkeypatch.setattr(chunking, "_CHUNK_SIZE", 10_000)
    monkeypatch.setattr(reading, "_BLOCK", 10_000)
    shocks.evaluate(idata, "policy", svar.irf("output"))
    tracemalloc.start()
    result = shocks.evaluate(thinned, "policy", svar.irf("output"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * result.nbytes + 500_000 < thinned.posterior["var_Sigma"].nbytes
