"""The joint law of (phi, Q) that pm.sample() gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import reference
from scipy import stats
from support import (
    FALSE_ALARM,
    assert_same_distribution,
    assert_same_share,
    declare,
    fit,
    one_dominant_root,
    sample,
    simulated,
    smallest_p,
    stacked,
    structural,
)

import pymc_svar as svar
from pymc_svar.cone.sampling import Family
from pymc_svar.cone.status import EMPTY
from pymc_svar.reduced_form.design import build_design
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.rows import rows_at
from pymc_svar.restrictions.system import build_system

DATA = simulated(50)


def restrictions(units=(1, 1, 1, 1)):
    """Many of these sets are empty, and the others vary much in size."""
    return [
        svar.a0("money") == 0,
        svar.irf("rate", range(3)) >= 0,
        svar.irf(["output", "prices"], range(4)) <= 0,
        svar.irf("output") / svar.irf("rate") >= -2 * units[0] / units[2],
    ]


def rows(B, Sigma):
    L = np.linalg.cholesky(Sigma)
    paths = reference.moving_average(B, 2, 3) @ L
    signs = np.vstack([paths[:3, 2], -paths[:, 0], -paths[:, 1], L[0] + 2 * L[2]])
    return signs, np.linalg.inv(L).T[3:]


def summary(B, Sigma, impact):
    """The parameters, and the widest margin of the set, which tells priors on Q apart."""
    cones = [rows(*phi) for phi in zip(B, Sigma, strict=True)]
    margins = [(reference.unit(s) @ svar.Cone(s, z).center()).min() for s, z in cones]
    return np.column_stack([B.reshape(len(B), -1), Sigma.reshape(len(B), -1), impact, margins])


@pytest.fixture(scope="module")
def exact():
    """Cut the reduced-form posterior by linear programming, then draw q by blind rejection."""
    rng = np.random.default_rng(0)
    B, Sigma = reference.diffuse_draws(*reference.regression(DATA, 2), 3000, rng)
    kept = [not reference.is_empty(*rows(*phi)) for phi in zip(B, Sigma, strict=True)]
    B, Sigma = B[kept], Sigma[kept]
    q = [reference.in_three_dimensions(*rows(*phi), rng) for phi in zip(B, Sigma, strict=True)]
    impact = np.einsum("dij,dj->di", np.linalg.cholesky(Sigma), q)
    return summary(B, Sigma, impact), 1 - np.mean(kept), len(kept)


def test_the_joint_posterior_matches_a_separate_sampler(exact):
    expected, empty, attempts = exact
    assert empty > 0.1, "the case must have empty sets to discard"
    shocks, idata = fit(restrictions(), 4000, data=DATA)
    ours = summary(*structural(idata))
    assert_same_distribution(ours, expected)
    share = shocks.empty_probability(idata)
    assert_same_share(share, 4000 / (1 - share), empty, attempts)

    # The comparison would notice a prior that favoured wide sets.
    tilted = ours[np.random.default_rng(0).random(4000) < ours[:, -1] / ours[:, -1].max()]
    assert smallest_p(tilted, expected) < FALSE_ALARM


def test_q_is_uniform_at_the_phi_recorded_with_it():
    """Rank each draw's margin among separate draws from its own set."""
    rng = np.random.default_rng(0)
    _, idata = fit(restrictions(), 1000, data=DATA)
    B, Sigma, _ = structural(idata)
    ranks = []
    for phi, q in zip(zip(B, Sigma, strict=True), stacked(idata, "shocks_Q")[..., 0], strict=True):
        signs, zeros = rows(*phi)
        others = reference.in_three_dimensions(signs, zeros, rng, 9)
        margins = (np.vstack([q, others]) @ signs.T).min(axis=1)
        ranks.append((margins[0] > margins[1:]).sum())
    assert stats.chisquare(np.bincount(ranks, minlength=10)).pvalue > FALSE_ALARM


