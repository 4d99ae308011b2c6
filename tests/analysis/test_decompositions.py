"""Variance shares, historical contributions, shock series and structural equations."""

import json
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from made_up import lag_matrices, made_up, run_forward
from scipy import linalg
from statsmodels.tsa.vector_ar.var_model import VARProcess
from support import fit, simulated, stacked

import pymc_svar as svar
from pymc_svar.analysis import draws as draws_module
from pymc_svar.analysis.decompositions import historical_decomposition, variance_decomposition
from pymc_svar.analysis.forecasts import forecast
from pymc_svar.analysis.responses import impulse_responses
from pymc_svar.analysis.structural import shock_series, structural_equation
from pymc_svar.reduced_form.design import build_design
from pymc_svar.reduced_form.phi import Phi

DATA, EXOG = simulated(), simulated(seed=1)[["rate", "money"]].add_prefix("world_")
SERIES = list(DATA)
RESULTS = {
    "responses": lambda d: impulse_responses(d, 120, "prices", None),
    "shares": lambda d: variance_decomposition(d, 120, "prices"),
    "history": historical_decomposition,
    "shocks": shock_series,
    "equation": lambda d: structural_equation(d, 0, "rate"),
    "scenario": lambda d: forecast(
        d, {}, 30, None, conditions={"rate": [1.0]}, driven_by=d.shocks, noise=False
    ),
}


def completed(Q):
    return np.hstack([Q, linalg.null_space(Q.T)])


def pooled(parts, m):
    """Sum the unnamed shocks, which run along the first axis after the m named ones."""
    return parts if m == len(parts) else np.concatenate([parts[:m], parts[None, m:].sum(axis=1)])


@pytest.mark.parametrize("m", [1, 2, 3, 4])
def test_shares_equal_those_of_a_whole_rotation(m):
    draws = made_up(m, lags=3)
    shares = variance_decomposition(draws, 10, ["prices"])
    assert shares.dims == ("chain", "draw", "shock", "series", "horizon")
    assert shares["shock"].values.tolist() == [*"abcd"[:m], *["other"][: 4 - m]]
    np.testing.assert_allclose(shares.sum("shock"), 1, atol=1e-14, rtol=0)
    for B, L, Q, ours in zip(draws.phi.B, draws.phi.L, draws.Q, shares.values[0], strict=True):
        paths = VARProcess(lag_matrices(B, 3), None, L @ L.T).orth_ma_rep(10) @ completed(Q)
        paths[:, 1] = paths[:, 1].cumsum(axis=0)
        variances = (paths**2).cumsum(axis=0).T
        np.testing.assert_allclose(ours, pooled(variances / variances.sum(axis=0), m), atol=1e-13)


@pytest.mark.parametrize(
    ("m", "constant", "exog"),
    [(1, True, EXOG), (2, False, None), (3, False, EXOG), (4, True, None)],
)
def test_contributions_equal_paths_run_with_one_shock_at_a_time(m, constant, exog):
    draws = made_up(m, lags=3, constant=constant, exog=exog)
    parts, series = historical_decomposition(draws), shock_series(draws)
    assert parts.dims == ("chain", "draw", "shock", "series", "date")
    assert parts["shock"].values.tolist() == [*"abcd"[:m], *["other"][: 4 - m], "baseline"]
    np.testing.assert_array_equal(parts["date"], DATA.index[3:])
    y = DATA.to_numpy()
    outside = np.hstack([np.ones((120, int(constant))), *([] if exog is None else [exog])])[3:]
    for draw, (B, L, Q) in enumerate(zip(draws.phi.B, draws.phi.L, draws.Q, strict=True)):
        fitted = [run_forward(B, 3, y[t : t + 3], outside[[t]], [0])[0] for t in range(117)]
        impact = L @ completed(Q)
        e = np.linalg.solve(impact, (y[3:] - fitted).T)
        alone = [
            run_forward(B, 3, 0 * y[:3], 0 * outside, np.outer(e[j], impact[:, j])).T
            for j in range(4)
        ]
        baseline = run_forward(B, 3, y[:3], outside, np.zeros(117)).T
        expected = [*pooled(np.array(alone), m), baseline]
        np.testing.assert_allclose(parts[0, draw], expected, atol=1e-11)
        np.testing.assert_allclose(series[0, draw], e[:m], atol=1e-11)


@pytest.mark.parametrize("result", RESULTS)
def test_neither_the_order_of_series_nor_the_chunks_matter(result, monkeypatch):
    draws, order = made_up(2, 5), [2, 0, 3, 1]
    expected = RESULTS[result](draws)
    B = draws.phi.B[:, order][:, :, [*order, *(4 + i for i in order), 8]]
    root = draws.phi.L[:, order]
    L = np.linalg.cholesky(root @ root.mT)
    other = replace(
        draws,
        design=build_design(DATA.iloc[:, order], 2, True, None),
        phi=Phi(B=np.ascontiguousarray(B), L=L),
        Q=np.linalg.solve(L, root @ draws.Q),
    )
    monkeypatch.setattr(draws_module, "_CHUNK_SIZE", 1)
    xr.testing.assert_allclose(RESULTS[result](other).reindex_like(expected), expected, rtol=1e-9)


