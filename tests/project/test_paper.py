"""The application of Read (2022), on its own data."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from references import reference
from support import assert_same_share, data_file, declare, sample, structural

import pymc_svar as svar
from examples import read_2022

FFR, GDP, DEFLATOR, COMMODITY, TOTAL, NONBORROWED = range(6)
VOLCKER = (1979 - 1966) * 12 + 9
# As in the paper, although the autumn of 2001 dominates reserves.
CALM = {"volatility": "constant"}


@pytest.fixture(scope="module")
def data():
    return pd.read_csv(data_file("monetary.csv"), index_col="date", parse_dates=True)


def restrictions(horizon, rank):
    falling = ["deflator", "commodity", "nonborrowed_reserves"]
    written = [
        svar.a0(["total_reserves", "nonborrowed_reserves"]) == 0,
        svar.a0("ffr") >= 0,
        svar.a0(["gdp", "deflator"]) <= 0,
        svar.irf("ffr", 0) >= 0,
    ]
    if horizon:
        written += [
            svar.irf("ffr", range(horizon + 1)) >= 0,
            svar.irf(falling, range(horizon + 1)) <= 0,
        ]
    return written + [svar.largest_shock("1979-10")] * rank


# The shares come from a separate NumPy and SciPy implementation, on the stated number of draws.
@pytest.mark.parametrize(
    ("horizon", "rank", "rows", "constant", "share", "measured_on"),
    [
        (0, False, 4, False, 0.0, 3000),
        (0, False, 4, True, 0.0, 3000),
        (5, False, 27, False, 0.006, 3000),
        (5, False, 27, True, 0.018, 3000),
        (11, False, 51, False, 0.051, 3000),
        (11, False, 51, True, 0.090, 3000),
        (23, False, 99, False, 0.295, 3000),
        (23, False, 99, True, 0.222, 3000),
        (5, True, 525, False, 0.976, 12_000),
        (5, True, 525, True, 0.960, 12_000),
    ],
)
def test_the_five_sets(data, horizon, rank, rows, constant, share, measured_on):
    model, shocks = declare(restrictions(horizon, rank), data, 12, constant=constant, **CALM)
    assert f"zero rows: 2, sign rows: {rows}" in repr(shocks)
    draws = 1000 if rank else 10_000
    with pytest.warns(UserWarning, match="empty at 9") if rank else contextlib.nullcontext():
        idata = sample(model, draws)
    ours = shocks.empty_probability(idata)
    assert_same_share(ours, draws / (1 - ours), share, measured_on)

    y, x = reference.regression(data, 12, constant)
    for B, Sigma, impact in zip(*structural(idata), strict=True):
        equation = np.linalg.solve(Sigma, impact)
        assert equation @ impact == pytest.approx(1)
        assert np.abs(equation * np.sqrt(np.diag(Sigma)))[[TOTAL, NONBORROWED]].max() < 1e-10
        assert min(equation[FFR], -equation[GDP], -equation[DEFLATOR]) > 0
        paths = reference.moving_average(B, 12, horizon) @ impact
        assert paths[:, FFR].min() > 0
        if horizon:
            assert paths[:, [DEFLATOR, COMMODITY, NONBORROWED]].max() < 0
        if rank:
            series = (y - x @ B.T) @ equation
            assert series.argmax() == VOLCKER
            assert series[VOLCKER] > 0


@pytest.mark.parametrize("name", ["(1)", "(2)", pytest.param("(3)", marks=pytest.mark.slow)])
def test_the_papers_methods_agree_on_posterior_draws(data, name):
    B, Sigma = reference.diffuse_draws(
        *reference.regression(data, 12), 1000, np.random.default_rng(0)
    )
    for draw, (b, L) in enumerate(zip(B, np.linalg.cholesky(Sigma), strict=True)):
        signs, zeros = read_2022.restriction_rows(b, L, read_2022.SETS[name].last_horizon)
        cone = svar.Cone(signs, zeros)
        (empty,) = {cone.is_empty(method) for method in ("auto", "chebyshev", "vertices")}
        if empty:
            assert reference.is_empty(signs[cone.conflict()], zeros)
            continue
        targets = reference.unit(read_2022.cholesky_responses(b, L, 60)[:, GDP])
        bounds, values = cone.bounds(targets), cone.sample(5, draw) @ targets.T
        np.testing.assert_allclose(bounds, cone.bounds(targets, "active_set"), rtol=0, atol=1e-8)
        assert ((bounds[:, 0] <= values) & (values <= bounds[:, 1])).all()


@pytest.mark.filterwarnings("ignore:The identified set is empty at")
@pytest.mark.parametrize(
    ("constant", "falls", "empty", "excluded"), [(False, 0.76, 0.976, 60), (True, 0.94, 0.96, 61)]
)
def test_robust_inference_under_the_shock_rank_restriction(data, constant, falls, empty, excluded):
    model, shocks = declare(restrictions(5, True), data, 12, constant=constant, **CALM)
    bounds = shocks.identified_set(sample(model, 2000), "policy", svar.irf("gdp", range(61)))
    measured_on = 12_000 * (1 - empty)  # the nonempty sets behind the separate figures
    ours = svar.probability_bounds(bounds).sel(horizon=24, bound="lower").item()
    assert_same_share(ours, 2000, falls, measured_on)

    # A horizon whose mean bound is within Monte Carlo error of zero can count either way.
    upper = svar.posterior_mean_set(bounds).sel(bound="upper").values
    error = 3.9 * bounds.values[0, ..., 1].std(axis=0) * (1 / 2000 + 1 / measured_on) ** 0.5
    assert (upper < -error)[4:].all()
    assert (upper < -error).sum() <= excluded <= (upper < error).sum()


def test_the_check_flags_the_published_burn_in_under_set_4_and_passes_auto(data):
    _, shocks = declare(restrictions(23, False), data, 12, **CALM)
    assert shocks.check_sampler(method="gibbs", random_seed=0).passed is False
    assert shocks.check_sampler(phi_draws=20, random_seed=0).passed is True


def test_the_replication_runs(tmp_path, monkeypatch, capsys):
    arguments = [str(data_file("monetary.csv")), "--out", str(tmp_path), "--draws", "20"]
    monkeypatch.setattr("sys.argv", ["read_2022.py", *arguments, "--seconds", "0"])
    read_2022.main()
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("[31.6]", "[85,990] (on 1)", "KS test", "about 0.95"))
    assert len(list(tmp_path.glob("*.png"))) == 3
