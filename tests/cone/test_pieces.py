"""Sets in separate pieces: none is lost, and each piece gets its share."""

import numpy as np
import pytest
import statsmodels.api as sm
from references import haar, reference
from scipy import stats
from support import FALSE_ALARM, assert_same_distribution, assert_same_share, smallest_p

from pymc_svar.cone.columns import chains, population, sampling
from pymc_svar.cone.columns.conditions import TERM, Conditions, Wiring
from pymc_svar.cone.columns.structure import find_structure
from pymc_svar.cone.sampling import AUTO
from pymc_svar.cone.status import OK, UNMIXED

# The signs on output, prices, money, investment, the interest rate and unemployment.
SIX_SHOCKS = {
    "supply": [1, -1, 0, 1, 0, -1],
    "labour": [1, -1, 0, 0, 0, 1],
    "demand": [1, 1, 0, -1, 1, -1],
    "investment": [1, 1, 0, 1, 1, -1],
    "policy": [-1, -1, -1, 0, 1, 1],
    "money demand": [-1, -1, 1, 0, 1, 0],
}


def draw(signs, share=None, sampler=AUTO):
    """Draw at each phi, from each shock's `signs` (draws, s, n).

    `share` is a matrix M (draws, n, n) and a bound, which q'Mq of the first shock must reach.
    """
    cones = [np.ascontiguousarray(rows.mT) for rows in signs]
    count, n, _ = cones[0].shape
    wiring = conditions = None
    if share is not None:
        wiring = Wiring(np.empty((0, 2), np.int64), np.array([[0, 0, TERM]]))
        matrices, offsets = share[0][:, None].copy(), np.full((count, 1), -share[1])
        conditions = Conditions(np.empty((count, 0, n)), matrices, offsets)
    names = list("abcdef"[: len(cones)])
    structure = find_structure([rows[0] for rows in cones], [0] * len(cones), names, wiring)
    return sampling.sample_columns(structure, cones, sampler, np.random.default_rng(1), conditions)


def copies(array, count):
    return np.repeat(array[None], count, axis=0)


@pytest.fixture
def no_rejection(monkeypatch):
    monkeypatch.setattr(sampling.Rejector, "run", lambda self, draws, *_: draws)


def near_the_axes(width):
    """Three columns near three axes, and a fourth near either end of the last axis.

    Turning the fourth round breaks two signs, and a pair of columns can mend only one. Its third
    sign leaves one end about three times the volume of the other.
    """
    e = np.eye(4)
    boxes = [
        np.vstack([width * e[j] + side * np.delete(e, j, 0) for side in (1, -1)]) for j in range(3)
    ]
    return [*boxes, np.array([e[0], e[1], e[2] + width / 2 * e[3]])]


def assert_same_pieces(Q, truth, piece):
    """Compare the share of the smaller `piece`, and the draws within each."""
    ours, theirs = piece(Q), piece(truth)
    assert 0.1 < theirs.mean() < 0.3
    assert_same_share(ours.mean(), len(Q), theirs.mean(), len(truth))
    assert_same_distribution(Q[ours], truth[theirs])
    assert_same_distribution(Q[~ours], truth[~theirs])


@pytest.mark.slow
@pytest.mark.usefixtures("no_rejection")
def test_each_sign_of_the_determinant_gets_its_share():
    signs = near_the_axes(0.4)
    truth = haar.rejection(signs, 4000, np.random.default_rng(2))
    repeated = [copies(rows, 1500) for rows in signs]
    status, Q, sweeps = draw(repeated)
    assert (status == OK).all()
    assert (sweeps > 0).all()
    assert_same_pieces(Q, truth, lambda Q: np.linalg.det(Q) < 0)
    # The points that a search finds would not pass.
    found = draw(repeated, sampler=None).Q
    assert smallest_p(np.linalg.det(found).round(), np.linalg.det(truth).round()) < FALSE_ALARM