@pytest.mark.parametrize("options", [{"method": "rejection"}, {"method": "gibbs", "burn_in": 99}])
def test_the_other_methods_agree_on_wide_sets(options):
    model, _ = declare([svar.a0("money") == 0, svar.irf(["rate", "output"]) >= 0])
    other = sample(model, 5000, step=svar.SVARStep(model=model, **options), random_seed=2)
    assert_same_distribution(stacked(other, "shocks_Q"), stacked(sample(model, 5000), "shocks_Q"))
    assert (other.sample_stats["gibbs_sweeps"] == (100 if "burn_in" in options else 0)).all()


@settings(max_examples=8)
@given(st.permutations(restrictions()))
def test_the_order_of_restrictions_changes_no_draw(shuffled):
    first, second = (fit(written, 50, data=DATA)[1] for written in (restrictions(), shuffled))
    np.testing.assert_array_equal(stacked(first, "shocks_Q"), stacked(second, "shocks_Q"))


@settings(max_examples=8)
@given(st.lists(st.floats(-8, 8), min_size=4, max_size=4))
def test_the_units_of_the_data_change_nothing(powers):
    units = 10.0 ** np.array(powers)
    shocks, idata = fit(restrictions(units), 3000, data=DATA * units)
    assert_like_the_original(shocks, idata, units)


@settings(max_examples=8)
@given(st.permutations(list(DATA)))
def test_the_order_of_series_changes_nothing(order):
    shocks, idata = fit(restrictions(), 3000, data=DATA[list(order)])
    assert_like_the_original(shocks, idata, np.ones(4))


def assert_like_the_original(shocks, idata, units):
    model, original = declare(restrictions(), DATA)
    trace = sample(model, 3000, random_seed=2)
    form = svar.irf(list(DATA), [0, 4])
    ours = shocks.evaluate(idata, "policy", form).values[0] / units[:, None]
    assert_same_distribution(ours, original.evaluate(trace, "policy", form).values[0])
    shares = shocks.empty_probability(idata), original.empty_probability(trace)
    assert_same_share(shares[0], 3000 / (1 - shares[0]), shares[1], 3000 / (1 - shares[1]))


@pytest.mark.parametrize(
    "write",
    [
        lambda h: [svar.irf(["a", "b"], h) == 0, svar.irf("c") >= 0],
        lambda h: [svar.irf("a", h) == 0, svar.irf("b", h) >= 0, svar.irf("c") >= 0],
        lambda h: [svar.irf("a", h) >= 0, svar.irf("b", h) <= 0],
    ],
)
def test_sets_that_rounding_error_hides_are_undecided_and_not_empty(write):
    """With no more rows than series, these sets are never empty."""
    _, near = fit(write(4), data=one_dominant_root(), lags=1)
    assert not near.sample_stats["undecided_sets"].any()
    with pytest.warns(UserWarning, match="undecided.*not exact.*nearer horizons"):
        shocks, far = fit(write(30), data=one_dominant_root(), lags=1)
    assert far.sample_stats["undecided_sets"].sum() > 50
    with pytest.warns(UserWarning, match=r"it is empty lies between 0\.0% and"):
        assert shocks.empty_probability(far) == 0
    with pytest.raises(ValueError, match=r"undecided at .*nearer horizons"):
        sample(declare(write(400), one_dominant_root(), 1)[0], svar={"max_attempts": 500})


def test_a_conflict_within_a_subspace_is_empty_and_not_undecided():
    """Three rows in one plane conflict, in a space of four dimensions."""
    flat = [svar.irf(["output", "prices"]) >= 0, svar.irf("output") + svar.irf("prices") <= 0]
    system = build_system("policy", flat, build_design(DATA, 2, True, None))
    B, Sigma = reference.diffuse_draws(*reference.regression(DATA, 2), 20, np.random.default_rng(0))
    built = rows_at(system.program, Phi(B=B, L=np.linalg.cholesky(Sigma)))
    assert (Family(system.generic, system.layout).decide(built) == EMPTY).all()
