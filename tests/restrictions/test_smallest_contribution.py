"""The smallest contribution, against blind rejection."""

import numpy as np
import pymc as pm
import pytest
from references import haar, reference
from support import assert_same_distribution, sample, simulated

import pymc_svar as svar
from pymc_svar import irf, smallest_contribution
from pymc_svar.cone.sampling import AUTO, choose_sampler
from pymc_svar.cone.status import EMPTY, OK
from pymc_svar.reduced_form.phi import Phi

DATA = simulated(40).iloc[:, :3]
Y, X = reference.regression(DATA, 1)
DATES = DATA.index[1:]
SIGNS = {"a": [1, 1, 1], "b": [1, -1, 0], "c": [-1, 0, 1]}


def declare(named, *narrative):
    written = {
        name: [sign * irf(series) >= 0 for series, sign in zip(DATA, own, strict=True) if sign]
        for name, own in list(SIGNS.items())[:named]
    }
    written["a"] += narrative
    with pm.Model() as model:
        var = svar.VAR("var", DATA, 1, prior=svar.Diffuse())
        return model, svar.Shocks("shocks", var, written)


def by_rejection(B, L, named, rows, negligible, count, rng):
    signs = [(np.array(own)[:, None] * L)[np.flatnonzero(own)] for own in SIGNS.values()]
    Q = haar.cut(haar.rotations(count, 3, 3, rng), signs[:named])
    responses = reference.moving_average(B, 1, len(rows) - 1)[::-1, 2] @ L
    shocks = np.linalg.solve(L, (Y[rows] - X[rows] @ B.T).T).T
    parts = ((responses @ Q) * (shocks @ Q)).sum(axis=1)
    rivals = np.abs([*parts.T[1:named], *([parts[:, named:].sum(axis=1)] if named < 3 else [])])
    limit = rivals.sum(axis=0) if negligible else rivals.min(axis=0)
    return Q[np.abs(parts[:, 0]) <= limit, :, :named]


@pytest.mark.filterwarnings("ignore:The restrictions cannot tell apart")
@pytest.mark.parametrize("negligible", [False, True])
@pytest.mark.parametrize("named", [1, 2, 3])
@pytest.mark.filterwarnings("ignore:.* compares the shock with the sum of")
def test_draws_are_uniform_on_the_set(named, negligible):
    narrative = smallest_contribution("rate", slice(DATES[7], DATES[8]), negligible=negligible)
    identification, rng = declare(named, narrative)[1]._identification, np.random.default_rng(0)
    B, Sigma = reference.diffuse_draws(Y, X, 2, rng)
    phi = Phi(B=B, L=np.linalg.cholesky(Sigma))[np.zeros(800, int)]
    exact = by_rejection(B[0], phi.L[0], named, [7, 8], negligible, 200_000, rng)
    assert len(exact) > 500
    for sampler in (AUTO, choose_sampler("gibbs", 30, 1, 1)):
        status, Q, _ = identification.sample(phi, sampler, rng)
        assert (status == OK).all()
        assert_same_distribution(Q, exact)


@pytest.mark.filterwarnings("ignore:.* compares the shock with the sum of")
def test_with_one_rival_every_set_is_decided_and_rightly():
    rng, found = np.random.default_rng(0), set()
    B, Sigma = reference.diffuse_draws(Y, X, 10, rng)
    phi = Phi(B=B, L=np.linalg.cholesky(Sigma))
    for row in range(12):
        narrow = [irf("rate") >= irf("output"), irf("rate") >= irf("prices")]
        shocks = declare(1, smallest_contribution("rate", DATES[row]), *narrow)[1]
        statuses = shocks._identification.decide(phi, rng)
        found |= set(statuses.tolist())
        for draw in np.flatnonzero(statuses == EMPTY):
            impact = phi.L[draw] @ by_rejection(B[draw], phi.L[draw], 1, [row], False, 20_000, rng)
            assert not (impact[:, 2] >= impact[:, :2].max(axis=1)).any()
    assert found == {OK, EMPTY}


@pytest.mark.filterwarnings("ignore:The restrictions cannot tell apart")
def test_the_check_of_the_sampler_and_the_stamp_know_it():
    model, shocks = declare(2, smallest_contribution("rate", DATES[7]))
    assert shocks.check_sampler(phi_draws=1, draws=300, random_seed=0).passed
    idata = sample(model, 3, svar={"max_attempts": 20})
    for other in (
        smallest_contribution("rate", DATES[7], negligible=True),
        svar.largest_contribution("rate", DATES[7]),
    ):
        with pytest.raises(ValueError, match="restrictions on the shock 'a' differ"):
            declare(2, other)[1].impulse_responses(idata, 1)


def test_several_unnamed_rivals_get_a_warning_unless_their_sum_is_meant():
    with pytest.warns(UserWarning, match=r"sum of the \d shocks that are not named"):
        declare(1, smallest_contribution("rate", DATES[7]))
    declare(1, smallest_contribution("rate", DATES[7], negligible=True))
