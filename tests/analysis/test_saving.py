"""Traces that are kept: they open anywhere, and only with the model that made them."""

import hashlib
import json
import os
import subprocess
import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from saved_model import SERIES, SHOCK, declare, inputs, restrictions, with_scales
from support import ROOT, sample, simulated

import pymc_svar as svar

KEPT = sorted((ROOT / "tests" / "traces").glob("*.nc"))
GDP, PRICES, RATE = SERIES


def load(path):
    idata = az.from_netcdf(path)
    for group in ("posterior", "sample_stats", "constant_data"):
        idata[group].load().close()
    return idata


@pytest.fixture(scope="module")
def kept():
    return load(KEPT[0])


@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_a_trace_kept_from_either_stack_opens(stack):
    idata = load(ROOT / "tests" / "traces" / f"format1_{stack}.nc")
    assert idata["constant_data"]["var_format"].values.tolist() == [1]
    responses = declare()[1].impulse_responses(idata, 1)
    assert responses["series"].values.tolist() == SERIES
    assert responses["shock"].values.tolist() == [SHOCK]
    B, impact = (idata["posterior"][name].values for name in ("var_B", "shocks_impact"))
    expected = np.concatenate([impact, B[..., :3] @ impact], axis=-1)
    np.testing.assert_allclose(responses.sel(shock=SHOCK), expected, atol=1e-13)


def test_a_kept_trace_with_scales_gaps_and_a_block_opens():
    idata, (_, shocks) = load(ROOT / "tests" / "traces" / "format1_scales.nc"), with_scales()
    B, gaps = (idata["posterior"][name].values for name in ("var_B", "var_gaps"))
    rows = np.tile(inputs()["data"].to_numpy()[-2:], (2, 5, 1, 1))
    rows[..., [0, 1], [0, 1]] = gaps
    x = np.concatenate([rows[..., 1, :], rows[..., 0, :], np.tile([1, 59, 0.5], (2, 5, 1))], -1)
    found = shocks.forecast(idata, 1, exog=0.5, noise=False)
    np.testing.assert_allclose(found, B @ x[..., None], atol=1e-12)
    assert np.isfinite(shocks.forecast(idata, 4, exog=0.5, random_seed=1)).all()


def test_a_trace_from_before_blocks_is_not_that_of_a_model_with_one(kept):
    with pytest.raises(ValueError, match=r"it has exogenous_block=\[\], and this model"):
        declare(exogenous_block=[GDP])[1].impulse_responses(kept, 1)


def test_another_process_gets_the_same_results(tmp_path):
    model, shocks = declare()
    idata = sample(model, 5, chains=2)
    idata.to_netcdf(tmp_path / "trace.nc")
    script = (
        "import arviz, numpy, saved_model; idata = arviz.from_netcdf('trace.nc');"
        "assert 'shocks_format' in idata['constant_data'];"
        "numpy.save('out', saved_model.declare()[1].impulse_responses(idata, 8))"
    )
    paths = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | paths, check=True)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), shocks.impulse_responses(idata, 8))


def edited(name, row, change):
    table = inputs()[name].copy()
    table.iloc[row] += change
    return {name: table}


def shifted(by):
    return {k: v.set_axis(v.index + by) for k, v in inputs().items() if k != "lags"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (edited("data", (0, 0), 1e-7), r"data differ in the series 'gdp_\$'\. Declare 'var'"),
        (edited("data", (59, 1), 1e-7), "data differ in the series 'цены"),
        ({"data": inputs()["data"].iloc[[1, 0, *range(2, 60)]].set_axis(inputs()["data"].index)},
         "data differ in the series 'gdp.*цены.*rate"),
        (edited("exog", 30, 1e-7), "data differ in the regressor 'oil'"),
        (edited("proxies", 30, 1e-7), r"data differ in the proxy 'surprise'\."),
        ({"proxies": inputs()["proxies"].reindex(inputs()["data"].index, fill_value=0.0)},
         "coverage of the proxy 'surprise'"),
        ({"data": inputs()["data"][:-1]}, "60 rows, from 2000-01-01 to 2014-10-01.* 59"),
        (shifted(1), "from 2000Q2 to 2015Q1"),
        ({"data": inputs()["data"][SERIES[::-1]]}, "var_series are"),
        ({"lags": 1}, "var_regressor are"),
        ({"stable": True}, "it has stable=False, and this model has stable=True"),
        ({"prior": svar.Jeffreys()}, "prior=Diffuse, and this model has prior=Jeffreys"),
        ({"written": [*restrictions(), svar.variance_share(GDP, 2) <= 0.9]}, "has `variance_share"),
        ({"written": restrictions()[:-1]}, r"only the trace has `shock\(2005Q1\) >= shock"),
        ({"written": [*restrictions(), svar.a0(RATE) >= 0]}, r"only this model has `a0\(=rate"),
        ({"written": [svar.a0(PRICES) <= 0, *restrictions()[1:]]}, "restrictions on the shock"),
        ({"written": [*restrictions()[:4], svar.irf(GDP) / svar.irf(RATE) <= 0.70001,
                      *restrictions()[5:]]}, "<= 0.7` and only this model has .* <= 0.70001`"),
    ],
)  # fmt: skip
def test_another_model_is_refused_by_name(kept, changes, message):
    with pytest.raises(ValueError, match=f"from another model: .*{message}"):
        declare(**changes)[1].impulse_responses(kept, 1)


