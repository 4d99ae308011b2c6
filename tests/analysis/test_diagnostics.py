"""Shocks.diagnose and Shocks.check_sampler."""

import numpy as np
import pytest
from references import reference
from support import assert_same_distribution, assert_same_share, declare, simulated

import pymc_svar as svar
from pymc_svar.analysis.diagnosis import warn_of_undecided_range
from pymc_svar.cone.exact import exact_draws

DATA = simulated(50)
UP = svar.irf("rate") >= 0
WRITTEN = [
    svar.a0("money") == 0,
    svar.irf("rate", range(3)) >= 0,
    svar.irf("output", range(4)) <= 0,
    svar.irf("prices", range(4)) <= 0,
    svar.a0("rate") >= 0,
]
NARROW = [
    UP,
    *((svar.irf(name) / svar.irf("rate")).between(0.5, 0.51) for name in ("money", "prices")),
]


def test_the_diagnosis_matches_linear_programmes():
    count = 500
    B, Sigma = reference.diffuse_draws(
        *reference.regression(DATA, 2), count, np.random.default_rng(0)
    )
    empty, without, binds = [], [], []
    for b, L in zip(B, np.linalg.cholesky(Sigma), strict=True):
        paths, a0 = reference.moving_average(b, 2, 3) @ L, np.linalg.inv(L).T
        blocks, zeros = [paths[:3, 2], -paths[:, 0], -paths[:, 1], a0[2:3]], a0[3:]
        others = [np.vstack(blocks[:i] + blocks[i + 1 :]) for i in range(4)]
        empty.append(reference.is_empty(np.vstack(blocks), zeros))
        if empty[-1]:
            without.append(
                [
                    reference.is_empty(np.vstack(blocks)),
                    *(reference.is_empty(rest, zeros) for rest in others),
                ]
            )
        else:  # a block binds if one of its rows can be negative under the others
            binds.append(
                [
                    any(not reference.is_empty(np.vstack([rest, -row]), zeros) for row in block)
                    for rest, block in zip(others, blocks, strict=True)
                ]
            )

    result = declare(WRITTEN, DATA)[1].diagnose(draws=3000, random_seed=0)
    table, share = result.table, result.empty_probability
    assert table.index.tolist() == [("policy", repr(item)) for item in WRITTEN]
    assert_same_share(share, 3000, np.mean(empty), count)
    assert result.standard_error == pytest.approx((share * (1 - share) / 3000) ** 0.5)
    for ours, theirs in zip(table["empty_without"], np.sum(without, axis=0) / count, strict=True):
        assert_same_share(ours, 3000, theirs, count)
    for ours, theirs in zip(table["binds"], [1, *np.mean(binds, axis=0)], strict=True):
        assert_same_share(ours, 3000 * (1 - share), theirs, len(binds))
    # If dropping a restriction mends an empty set, it was part of every conflict there.
    assert (table["in_conflict"] >= 1 - table["empty_without"] / share - 1e-12).all()


def test_the_diagnosis_of_a_set_that_is_always_empty_names_the_culprits():
    three = ["output", "prices", "rate"]
    written = [svar.irf(three) >= 0, svar.a0(three) <= 0, svar.a0("money") == 0]
    result = declare(written)[1].diagnose(draws=100, random_seed=0)
    assert result.empty_probability == 1
    assert result.table["in_conflict"].tolist()[:2] == [1, 1]
    assert result.table["empty_without"].tolist()[:2] == [0, 0]  # three rows in three dimensions
    assert result.table["binds"].isna().all()
    assert "empty with probability 100.0%" in repr(result)


def test_a_repeated_or_implied_restriction_never_binds():
    written = [svar.irf("rate", [0, 1]) >= 0, UP, svar.cumulative_irf("rate", 1) >= 0]
    table = declare(written, stable=True)[1].diagnose(draws=50, random_seed=0).table
    assert table["binds"].tolist() == [1, 0, 0]


