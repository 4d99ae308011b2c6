"""Identified sets of variance shares, against every face of the cone and against blind draws."""

import itertools

import numpy as np
import pymc as pm
import pytest
from references import haar, reference
from scipy.linalg import null_space
from support import fit, sample, simulated, stacked, structural

import pymc_svar as svar
from pymc_svar import irf, variance_share

SERIES, HORIZONS = ["output", "rate"], [0, 1, 8]
SHARE = variance_share(SERIES, HORIZONS)
SIGNS = [irf("rate", range(3)) >= 0, irf(["prices", "money"], range(3)) <= 0]


def responses_at(B, Sigma):
    return reference.moving_average(B, 2, 8) @ np.linalg.cholesky(Sigma)


def matrices(responses):
    paths = [responses[: h + 1, i] for i in (0, 2) for h in HORIZONS]
    return np.array([path.T @ path / np.sum(path**2) for path in paths])


def sign_rows(responses):
    return np.vstack([responses[:3, 2], -responses[:3, 1], -responses[:3, 3]])


def on_every_face(signs, zeros, forms):
    """An extreme value is an eigenvalue on some face, whose eigenvector is in the cone."""
    found = [[] for _ in forms]
    for size in range(4 - len(zeros)):
        for active in itertools.combinations(signs, size):
            face = null_space(np.vstack([np.zeros(4), *zeros, *active]))
            for own, M in zip(found, forms, strict=True):
                values, vectors = np.linalg.eigh(face.T @ M @ face)
                slack = reference.unit(signs) @ face @ vectors
                own += values[(slack > -1e-10).all(axis=0) | (slack < 1e-10).all(axis=0)].tolist()
    return np.array([(min(own), max(own)) for own in found])


@pytest.mark.parametrize("has_zero", [False, True])
def test_bounds_on_a_cone_are_exact(has_zero):
    shocks, idata = fit(SIGNS + [irf("output") == 0] * has_zero, 8)
    bounds = shocks.identified_set(idata, "policy", SHARE)
    assert bounds.dims == ("chain", "draw", "series", "horizon", "bound")
    assert bounds["certified"].all()
    for B, Sigma, found in zip(*structural(idata)[:2], bounds.values[0], strict=True):
        R = responses_at(B, Sigma)
        expected = on_every_face(sign_rows(R), R[0, :1] if has_zero else [], matrices(R))
        np.testing.assert_allclose(found.reshape(-1, 2), expected, atol=1e-8)


def test_one_sign_leaves_the_eigenvalues():
    shocks, idata = fit([irf("rate") >= 0], 5)
    bounds = shocks.identified_set(idata, "policy", SHARE - variance_share("output", 8))
    assert bounds["certified"].all()
    for B, Sigma, found in zip(*structural(idata)[:2], bounds.values[0], strict=True):
        forms = matrices(responses_at(B, Sigma))
        expected = np.linalg.eigvalsh(forms - forms[2])[:, [0, -1]]
        np.testing.assert_allclose(found.reshape(-1, 2), expected, atol=1e-9)


def test_shares_evaluate_as_the_decomposition_and_go_into_summaries():
    shocks, idata = fit(SIGNS, 40)
    values, decomposed = (
        shocks.evaluate(idata, "policy", SHARE),
        shocks.variance_decomposition(idata, 8),
    )
    expected = decomposed.sel(shock="policy", series=SERIES, horizon=HORIZONS)
    np.testing.assert_allclose(values, expected, atol=1e-12)
    bounds = shocks.identified_set(idata, "policy", SHARE)
    table = svar.robust_summary(bounds, decomposed)
    assert ((table["mean_lower"] < table["mean"]) & (table["mean"] < table["mean_upper"])).all()
    lazy = shocks.identified_set(idata.posterior.isel(draw=slice(6)).chunk(draw=4), "policy", SHARE)
    assert lazy.chunks
    np.testing.assert_allclose(lazy, bounds[:, :6], atol=1e-12)


def test_a_point_identified_shock_has_a_point():
    shocks, idata = fit([svar.max_share("rate", 8), irf("rate") >= 0], 5)
    bounds = shocks.identified_set(idata, "policy", SHARE)
    assert bounds["certified"].all()
    assert np.abs(bounds - shocks.evaluate(idata, "policy", SHARE)).max() < 1e-12


@pytest.mark.slow
def test_at_the_cap_bounds_are_inner_and_say_so():
    shocks, idata = fit(SIGNS, 8)
    exact = shocks.identified_set(idata, "policy", SHARE)
    with pytest.warns(UserWarning, match="not certified.* more faces than `max_combinations`"):
        capped = shocks.identified_set(idata, "policy", SHARE, max_combinations=1)
    inward = ((capped - exact) * [1, -1]).values
    assert inward.min() > -1e-8
    assert np.abs(inward[capped["certified"].values]).max() < 1e-7


def test_with_a_second_shock_bounds_hold_all_blind_draws():
    other = [irf(["output", "prices", "rate", "money"]) >= 0, irf("output") <= 0.3 * irf("rate")]
    with pm.Model() as model:
        var = svar.VAR("var", simulated(), 2, prior=svar.Diffuse())
        shocks = svar.Shocks("shocks", var, {"policy": SIGNS, "other": other})
    idata, rng = sample(model, 3), np.random.default_rng(0)
    with pytest.warns(UserWarning, match="not certified.* other set-identified shocks"):
        bounds = shocks.identified_set(idata, "policy", SHARE)
    draws = stacked(idata, "var_B"), stacked(idata, "var_Sigma"), bounds.values[0].reshape(3, -1, 2)
    for B, Sigma, found in zip(*draws, strict=True):
        R = responses_at(B, Sigma)
        second = np.vstack([R[0], 0.3 * R[0, 2] - R[0, 0]])
        q = haar.rejection([sign_rows(R), second], 200, rng)[:, :, 0]
        blind, outer = (
            np.einsum("di,tij,dj->dt", q, matrices(R), q),
            on_every_face(sign_rows(R), [], matrices(R)),
        )
        assert (outer[:, 0] - 1e-8 <= found[:, 0]).all()
        assert (found[:, 0] <= blind.min(axis=0)).all()
        assert (blind.max(axis=0) <= found[:, 1]).all()
        assert (found[:, 1] <= outer[:, 1] + 1e-8).all()


def test_other_expressions_and_methods_are_refused():
    shocks, idata = fit(SIGNS, 2)
    for form in (SHARE.of("policy"), SHARE + irf("rate")):
        with pytest.raises(TypeError, match="nor a sum of variance shares"):
            shocks.identified_set(idata, "policy", form)
    with pytest.raises(ValueError, match="cannot bound a share"):
        shocks.identified_set(idata, "policy", SHARE, method="gradient")