def test_the_same_model_written_otherwise_is_accepted(kept):
    written = restrictions()[::-1]
    written[-1] = -3 * svar.a0([PRICES]) == 0
    written[4] = [svar.cumulative_irf(RATE, 2) >= 0, 0 >= -svar.irf(RATE, 1) - svar.irf(RATE, 0)]  # noqa: SIM300
    tables = {k: v for k, v in inputs().items() if k != "lags"}
    tables["data"] = np.log(np.exp(tables["data"])) * (1 + 4e-16)
    assert (tables["data"] != inputs()["data"]).to_numpy().mean() > 0.5
    ends = {k: v.set_axis(v.index.to_timestamp(how="end").normalize()) for k, v in tables.items()}
    np.testing.assert_array_equal(
        declare(written, **ends)[1].impulse_responses(kept, 3),
        declare()[1].impulse_responses(kept, 3),
    )


def test_the_hash_is_the_one_that_the_manual_defines():
    data = simulated()
    written = {
        "a": [svar.irf("rate", 1) <= 2 * svar.a0("money"), svar.shock("1991Q1") >= 0],
        "b": svar.recursive(["output", "prices", "rate"])["rate"],
        "c": [svar.instrumented_by("z"), svar.proxy("z") >= 0],
        "d": [svar.irf("rate") >= 0.5, svar.variance_share("rate", 2) <= 0.4],
        "e": [svar.irf("rate") >= 0, svar.largest_contribution("rate", "1991Q1")],
    }
    one = '"1.000000000e+00"'
    rows = {
        "a": [
            f'[">=", ["a0", "money", {one}], ["irf", "rate", 1, "-5.000000000e-01"]]',
            f'[">=", ["shock", 4, {one}]]',
        ],
        "b": [
            f'["==", ["a0", "money", {one}]]',
            f'["==", ["irf", "output", 0, {one}]]',
            f'["==", ["irf", "prices", 0, {one}]]',
            f'[">=", ["irf", "rate", 0, {one}]]',
        ],
        "c": [
            *(f'["==", ["instrumented_by", ["z"], {i}, {one}]]' for i in range(3)),
            f'[">=", ["proxy", "z", {one}]]',
        ],
        "d": [
            f'-5.000000000e-01 ["d", "linear", [["irf", "rate", 0]], {one}]',
            '4.000000000e-01 ["d", "share", [["irf", "rate", 2], ["irf", "rate", 2]], '
            '"-1.000000000e+00"]',
            f'[">=", ["irf", "rate", 0, {one}]]',
        ],
        "e": [
            f'0.000000000e+00 ["e", "largest", [["irf", "rate", 0], ["shock", 4]], {one}]',
            f'[">=", ["irf", "rate", 0, {one}]]',
        ],
    }
    proxy = (data["rate"].diff() + simulated(seed=1)["rate"] / 9).rename("z")
    for name in written:
        with pm.Model() as model:
            svar.Shocks("s", svar.VAR("v", data, 1, proxies=proxy), {name: written[name]})
        found = json.loads(model.coords["s_fingerprint"][0])["shocks"][name]["sha256"]
        assert found == hashlib.sha256("\n".join(rows[name]).encode()).hexdigest()


