import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from references import reference
from statsmodels.tsa.vector_ar.var_model import VARProcess
from support import declare, fit, sample, simulated, structural

import pymc_svar as svar

SERIES = list(simulated())


@pytest.fixture(scope="module")
def run():
    model, shocks = declare([svar.irf("output") == 0, svar.irf("rate") >= 0], lags=3)
    return shocks, sample(model, 40, chains=2)


@pytest.fixture(scope="module")
def responses(run):
    return run[0].impulse_responses(run[1], 12)


def flat(array):
    return array.values.reshape(-1, *array.shape[2:])


def test_responses_and_forms_equal_statsmodels(run, responses):
    shocks, idata = run
    assert responses.dims == ("chain", "draw", "shock", "series", "horizon")
    forms = {
        "irf": svar.irf(SERIES, range(13)),
        "cumulative": svar.cumulative_irf(SERIES, range(13)),
        "long_run": svar.long_run(SERIES),
    }
    ours = {name: flat(shocks.evaluate(idata, "policy", form)) for name, form in forms.items()}
    Q = flat(idata.posterior["shocks_Q"])[..., 0]
    for draw, (B, Sigma, impact) in enumerate(zip(*structural(idata), strict=True)):
        process = VARProcess(B[:, :-1].reshape(4, 3, 4).transpose(1, 0, 2), None, Sigma)
        expected = (process.orth_ma_rep(12) @ Q[draw]).T
        np.testing.assert_allclose(flat(responses)[draw, 0], expected, atol=1e-12)
        np.testing.assert_allclose(ours["irf"][draw], expected, atol=1e-12)
        np.testing.assert_allclose(ours["cumulative"][draw], expected.cumsum(axis=1), atol=1e-11)
        np.testing.assert_allclose(ours["long_run"][draw], process.long_run_effects() @ impact)


def test_the_shock_series_allows_for_exog():
    exog = simulated(seed=1)["rate"]
    shocks, idata = fit([svar.irf("rate") >= 0], 10, exog=exog)
    B, Sigma, impact = structural(idata)
    y, x = reference.regression(simulated(), 2)
    residuals = y - np.column_stack([x, exog[2:]]) @ B.transpose(0, 2, 1)
    equation = np.linalg.solve(Sigma, impact[..., None])
    series = shocks.evaluate(idata, "policy", svar.shock())
    np.testing.assert_allclose(flat(series), (residuals @ equation)[..., 0], atol=1e-12)
    np.testing.assert_array_equal(series["date"], simulated().index[2:])
    coefficients = shocks.evaluate(idata, "policy", svar.a0(SERIES))
    np.testing.assert_allclose(flat(coefficients), equation[..., 0], atol=1e-12)


@pytest.mark.parametrize(
    ("form", "coords"),
    [
        (svar.irf("rate", 2), {}),
        (svar.irf("rate", [2]), {"horizon": [2]}),
        (svar.irf(["rate", "money"], 2), {"series": ["rate", "money"]}),
        (svar.irf(["rate"], [4, 1]), {"series": ["rate"], "horizon": [4, 1]}),
        (svar.irf("rate", 0) - svar.irf("money", [1, 2]), {"horizon": [1, 2]}),
        (svar.irf("rate", [1, 2]) - svar.irf("rate", [0, 1]), {"horizon": [1, 2]}),
        (svar.irf("money", [1, 2]) / svar.irf("rate"), {"horizon": [1, 2]}),
        (svar.irf("rate") * [1, 2, 3], {"dim_0": [0, 1, 2]}),
    ],
    ids=str,
)
def test_a_list_gives_a_dim_and_a_label_does_not(run, form, coords):
    result = run[0].evaluate(run[1], "policy", form)
    assert result.dims == ("chain", "draw", *coords)
    assert {dim: result[dim].values.tolist() for dim in coords} == coords