@pytest.mark.slow
@pytest.mark.usefixtures("no_rejection")
def test_a_set_that_takes_thirty_levels_gets_a_population_to_match():
    """So near the axes the set is flat, and the far end of the last axis holds a quarter of it."""
    status, Q, _ = draw([copies(rows, 1000) for rows in near_the_axes(1.1e-3)])
    assert (status == OK).all()
    assert stats.binomtest(int(np.sum(Q[:, 3, 3] < 0)), len(Q), 0.25).pvalue > FALSE_ALARM


@pytest.mark.slow
@pytest.mark.usefixtures("no_rejection")
def test_each_cap_of_a_variance_share_gets_its_share():
    """The cone is a slanted slab, so a reflection in the first axis maps neither cap into it."""
    e, rng = np.eye(6), np.random.default_rng(2)
    slant = e[1] - 0.3 * e[0]
    signs = np.array([0.5 * e[2] + slant, 0.5 * e[2] - slant, e[3] + 0.15 * e[0], e[4], e[5]])
    truth = haar.rejection([signs], 1_000_000, rng)
    truth = truth[truth[:, 0, 0] ** 2 >= 0.75]
    status, Q, sweeps = draw([copies(signs, 1500)], (copies(np.outer(e[0], e[0]), 1500), 0.75))
    assert (status == OK).all()
    assert (sweeps > 0).all()
    assert_same_pieces(Q, truth, lambda Q: Q[:, 0, 0] < 0)


def responses(data, lags, horizon, count):
    """Return the responses (draws, horizons, series, basis) to the Cholesky shocks."""
    rng = np.random.default_rng(0)
    B, Sigma = reference.diffuse_draws(*reference.regression(data, lags), count, rng)
    C = np.array([reference.moving_average(own, lags, horizon) for own in B])
    return C @ np.linalg.cholesky(Sigma)[:, None]


def sign_rows(paths, signs):
    restricted = np.flatnonzero(signs)
    rows = (paths * np.array(signs)[:, None])[:, :, restricted]
    return rows.reshape(len(paths), -1, len(signs))


def assert_few_lost(status):
    assert (status == OK).mean() > 0.5
    assert (status == UNMIXED).sum() <= 0.01 * (status == OK).sum()


@pytest.mark.slow
def test_six_of_six_shocks_lose_at_most_one_set_in_a_hundred():
    raw = sm.datasets.macrodata.load_pandas().data
    logs = 100 * np.log(raw[["realgdp", "cpi", "m1", "realinv"]])
    paths = responses(logs.join(raw[["tbilrate", "unemp"]]), 4, 3, 120)
    assert_few_lost(draw([sign_rows(paths, signs) for signs in SIX_SHOCKS.values()]).status)


@pytest.mark.slow
def test_a_variance_share_among_twenty_series_loses_at_most_one_set_in_a_hundred():
    """Four series have signs for eight periods, and the share is that of a fifth, on impact."""
    rng, data = np.random.default_rng(0), np.zeros((240, 20))
    lag = 0.9 * np.eye(20) + 0.01 * rng.standard_normal((20, 20))
    impact = np.eye(20) + 0.2 * rng.standard_normal((20, 20))
    for t in range(1, len(data)):
        data[t] = lag @ data[t - 1] + impact @ rng.standard_normal(20)
    paths = responses(data, 1, 7, 120)
    variance = paths[:, :1, 4].mT @ paths[:, :1, 4]
    share = variance / variance.trace(axis1=1, axis2=2)[:, None, None], 0.6
    assert_few_lost(draw([sign_rows(paths, [1] * 4 + [0] * 16)], share).status)


@pytest.mark.usefixtures("no_rejection")
@pytest.mark.parametrize("in_one_piece", [False, True])
def test_moves_that_stand_still_give_no_draw(in_one_piece, monkeypatch):
    def stand_still(pattern, frame, axes, turns, mirrors, states, gap, out, rng):
        out[:] = states[:, None]

    monkeypatch.setattr(chains, "run_chains", stand_still)
    monkeypatch.setattr(population, "run_chains", stand_still)
    e = np.eye(6)
    wedges = [np.array([e[j], 1e-3 * e[j + 1] - e[j]]) for j in (0, 2)]
    signs = wedges if in_one_piece else near_the_axes(0.01)
    assert (draw([copies(rows, 5) for rows in signs]).status == UNMIXED).all()