def test_undecided_sets_give_a_warning_with_the_range():
    """At such a horizon one root dominates, and rounding error hides the set."""
    _, shocks = declare([svar.irf("output", 150) >= 0, svar.irf("prices", 150) <= 0])
    with pytest.warns(UserWarning, match="undecided") as caught:
        result = shocks.diagnose(draws=200, random_seed=0)
    least, most = result.empty_probability, result.empty_probability + result.undecided_probability
    assert most > least
    assert f"between {least:.1%} and {most:.1%}" in str(caught[0].message)
    assert f"as high as {most:.1%}" in repr(result)


def test_the_range_shows_one_undecided_set_among_many():
    warn_of_undecided_range(0.25, 0.0)
    with pytest.warns(UserWarning, match=r"between 25\.000% and 25\.002%"):
        warn_of_undecided_range(0.25, 2e-5)


@pytest.mark.parametrize("kind", ["simplex", "box", "wedges"])
def test_the_exact_sampler_is_exact(kind):
    rng = np.random.default_rng(0)
    if kind == "wedges":
        rows, expected = reference.wedges([1.0, 1e-6], 2, 20_000, rng)
    else:
        rows, expected = reference.polytope(kind, np.array([1, 0.3, 1e-6]), 20_000, rng)
    normals = reference.unit(rows).T.copy()
    draws, source = exact_draws(normals, svar.Cone(rows).center(), 10_000, rng)
    assert source == "rays"
    assert_same_distribution(*(np.hstack([q, q @ normals]) for q in (draws, expected)))


def test_the_check_flags_the_published_burn_in_on_a_narrow_cone_and_passes_auto():
    _, shocks = declare(NARROW)
    published = shocks.check_sampler(method="gibbs", phi_draws=3, random_seed=0)
    auto = shocks.check_sampler(phi_draws=3, random_seed=0)
    assert published.passed is False
    assert "burn-in is too short" in repr(published)
    assert published.table["autocorrelation"].min() > 0.5
    assert published.table["ess"].max() < 500
    assert auto.passed is True
    assert auto.table["autocorrelation"].abs().max() < 4.2 / 2000**0.5
    assert auto.table["ess"].min() > 1000
    assert auto.samples.shape == (3, 2, 4, 2000)

    figure = svar.plot_sampler_check(published, quantity="irf(money, h=0)")
    figure.canvas.draw()
    assert [ax.get_xlabel() for ax in figure.axes] == ["irf(money, h=0)"] * 3
    bars = figure.axes[0].containers[0]
    heights = [bar.get_height() for bar in bars]
    edges = np.linspace(
        bars[0].get_x() - 1e-12, bars[-1].get_x() + bars[-1].get_width() + 1e-12, len(bars) + 1
    )
    values = published.samples.sel(phi=0, quantity="irf(money, h=0)").values
    expected, _ = np.histogram(values[0], edges, density=True)
    np.testing.assert_allclose(heights, expected)


@pytest.mark.parametrize("options", [{"method": "gibbs", "burn_in": 50}, {"method": "rejection"}])
def test_the_check_passes_sound_samplers_on_a_wide_cone(options):
    _, shocks = declare([svar.irf("output") == 0, svar.irf(["rate", "money"]) >= 0])
    check = shocks.check_sampler(phi_draws=2, random_seed=0, **options)
    assert check.passed is True
    assert "irf(output, h=0)" not in check.samples["quantity"].values  # fixed by the zero


def test_a_check_without_exact_draws_says_so(monkeypatch):
    monkeypatch.setattr("pymc_svar.cone.exact._MAX_RAYS", 1)
    with pytest.warns(UserWarning, match="unchecked"):
        check = declare(NARROW)[1].check_sampler(phi_draws=1, draws=200, random_seed=0)
    assert check.passed is None
    assert "no exact draws" in svar.plot_sampler_check(check).axes[0].get_title()


def test_nothing_to_check():
    everything = list(simulated())
    with pytest.raises(ValueError, match="point-identified"):
        declare([svar.a0(everything[1:]) == 0, UP])[1].check_sampler()
    with pytest.raises(ValueError, match="The zeros fix"):
        declare([svar.a0("money") == 0, UP])[1].check_sampler(form=svar.a0("money"), draws=100)
    with pytest.raises(ValueError, match=r"Call \.diagnose"):
        declare([svar.irf(everything) >= 0, svar.a0(everything) <= 0])[1].check_sampler()