def test_a_trace_without_a_stamp_opens_with_the_checks_of_labels(kept):
    old = {group: kept[group] for group in ("posterior", "sample_stats")}
    old = type(kept)(**old) if hasattr(kept, "extend") else type(kept).from_dict(old)
    assert declare(stable=True)[1].impulse_responses(old, 1).shape == (2, 5, 1, 3, 2)
    with pytest.raises(ValueError, match="var_regressor are"):
        declare(lags=1)[1].impulse_responses(old, 1)


def test_a_later_format_and_a_damaged_trace_are_refused():
    idata, shocks = load(KEPT[0]), declare()[1]
    idata["constant_data"]["shocks_format"].values[:] = 2
    with pytest.raises(ValueError, match=r"format 2, .* Upgrade"):
        shocks.impulse_responses(idata, 1)
    idata["posterior"]["var_B"].values[1, 3] = np.nan
    with pytest.raises(ValueError, match="'var_B' in the trace has missing values"):
        shocks.impulse_responses(idata, 1)


def test_nested_models_and_data_without_dates_are_stamped():
    def nested(data):
        with pm.Model() as model, pm.Model("us"):
            return model, svar.Shocks("s", svar.VAR("v", data, 1), {"a": [svar.irf("rate") >= 0]})

    data = simulated().reset_index(drop=True)
    idata = sample(nested(data)[0], 3)
    assert nested(data)[1].impulse_responses(idata.sel(draw=[1]), 0).shape == (1, 1, 1, 4, 1)
    for other in (data.set_axis(pd.RangeIndex(1, 121)), simulated()):
        with pytest.raises(ValueError, match=r"from 0 to 119, .* Declare 'us::v'"):
            nested(other)[1].impulse_responses(idata, 0)


def test_the_order_of_the_shocks_does_not_matter():
    def recursive(names):
        written = svar.recursive(["rate", "output"])
        with pm.Model() as model:
            var = svar.VAR("v", simulated(), 1)
            return model, svar.Shocks("s", var, {name: written[name] for name in names})

    model, shocks = recursive(["rate", "output"])
    idata = sample(model, 3)
    swapped = recursive(["output", "rate"])[1].impulse_responses(idata, 2)
    assert swapped["shock"].values.tolist() == ["output", "rate"]
    np.testing.assert_allclose(swapped[:, :, ::-1], shocks.impulse_responses(idata, 2))


def test_other_hyperparameters_of_a_minnesota_prior_are_refused():
    def minnesota(**changes):
        options = {"tightness": 0.2, "own_lag_mean": {"rate": 0.9}} | changes
        with pm.Model() as model:
            if options["tightness"] is None:
                options["tightness"] = pm.Exponential("tightness", 1)
            var = svar.VAR("v", simulated(), 1, prior=svar.Minnesota(**options))
            return model, svar.Shocks("s", var, {"a": [svar.irf("rate") >= 0]})

    idata = sample(minnesota()[0], 3)
    assert minnesota(decay=2, tightness=0.3 - 0.1)[1].shock_series(idata).shape == (1, 3, 1, 119)
    for changes, message in [
        ({"tightness": 0.1}, "tightness=0.2, and this model has tightness=0.1"),
        ({"tightness": None}, "this model has tightness=sampled"),
        ({"own_lag_mean": [1, 1, 0.8, 1]}, "it has own_lag_mean={'rate': 0.9}"),
        ({"single_unit_root": 1}, "it has single_unit_root=None"),
    ]:
        with pytest.raises(ValueError, match=message):
            minnesota(**changes)[1].shock_series(idata)


def test_draws_can_be_shared_without_the_data(tmp_path):
    data, path = simulated(), tmp_path / "draws.nc"
    with pm.Model() as model:
        var = svar.VAR("var", data, lags=2, prior=svar.Jeffreys())
        shocks = svar.Shocks("shocks", var, {"policy": [svar.irf("rate") >= 0]})
    idata = sample(model, 5, chains=2)
    np.testing.assert_array_equal(idata["observed_data"]["var_y"], data[2:])

    names = ["var_B", "var_Sigma", "shocks_Q", "shocks_impact"]
    az.extract(idata, var_names=names, combined=False).to_netcdf(path, engine="h5netcdf")
    with xr.open_datatree(path, engine="h5netcdf") as saved:
        assert not saved.children
        assert set(saved.data_vars) == set(names)
        assert not any("fingerprint" in name or "date" in name for name in saved.coords)
    shared = shocks.historical_decomposition(xr.load_dataset(path))
    xr.testing.assert_allclose(shared, shocks.historical_decomposition(idata))