@pytest.mark.parametrize("result", RESULTS)
def test_memory_stays_near_the_size_of_the_result(result, monkeypatch):
    draws = made_up(2, 1500, repeat=True)
    monkeypatch.setattr(draws_module, "_CHUNK_SIZE", 50_000)
    RESULTS[result](made_up(2))  # loads the kernels
    tracemalloc.start()
    size = RESULTS[result](draws).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size < peak < 1.1 * size + 1_000_000

    monkeypatch.setattr(svar.limits, "result_bytes", size - 1)
    with pytest.raises(ValueError, match=f"fewer draws.*svar.limits.result_bytes = {size:_}"):
        RESULTS[result](draws)


@pytest.fixture(scope="module")
def rule():
    written = [svar.a0("money") == 0, svar.a0("rate") >= 0, svar.a0("output") <= 0]
    return fit(written, 30, exog=EXOG)


def test_the_sum_of_a_sampled_decomposition_is_the_data(rule):
    shocks, idata = rule
    total = shocks.historical_decomposition(idata).sum("shock")
    assert np.abs(total - DATA.to_numpy()[2:].T).max() < 1e-8
    xr.testing.assert_allclose(
        shocks.shock_series(idata).sel(shock="policy"),
        shocks.evaluate(idata, "policy", svar.shock()),
    )


def test_the_equation_gives_its_series_back(rule):
    shocks, idata = rule
    equation = shocks.structural_equation(idata, "policy", "rate")
    lagged = [DATA.shift(lag).add_suffix(f".L{lag}") for lag in (1, 2)]
    terms = DATA.drop(columns="rate").join([*lagged, EXOG]).assign(const=1.0)[2:]
    for coefficients, e in zip(equation[0], shocks.shock_series(idata)[0, :, 0], strict=True):
        columns = terms.assign(**{"policy shock": e.values})
        assert sorted(columns) == sorted(equation["term"].values)
        np.testing.assert_allclose(columns @ coefficients.to_series(), DATA["rate"][2:], atol=1e-9)
    assert (equation.sel(term="money") == 0).all()
    assert (equation.sel(term=["output", "policy shock"]) > 0).all()
    with pytest.raises(ValueError, match=r"on 'money' in the equation .* is restricted to zero"):
        shocks.structural_equation(idata, "policy", "money")
    with pytest.warns(UserWarning, match="takes both signs"):
        shocks.structural_equation(idata, "policy", "prices")


def test_each_shock_takes_its_own_scale():
    draws = made_up(3, 1)
    plain = impulse_responses(draws, 4, (), None)
    scaled = impulse_responses(draws, 4, (), {"c": ("rate", 0.25), "a": ("output", -1)})
    impact = plain.values[0, 0, :, :, 0]
    factors = np.array([-1 / impact[0, 0], 1, 0.25 / impact[2, 2]])
    np.testing.assert_allclose(scaled, plain * factors[:, None, None])
    cholesky = replace(draws, Q=np.eye(4)[None, :, :3])
    with pytest.raises(ValueError, match=r"shock 'b' on 'output' is restricted to zero.*scale=\{"):
        impulse_responses(cholesky, 4, (), ("output", 1))


def test_only_responses_with_a_sign_or_a_zero_are_marked():
    written = [
        svar.irf("output") == 0,
        svar.irf("rate", [0, 1, 3]) >= 0,
        svar.cumulative_irf("prices", [0, 2]) <= 0,
        svar.irf("money", 1) <= svar.irf("money", 0),
        svar.shock("2000Q1") >= 0,
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The identified set is empty")
        shocks, idata = fit(written, 3)
    for cumulative, expected in [
        ((), {"output": [0], "prices": [0], "rate": [0, 1, 3]}),
        (SERIES, {"output": [0], "prices": [0, 2], "rate": [0, 1]}),
    ]:
        responses = shocks.impulse_responses(idata, 5, cumulative=cumulative)
        assert json.loads(responses.attrs["restricted"]) == {"policy": expected}
        assert (responses.sel(series="output", horizon=0) == 0).all()
    assert json.loads(shocks.impulse_responses(idata, 2).restricted)["policy"]["rate"] == [0, 1]
    np.testing.assert_allclose(
        responses.values[0, ..., 0].mT, stacked(idata, "shocks_impact"), atol=1e-14
    )


def test_names_that_would_collide_are_refused():
    with pytest.raises(ValueError, match=r"named 'other'.*Rename it"):
        variance_decomposition(made_up(1, names=["other"]), 1, ())
    with pytest.raises(ValueError, match=r"named 'baseline'.*Rename it"):
        historical_decomposition(made_up(1, names=["baseline"]))
    every = made_up(4, names=["a", "b", "baseline", "other"])
    assert variance_decomposition(every, 1, ())["shock"].values.tolist() == list(every.shocks)
    with pytest.raises(ValueError, match="'const' has the name of another term"):
        structural_equation(made_up(1, data=DATA.rename(columns={"money": "const"})), 0, "rate")


def test_explosive_draws_and_distant_horizons_do_not_pass_in_silence():
    draws = made_up(1)
    draws.phi.B[1, :, :4] += 0.5 * np.eye(4)
    with pytest.warns(UserWarning, match="At 1 of 3 draws an explosive root"):
        historical_decomposition(draws)
    for call in (
        lambda horizon: impulse_responses(draws, horizon, "rate", None),
        lambda horizon: variance_decomposition(draws, horizon, "rate"),
    ):
        with pytest.raises(ValueError, match=r"explosive draw.*stable=True"):
            call(5000)
        with pytest.raises(ValueError, match=r"limit of 10,000.*svar.limits.horizon = 10_001"):
            call(10_001)