def test_arithmetic_on_forms(run, responses):
    paths = responses.sel(shock="policy").values
    form = (2 * svar.irf(["prices", "money"], [1, 5]) - svar.irf("output", [3, 4]) / 4) / svar.irf(
        "rate"
    )
    expected = (2 * paths[..., [1, 3], :][..., [1, 5]] - paths[..., :1, 3:5] / 4) / paths[
        ..., 2:3, :1
    ]
    np.testing.assert_allclose(run[0].evaluate(run[1], "policy", form), expected, atol=1e-10)


def test_cumulating_and_scaling(run, responses):
    result = run[0].impulse_responses(run[1], 12, cumulative=["prices"], scale=("rate", -0.25))
    expected = -0.25 * responses / responses.sel(series="rate", horizon=0, drop=True)
    expected[..., 1, :] = expected[..., 1, :].values.cumsum(axis=-1)
    xr.testing.assert_allclose(result, expected)
    with pytest.warns(UserWarning, match="takes both signs"):
        run[0].impulse_responses(run[1], 0, scale=("money", 1))


def test_a_part_of_a_trace_keeps_its_labels(run, responses):
    part = {"chain": [1], "draw": slice(10, 20)}
    xr.testing.assert_allclose(
        run[0].impulse_responses(run[1].sel(**part), 12), responses.sel(part)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, i: s.impulse_responses(i, -1), "`horizon` must be 0 or more"),
        (lambda s, i: s.impulse_responses(i, 4, cumulative="price"), "Did you mean 'prices'"),
        (lambda s, i: s.impulse_responses(i, 4, cumulative=True), "must list the series"),
        (lambda s, i: s.impulse_responses(i, 4, scale=0.25), "must be a pair"),
        (lambda s, i: s.impulse_responses(i, 4, scale=("output", 1)), "restricted to zero"),
        (lambda s, i: s.impulse_responses(None, 4), r"result of pm\.sample"),
        (lambda s, i: s.impulse_responses(i.posterior.mean("draw"), 4), "average of draws"),
        (lambda s, i: s.evaluate(i, "polcy", svar.irf("rate")), "Did you mean 'policy'"),
        (lambda s, i: s.evaluate(i, "policy", svar.irf("rate") >= 0), "is not a form"),
        (lambda s, i: s.evaluate(i, "policy", svar.a0("rate") / svar.irf("output")), "to zero"),
        (lambda s, i: declare([svar.irf("rate") >= 0])[1].empty_probability(i), "another model"),
    ],
)
def test_bad_requests(run, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(*run)


def test_the_plot_shows_the_median_and_the_bands(responses):
    style = dict(mpl.rcParams)
    figure = svar.plot_responses(responses)
    figure.canvas.draw()
    assert dict(mpl.rcParams) == style
    assert [ax.get_title() for ax in figure.axes] == SERIES
    for ax, paths in zip(figure.axes, flat(responses)[:, 0].transpose(1, 0, 2), strict=True):
        np.testing.assert_allclose(ax.lines[0].get_ydata(), np.median(paths, axis=0))
        for band, tail in zip(ax.collections, (0.05, 0.16), strict=True):
            corners = band.get_paths()[0].vertices
            heights = corners[corners[:, 0] == 5, 1]
            np.testing.assert_allclose(np.sort(heights), np.quantile(paths[:, 5], [tail, 1 - tail]))


def test_the_plot_takes_axes_and_selections(responses):
    figure, axes = plt.subplots(1, 2)
    part = responses.sel(series=["rate", "money"], shock="policy")
    assert svar.plot_responses(part, axes=axes, probs=0.5) is figure
    assert len(svar.plot_responses(responses.sel(series="rate")).axes) == 1
    with pytest.raises(ValueError, match="`axes` has 2 panels, and this plot needs 4"):
        svar.plot_responses(responses, axes=axes)
    with pytest.raises(ValueError, match="between 0 and 1"):
        svar.plot_responses(responses, probs=68)
    with pytest.raises(TypeError, match="draw and horizon dims"):
        svar.plot_responses(responses.median("draw"))
