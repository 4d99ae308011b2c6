"""Identified sets of a model, their summaries, and their plot."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from references import reference
from support import declare, fit, one_dominant_root, sample, simulated, structural

import pymc_svar as svar
from pymc_svar.analysis import identified

WRITTEN = [
    svar.irf("output") == 0,
    svar.irf("rate", range(2)) >= 0,
    svar.irf(["prices", "money"]) <= 0,
]
FORM = svar.irf(["output", "prices"], range(6))


@pytest.fixture(scope="module")
def run():
    model, shocks = declare(WRITTEN)
    return shocks, sample(model, 100, chains=2)


@pytest.fixture(scope="module")
def bounds(run):
    return run[0].identified_set(run[1], "policy", FORM)


def first_draws(idata, count=10):
    """Yield the sign rows, zero rows and Cholesky responses at the first draws."""
    for B, Sigma, _ in itertools.islice(zip(*structural(idata), strict=True), count):
        paths = reference.moving_average(B, 2, 5) @ np.linalg.cholesky(Sigma)
        yield np.vstack([paths[:2, 2], -paths[0, [1, 3]]]), paths[0, :1], paths


def test_identified_sets_equal_a_plain_enumeration(run, bounds):
    assert (
        bounds.dims == bounds["certified"].dims == ("chain", "draw", "series", "horizon", "bound")
    )
    assert bounds["bound"].values.tolist() == ["lower", "upper"]
    assert bounds["certified"].all()
    assert (bounds.sel(series="output", horizon=0) == 0).all()
    for draw, (signs, zeros, paths) in enumerate(first_draws(run[1])):
        expected = reference.bounds(signs, zeros, paths[:, 1])
        np.testing.assert_allclose(bounds[0, draw, 1], expected, atol=1e-10)


@pytest.mark.parametrize(
    "form",
    [
        FORM,
        svar.a0("rate"),
        svar.shock(),
        svar.long_run(["output", "money"]),
        svar.cumulative_irf("prices", 8) - 2 * svar.irf("rate", [0, 4]),
    ],
    ids=str,
)
def test_every_draw_lies_within_its_own_bounds(run, form):
    shocks, idata = run
    sets, values = (
        shocks.identified_set(idata, "policy", form),
        shocks.evaluate(idata, "policy", form),
    )
    assert sets.dims == (*values.dims, "bound")
    assert (sets.values[..., 0] - 1e-12 <= values.values).all()
    assert (values.values <= sets.values[..., 1] + 1e-12).all()
    enumerated = shocks.identified_set(idata, "policy", form, method="active_set")
    xr.testing.assert_allclose(sets, enumerated, rtol=0, atol=1e-8)


def test_a_point_identified_set_is_its_draw():
    shocks, idata = fit([svar.a0(["prices", "rate", "money"]) == 0, svar.irf("output") >= 0], 20)
    sets = shocks.identified_set(idata, "policy", FORM).values
    values = shocks.evaluate(idata, "policy", FORM).values
    np.testing.assert_allclose(sets, np.stack([values, values], axis=-1), atol=1e-12)


def test_responses_to_a_unit_shock_are_unbounded_where_the_impact_can_vanish(run):
    shocks, idata = run
    with pytest.warns(UserWarning, match=r"unbounded at \d+ of 200 draws") as caught:
        sets = shocks.identified_set(
            idata, "policy", svar.irf("prices", range(6)) / svar.irf("rate")
        )
    assert len(caught) == 1
    assert sets["certified"].all()
    assert np.isinf(sets).any()
    for draw, (signs, _, paths) in enumerate(first_draws(idata)):
        for h in range(6):  # the zero on output removes the first coordinate
            expected = reference.ratio_bounds(signs[:, 1:], paths[h, 1, 1:], paths[0, 2, 1:])
            np.testing.assert_allclose(sets[0, draw, h], expected, atol=1e-7)
    scaled = shocks.impulse_responses(idata, 5, scale=("rate", 1))
    legend = svar.plot_responses(scaled, bounds=sets).legends[0]
    assert any("unbounded" in text.get_text() for text in legend.get_texts())
    assert svar.robust_summary(sets, scaled)["mean_lower"].iloc[0] == -np.inf


def test_a_restricted_ratio_has_its_restriction_as_bounds():
    ratio = svar.irf("output") / svar.irf("rate")
    others = svar.irf(["prices", "money"]) >= 0  # so that both terms vanish on a ray
    shocks, idata = fit([svar.irf("rate") <= 0, ratio.between(-0.5, 2), others], 20)
    sets = shocks.identified_set(idata, "policy", ratio)
    assert sets["certified"].all()
    np.testing.assert_allclose(sets[0], np.tile([-0.5, 2], (20, 1)))


def test_a_response_over_itself_is_exactly_its_factor(run):
    sets = run[0].identified_set(run[1], "policy", 0.25 * svar.irf("rate", 9) / svar.irf("rate", 9))
    assert (sets == 0.25).all()
    assert sets["certified"].all()


def test_a_ratio_of_responses_that_rounding_error_makes_proportional_is_not_certified():
    """The denominator takes both signs, so the true set is the whole line at every draw."""
    shocks, idata = fit([svar.irf("c") >= 0], 50, data=one_dominant_root(), lags=1)
    with pytest.warns(UserWarning, match="not certified.*proportional"):
        sets = shocks.identified_set(idata, "policy", svar.irf("a", 200) / svar.irf("b", 200))
    assert not sets["certified"].values[np.isfinite(sets.values)].any()


def test_values_of_another_quantity_are_refused_even_inside_the_bounds():
    shocks, idata = fit([svar.irf("rate") >= 0], 50)
    sets = shocks.identified_set(idata, "policy", svar.irf("output"))
    values = shocks.evaluate(idata, "policy", svar.irf("output"))
    assert svar.robust_summary(100 * sets, 100 * values)["mean"].item() == pytest.approx(
        100 * values.mean().item()
    )
    with pytest.raises(ValueError, match="not the values that the bounds belong to"):
        svar.robust_summary(100 * sets, values)


def test_bounds_that_may_be_inexact_are_marked(run, bounds):
    shocks, idata = run
    with pytest.warns(UserWarning, match="not certified.*`certified` says which") as caught:
        capped = shocks.identified_set(idata, "policy", FORM, max_rays=1)
    assert len(caught) == 1
    sure = capped["certified"].values
    assert 0 < sure.mean() < 1
    np.testing.assert_allclose(capped.values[sure], bounds.values[sure], atol=1e-10)
    assert (np.diff(capped) <= np.diff(bounds) + 1e-10).all()
    table = svar.robust_summary(capped, shocks.evaluate(idata, "policy", FORM))
    np.testing.assert_array_equal(table["certified"], sure.all(axis=(0, 1, 4)).ravel())

    local = shocks.identified_set(idata.isel(draw=slice(3)), "policy", FORM, method="gradient")
    assert not local["certified"].any()
    assert np.isclose(local, bounds.isel(draw=slice(3)), atol=1e-6).mean() > 0.9


def test_only_a_long_job_shows_a_progress_bar(run, bounds, capsys, monkeypatch):
    run[0].identified_set(run[1], "policy", FORM)
    assert not capsys.readouterr().out
    monkeypatch.setattr(identified, "_QUIET_SECONDS", 0)
    xr.testing.assert_identical(run[0].identified_set(run[1], "policy", FORM), bounds)
    assert "100%" in capsys.readouterr().out
    run[0].identified_set(run[1], "policy", FORM, progressbar=False)
    assert not capsys.readouterr().out


def as_bounds(pairs):
    return xr.DataArray(np.array([pairs], dtype=float), dims=("chain", "draw", "bound"))


ends = st.one_of(st.integers(-5, 5), st.floats(-5, 5))


@settings(max_examples=300)
@given(st.lists(st.tuples(ends, ends).map(sorted), min_size=1, max_size=25), st.integers(1, 100))
def test_the_robust_interval_is_the_shortest_that_holds_enough_sets(pairs, percent):
    lower, upper = np.array(pairs, dtype=float).T

    def enough(a, b):
        return 100 * ((a <= lower) & (upper <= b)).sum() >= percent * len(pairs)

    left, right = svar.robust_interval(as_bounds(pairs), percent / 100).values
    assert enough(left, right)
    assert right - left == min(b - a for a in lower for b in upper if enough(a, b))


@pytest.mark.parametrize(
    ("prob", "expected"), [(0.5, [0, 3]), (0.75, [-np.inf, 3]), (1, [-np.inf, np.inf])]
)
def test_the_robust_interval_of_unbounded_sets(prob, expected):
    sets = as_bounds([[0, 1], [2, 3], [-np.inf, 1], [-np.inf, np.inf]])
    assert svar.robust_interval(sets, prob).values.tolist() == expected


def test_summaries_keep_labels_and_pool_chains(bounds):
    pooled = bounds.values.reshape(200, 2, 6, 2)
    means, chances = svar.posterior_mean_set(bounds), svar.probability_bounds(bounds, below=-0.1)
    intervals = svar.robust_interval(bounds.transpose("bound", "series", ...))
    for summary in (means, chances, intervals):
        assert summary.dims == ("series", "horizon", "bound")
        assert summary["series"].values.tolist() == ["output", "prices"]
        assert summary["certified"].all()
    np.testing.assert_allclose(means, pooled.mean(axis=0))
    np.testing.assert_allclose(chances, (pooled[..., ::-1] < -0.1).mean(axis=0))
    np.testing.assert_array_equal(intervals[1, 3], svar.robust_interval(as_bounds(pooled[:, 1, 3])))


def test_the_summary_table(run, bounds):
    shocks, idata = run
    table = svar.robust_summary(bounds, shocks.impulse_responses(idata, 12), prob=0.9)
    values = shocks.evaluate(idata, "policy", FORM)
    np.testing.assert_allclose(
        table.astype(float), svar.robust_summary(bounds, values, prob=0.9).astype(float), atol=1e-12
    )
    row, own = table.loc["prices", 3], np.sort(values.values[..., 1, 3].ravel())
    robust = svar.robust_interval(bounds, 0.9).values[1, 3]
    assert row["mean"] == pytest.approx(own.mean())
    assert row["p_below"] == (own < 0).mean()
    assert [row["robust_lower"], row["robust_upper"]] == robust.tolist()
    assert row["prior_share"] == pytest.approx(1 - (own[179:] - own[:21]).min() / np.ptp(robust))
    assert table["p_below"].between(table["p_below_lower"], table["p_below_upper"]).all()
    assert table["mean"].between(table["mean_lower"], table["mean_upper"]).all()
    assert table.loc[("output", 0), "prior_share"] == 0
    scalar = shocks.identified_set(idata, "policy", svar.a0("rate"))
    assert svar.robust_summary(
        scalar, shocks.evaluate(idata, "policy", svar.a0("rate"))
    ).index.tolist() == ["a0(rate)"]


def test_the_plot_draws_bounds_on_their_own_panels(run):
    shocks, idata = run
    sets = shocks.identified_set(idata, "policy", svar.irf("prices", range(9)))
    figure = svar.plot_responses(shocks.impulse_responses(idata, 6), bounds=sets)
    figure.canvas.draw()
    assert [len(ax.lines) for ax in figure.axes] == [2, 6, 2, 2]
    drawn = np.transpose([line.get_ydata() for line in figure.axes[1].lines[1:5]])
    expected = np.hstack([svar.posterior_mean_set(sets), svar.robust_interval(sets, 0.68)])
    np.testing.assert_allclose(drawn, expected[:7])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, i, b: s.identified_set(i, "policy", FORM, method="lp"), "must be one of"),
        (lambda s, i, b: s.identified_set(i, "policy", FORM / svar.irf("output")), "to zero"),
        (
            lambda s, i, b: s.identified_set(
                i, "policy", svar.a0("rate") / svar.irf("rate"), method="gradient"
            ),
            "cannot bound a ratio",
        ),
        (
            lambda s, i, b: s.identified_set(
                i, "policy", FORM, method="active_set", max_combinations=5
            ),
            "11 combinations",
        ),
        (
            lambda s, i, b: declare([svar.irf("rate") <= 0])[1].identified_set(i, "policy", FORM),
            "another model",
        ),
        (lambda s, i, b: svar.robust_interval(b, 68), "at most 1"),
        (lambda s, i, b: svar.posterior_mean_set(s.impulse_responses(i, 2)), "draw and bound dims"),
        (lambda s, i, b: svar.probability_bounds(-b), "bound the negated form"),
        (lambda s, i, b: svar.robust_summary(100 * b, s.impulse_responses(i, 5)), "same units"),
        (lambda s, i, b: svar.robust_summary(b, s.impulse_responses(i, 2)), "labels differ"),
        (
            lambda s, i, b: svar.plot_responses(
                s.impulse_responses(i, 5, cumulative=list(simulated())), bounds=b
            ),
            "outside their bounds",
        ),
        (
            lambda s, i, b: svar.plot_responses(
                s.impulse_responses(i, 5).sel(series="rate"), bounds=b
            ),
            "No series of `bounds`",
        ),
    ],
)
def test_bad_requests(run, bounds, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(*run, bounds)
