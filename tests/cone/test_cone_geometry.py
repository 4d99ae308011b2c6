import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import reference
from scipy import stats
from scipy.optimize import nnls

import pymc_svar as svar

seeds = st.integers(0, 2**32 - 1)


def random_cone(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 9)
    signs = rng.normal(size=(rng.integers(1, 30), n)) + rng.uniform(0, 2) * rng.normal(size=n)
    return signs, rng.normal(size=(rng.integers(n), n)), rng


@settings(max_examples=300)
@given(seeds)
def test_emptiness_agrees_with_a_linear_programme(seed):
    signs, zeros, _ = random_cone(seed)
    cone = svar.Cone(signs, zeros)
    assert cone.is_empty() == reference.is_empty(signs, zeros)
    conflict = cone.conflict()
    if cone.is_empty():
        assert 2 <= len(conflict) <= signs.shape[1] - len(zeros) + 1
        assert reference.is_empty(signs[conflict], zeros)
        for spared in conflict:
            assert not reference.is_empty(signs[conflict[conflict != spared]], zeros)
    else:
        center = cone.center()
        assert conflict.shape == (0,)
        assert np.linalg.norm(center) == pytest.approx(1)
        assert (signs @ center > 0).all()
        np.testing.assert_allclose(zeros @ center, 0, atol=1e-12)


@settings(max_examples=200)
@given(seeds)
def test_order_scale_and_repetition_of_rows_change_nothing(seed):
    signs, zeros, rng = random_cone(seed)

    def disguise(rows):
        rows = rng.permutation(np.vstack([rows, rows[::2]]))
        return rows * 10.0 ** rng.uniform(-200, 200, (len(rows), 1))

    redundant = np.vstack([zeros, rng.normal(size=(2, len(zeros))) @ zeros])
    annihilated = rng.normal(size=(2, len(zeros))) @ zeros
    cone = svar.Cone(signs, zeros)
    other = svar.Cone(disguise(np.vstack([signs, annihilated])), disguise(redundant))
    assert cone.is_empty() == other.is_empty()
    if not cone.is_empty():
        np.testing.assert_allclose(other.center(), cone.center(), atol=1e-7)


@given(seeds)
def test_center_points_at_the_nearest_point_of_the_hull(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(20, 5))
    rows[:, 0] = np.abs(rows[:, 0]) + 0.1
    rows = reference.unit(rows)
    weights, _ = nnls(np.vstack([rows.T, np.ones(20)]), np.eye(6)[5])
    np.testing.assert_allclose(svar.Cone(rows).center(), reference.unit(weights @ rows), atol=1e-7)


@pytest.mark.parametrize("width", [1e-3, 1e-6, 1e-9, 1e-11])
@pytest.mark.parametrize("d", [2, 5, 24])
def test_thin_cones_are_told_from_barely_empty_ones(width, d):
    rng = np.random.default_rng(d)
    rotation = stats.ortho_group.rvs(d, random_state=rng)
    sides = np.vstack([np.eye(d - 1), -np.eye(d - 1)])
    thin = np.column_stack([np.full(len(sides), width), sides]) @ rotation
    assert (thin @ svar.Cone(thin).center() > 0.9 * width).all()
    assert svar.Cone(np.vstack([thin, -rotation[0]])).is_empty()


@pytest.mark.parametrize(
    ("signs", "zeros", "conflict"),
    [
        ([[1, 0], [-1, 0]], None, [0, 1]),  # a line, without interior
        ([[0, 0, 1], [1, 0, 0], [0, 1, 0], [-1, -1, 0]], None, [1, 2, 3]),
        ([[0, 1], [1, 1], [-1, 1]], [[0, 1]], [1, 2]),  # row 0 is annihilated
        ([[2], [-3]], None, [0, 1]),
        ([[1, 1]], np.eye(2), []),
    ],
)
def test_empty_cones(signs, zeros, conflict):
    cone = svar.Cone(signs, zeros)
    assert cone.is_empty() is True
    assert cone.conflict().tolist() == conflict
    for call in (cone.center, lambda: cone.sample(1)):
        with pytest.raises(ValueError, match="The cone is empty"):
            call()


def test_cones_without_effective_rows_are_the_whole_sphere():
    for signs in (np.empty((0, 3)), [[0, 0, 0]], [[0, 0, 5]]):
        cone = svar.Cone(signs, [[0, 0, 1]])
        assert not cone.is_empty()
        assert np.linalg.norm(cone.center()[:2]) == pytest.approx(1)


def test_a_point_identified_cone_is_its_one_vector():
    draws = svar.Cone([[0, -1, 0]], [[1, 1, 0], [0, 0, 1]]).sample(5, rng=0)
    np.testing.assert_allclose(draws, np.tile([0.5**0.5, -(0.5**0.5), 0], (5, 1)), atol=1e-15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: svar.Cone([1, 0]), r"`signs` must have shape \(rows, n\), not \(2,\)"),
        (lambda: svar.Cone([[1, 0]], [[1, 0, 0]]), r"`zeros` must have shape \(rows, 2\)"),
        (lambda: svar.Cone([[1, np.nan]]), r"`signs` is nan at \[0, 1\]"),
        (lambda: svar.Cone([["a", "b"]]), "real numbers"),
        (lambda: svar.Cone([[1, 0]]).is_empty("fast"), "must be one of 'auto'"),
        (lambda: svar.Cone([[1, 0]]).sample(-1), "`draws` must be 0 or more"),
        (lambda: svar.Cone([[1, 0]]).sample(5, method="gibbs", thin=0), "`thin` must be 1 or more"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
