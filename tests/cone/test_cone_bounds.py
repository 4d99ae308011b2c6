"""Bounds, and the paper's other tests of emptiness."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import reference
from scipy.spatial import HalfspaceIntersection

import pymc_svar as svar
from pymc_svar.cone.bounds import choose_bounder
from pymc_svar.cone.projection import find_center
from pymc_svar.cone.rays import find_rays
from pymc_svar.cone.subspace import reduce_cone

seeds = st.integers(0, 2**32 - 1)
EXACT = ("auto", "chebyshev", "vertices")


def pointed(d, s, rng):
    rows = rng.normal(size=(s, d))
    rows[:, 0] = np.abs(rows[:, 0]) + 0.3
    return np.vstack([rows, np.eye(d)[0] + np.eye(d)[1:] / 3, np.append(1, -np.ones(d - 1) / 3)])


@settings(max_examples=500)
@given(seeds)
def test_the_exact_methods_agree_on_awkward_cones(seed):
    signs, zeros, targets = reference.awkward_cone(seed)
    cone = svar.Cone(signs, zeros)
    (empty,) = {cone.is_empty(method) for method in EXACT}
    if empty:
        conflict = svar.Cone(signs[cone.conflict()], zeros)
        assert all(conflict.is_empty(method) for method in EXACT)
        return
    bounds = cone.bounds(targets)
    np.testing.assert_allclose(bounds, cone.bounds(targets, "active_set"), rtol=0, atol=1e-8)
    values = cone.sample(50, seed) @ targets.T
    assert (bounds[:, 0] - 1e-10 <= values).all()
    assert (values <= bounds[:, 1] + 1e-10).all()


@pytest.mark.parametrize("method", ["auto", "active_set"])
@settings(max_examples=60)
@given(seeds)
def test_bounds_equal_a_plain_enumeration(method, seed):
    rng = np.random.default_rng(seed)
    signs, zeros, targets = pointed(5, 3, rng), np.eye(5)[4:], rng.normal(size=(4, 5))
    targets[:2, 0] += [4, -4]  # of one sign throughout, so that rays decide
    expected = reference.bounds(signs, zeros, targets)
    np.testing.assert_allclose(
        svar.Cone(signs, zeros).bounds(targets, method), expected, atol=1e-10
    )


@pytest.mark.parametrize("method", ["auto", "active_set", "gradient"])
@pytest.mark.parametrize(
    ("signs", "zeros", "targets", "expected"),
    [
        (np.eye(2), None, [[3, 4], [-3, 4], [0, 0]], [[3, 5], [-3, 4], [0, 0]]),
        (np.empty((0, 2)), None, [[3, 4]], [[-5, 5]]),
        (np.empty((0, 1)), None, [[2]], [[-2, 2]]),
        ([[-1]], None, [[2]], [[-2, -2]]),
        ([[1, 0, 0]], [[0, 0, 1]], [[2, 0, 7], [0, 0, 1]], [[0, 2], [0, 0]]),
    ],
)
def test_known_bounds(method, signs, zeros, targets, expected):
    bounds = svar.Cone(signs, zeros).bounds(targets, method)
    if method == "gradient":  # local optima, so within the true bounds
        assert (np.diff(bounds) >= 0).all()
        np.testing.assert_allclose(
            np.clip(bounds, *np.hsplit(np.array(expected), 2)), bounds, atol=1e-9
        )
    else:
        np.testing.assert_allclose(bounds, expected, atol=1e-14)


def test_gradient_finds_nearly_every_bound():
    rng = np.random.default_rng(0)
    cone, targets = svar.Cone(pointed(4, 20, rng)), rng.normal(size=(100, 4))
    assert (np.abs(cone.bounds(targets, "gradient") - cone.bounds(targets)) < 1e-6).mean() > 0.95


def test_targets_of_any_size():
    sizes = np.array([[1e-250], [1], [1e250]])
    np.testing.assert_allclose(svar.Cone(np.eye(2)).bounds(sizes * [3, 4]), sizes * [3, 5])


def test_a_target_nearly_parallel_to_a_row():
    """The projection is 1e-10 long here, and the bound is still 6e-6."""
    angles = np.array([0, 6e-6, 6e-6 + 1e-10, 1.5])
    rows = np.column_stack([np.cos(angles), np.sin(angles)])
    lower, _ = svar.Cone(rows[[0, 2, 3]]).bounds(rows[[1]])[0]
    assert lower == pytest.approx(np.sin(6e-6), abs=1e-14)


@pytest.mark.parametrize("method", ["auto", "active_set"])
def test_the_thinnest_wedge_is_not_mistaken_for_a_line(method):
    cone = svar.Cone([[0, 1], [3e-12, -1]])
    np.testing.assert_allclose(cone.bounds([[1, 0]], method), [[1, 1]])


@pytest.mark.parametrize(("d", "s"), [(3, 200), (5, 40), (8, 20)])
def test_rays_equal_qhull(d, s):
    rows = reference.unit(pointed(d, s, np.random.default_rng(d)))
    rays = find_rays(rows.T.copy(), 100_000)
    corners = HalfspaceIntersection(-np.roll(rows, -1, axis=1), np.zeros(d - 1)).intersections
    expected = reference.unit(np.column_stack([np.ones(len(corners)), corners]))
    assert len(rays) == len(expected)
    assert (rays @ expected.T).max(axis=0).min() > 1 - 1e-12


def test_rays_of_a_cone_with_many_planes_through_each():
    """The cone over a cross-polytope has 2 ** 5 facets, and 16 of them meet in each of 10 rays."""
    sides = np.array(list(np.ndindex(*[2] * 5))) * 2.0 - 1
    rays = find_rays(reference.unit(np.column_stack([np.ones(32), sides])).T.copy(), 100_000)
    distinct = np.unique(np.round(rays / rays[:, :1], 9) + 0.0, axis=0)
    assert sorted(np.abs(distinct[:, 1:]).sum(axis=1)) == [1.0] * 10


def test_too_many_rays_give_inner_bounds_and_say_so():
    rng = np.random.default_rng(0)
    rows = pointed(7, 20, rng)
    cone, targets = svar.Cone(rows), np.eye(7)[0] + rng.normal(size=(20, 7)) / 20
    exact = cone.bounds(targets)
    with pytest.warns(UserWarning, match="20 of 40 bounds are not certified") as caught:
        found = cone.bounds(targets, max_rays=10)
    assert len(caught) == 1
    np.testing.assert_allclose(found[:, 1], exact[:, 1])
    assert (found[:, 0] >= exact[:, 0] - 1e-10).all()
    assert (found[:, 0] < (cone.sample(2000, 0) @ targets.T).min(axis=0)).all()


def test_a_bound_of_zero_is_certified_without_rays():
    rows = np.vstack([np.eye(24), np.random.default_rng(0).random((30, 24)) - 0.2])
    assert svar.Cone(rows).bounds(rows[:1], max_rays=10)[0, 0] == 0


def ratios(signs, tops, bottoms):
    _, null, normals, _ = reduce_cone(np.array(np.transpose(signs), float, order="C"), 0)
    columns = np.vstack([tops, bottoms]).T.astype(float, order="C")
    bounder = choose_bounder("auto", 1, 1)
    return bounder.ratios(null, normals, find_center(normals)[1], columns)


@settings(max_examples=150)
@given(seeds)
def test_ratio_bounds_equal_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    d = rng.integers(2, 8)
    signs = pointed(d, rng.integers(8), rng)[: rng.integers(2, 20)]
    top = rng.normal(size=d) if rng.random() < 0.7 else signs[1]
    bottom = signs[0] if rng.random() < 0.5 else rng.random(len(signs)) @ signs
    turn = rng.choice([-1, 1])
    expected = np.sort(turn * reference.ratio_bounds(signs, top, bottom))
    (bounds,), (certified,) = ratios(signs, [top], [turn * bottom])
    np.testing.assert_allclose(bounds, expected, atol=1e-7)
    assert certified[bounds != 0].all()  # 0 can be met where two rows vanish together


def test_ratios_whose_denominator_can_vanish():
    tops = [[1, 0, 0], [2, 0, 0], [0, 0, 1], [1, 0, 0], [1, 0, 0]]
    bottoms = [[0, 1, 0], [1, 0, 0], [1, 0, 0], [1, -1, 0], [1, 1, 0]]
    expected = [[0, np.inf], [2, 2], [-np.inf, np.inf], [-np.inf, np.inf], [0, 1]]
    np.testing.assert_allclose(ratios(np.eye(3)[:2], tops, bottoms)[0], expected, atol=1e-14)


def test_a_ratio_is_not_certified_where_both_terms_vanish_to_rounding_error():
    """Near the third axis the denominator reaches zero with the numerator at 1e-20."""
    bounds, certified = ratios(np.eye(3), [[1, 2, 1e-20]], [[1, 1, 0]])
    assert bounds[0, 1] == np.inf or not certified[0, 1]


@pytest.mark.parametrize("width", [1e-4, 1e-8, 1e-10])
@pytest.mark.parametrize("method", EXACT)
def test_thin_cones(method, width):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    rows = np.array([[width, 1, 0], [width, -1, 1e-3], [width, -1, -1e-3], [1, 0, 0]])
    assert not svar.Cone(rows @ rotation).is_empty(method)
    rows[:3, 0] *= -1
    assert svar.Cone(rows @ rotation).is_empty(method)


@pytest.mark.parametrize("method", EXACT)
def test_a_vertex_alone_is_no_interior(method):
    assert svar.Cone([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 0, 1]]).is_empty(method)


def test_rejection_finds_wide_cones_and_misses_thin_ones():
    assert not svar.Cone(np.eye(4)).is_empty("rejection", rng=0)
    assert svar.Cone([[0, 1], [1e-9, -1]]).is_empty("rejection", rng=0)


def test_independent_rows_need_no_enumeration():
    assert not svar.Cone(np.eye(30)[5:], np.eye(30)[:5]).is_empty("vertices", max_combinations=1)


def test_chebyshev_centre_and_radius():
    center, radius = svar.Cone([[3, 0], [-1, 1]]).chebyshev()
    assert radius == pytest.approx(1 / (2 + 2**0.5))
    np.testing.assert_allclose(center, [radius, 1 - radius])
    assert svar.Cone([[1, 0], [0, 1], [-1, -1]]).chebyshev()[1] == 0


def test_enumerating_methods_refuse_a_large_job_by_its_count():
    cone = svar.Cone(pointed(4, 521, np.random.default_rng(0)))
    with pytest.raises(ValueError, match=r"23,979,550 combinations.*limit is 5,000,000"):
        cone.is_empty("vertices")
    with pytest.raises(ValueError, match=r"24,117,626 combinations.*`max_combinations`"):
        cone.bounds(np.eye(4), "active_set")
    assert not cone.is_empty("vertices", max_combinations=math.comb(525, 3))


def test_bad_input():
    with pytest.raises(ValueError, match=r"`targets` must have shape \(rows, 2\)"):
        svar.Cone(np.eye(2)).bounds([1, 0])
    with pytest.raises(ValueError, match="The cone is empty"):
        svar.Cone([[1], [-1]]).bounds([[1]])
