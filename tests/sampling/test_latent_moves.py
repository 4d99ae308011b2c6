"""Each move on scales and gaps, in turn with simulating the data (after Geweke, 2004).

A draw from the prior, with data simulated from it, is a draw from the posterior given those data.
So a right move leaves the distribution of every function of both as it was.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytest
from references import arcs
from scipy import special, stats
from support import FALSE_ALARM

import pymc_svar as svar
from pymc_svar.model._pymc import nuts
from pymc_svar.model.links import find_links
from pymc_svar.model.targets import Targets
from pymc_svar.reduced_form import leverage, log_variance
from pymc_svar.reduced_form.design import build_design
from pymc_svar.reduced_form.imputation import Imputer
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.sampling.moves import gaps, scales
from pymc_svar.sampling.moves.conjugate import ConjugateDraw
from pymc_svar.sampling.moves.gaps import BendsWalk, GapsDraw
from pymc_svar.sampling.moves.hyperparameters import Hyperposterior, MarginalWalk
from pymc_svar.sampling.moves.nuts import ScaleNuts, Target
from pymc_svar.sampling.moves.parameters import Hyperprior, Walk

T, LAGS, REPLICATIONS, TURNS = 12, 2, 1200, 3
PRIOR = 0.3 * np.eye(2, 5), 0.05 * np.eye(5), 3 * np.eye(2), 6
RAMP, HOLES = np.linspace(-1, 1, T), ([4, 5, 9, 10, 11, 12, 13], [1, 1, 0, 0, 0, 0, 0])


def pandemic(rng):
    free, decay = rng.lognormal(1, 0.7, 3), rng.beta(2, 2)
    scale = np.concatenate([np.ones(5), free, 1 + (free[2] - 1) * decay ** np.arange(1, 5)])
    return [*np.log(free), special.logit(decay)], scale, {"pandemic_scale": scale}


def tails(rng):
    dof = rng.lognormal(1.5, 0.5)
    scale = rng.gamma(dof / 2, 2 / dof, T) ** -0.5
    return [np.log(dof)], scale, {"tail_scale": scale}


def stochastic(rng):
    rho, sd = rng.beta(4, 2), rng.lognormal(-0.5, 0.5)
    path = [rng.normal(0, sd / np.sqrt(1 - rho**2))]
    for _ in range(T - 1):
        path.append(rng.normal(rho * path[-1], sd))
    scale = np.exp((path - np.mean(path)) / 2)
    return [special.logit(rho), np.log(sd)], scale, {"log_variance": np.array(path)}


def expression(rng):
    size = rng.lognormal(0, 0.7)
    return [np.log(size)], 1 + size * RAMP**2, {"given_scale": 1 + size * RAMP**2}


def declare_pandemic():
    free, decay = pm.LogNormal("free", 1, 0.7, shape=3), pm.Beta("decay", 2, 2)
    return svar.Pandemic(LAGS + 5, scales=free, decay=decay)


def declare_stochastic():
    rho, sd = pm.Beta("rho", 4, 2), pm.LogNormal("sd", -0.5, 0.5)
    return svar.StochasticVolatility(persistence=rho, innovation_sd=sd)


DECLARE = {
    pandemic: declare_pandemic,
    tails: lambda: svar.StudentT(pm.LogNormal("dof", 1.5, 0.5)),
    stochastic: declare_stochastic,
    expression: lambda: 1 + pm.LogNormal("size", 0, 0.7) * RAMP**2,
}


class Parts(NamedTuple):
    hyperprior: Hyperprior
    places: np.ndarray
    hyperposterior: Hyperposterior
    draw: ConjugateDraw


class Case(NamedTuple):
    truth: Callable
    move: Callable


CASES = {
    "pandemic": Case(pandemic, lambda p: MarginalWalk(p.hyperposterior, p.places, [p.draw])),
    "pandemic given B": Case(pandemic, lambda p: scales.PandemicWalk(p.hyperprior, p.places)),
    "tails": Case(tails, lambda p: scales.TailsDraw(p.hyperprior, p.places)),
    "leverage": Case(tails, lambda p: scales.LeverageWalk(p.hyperprior, p.draw)),
    "stochastic": Case(stochastic, lambda p: scales.LogVarianceMove(p.hyperprior, p.places)),
    "gaps": Case(pandemic, lambda p: GapsDraw(0, p.draw.reduced)),
    "long gaps": Case(
        pandemic, lambda p: BendsWalk(p.hyperprior, p.draw, compiled(pandemic)[0].family)
    ),
    "expression": Case(expression, None),
}


@functools.cache
def compiled(truth):
    """Return the VAR and its densities, of which those of the parameters fit any data."""
    data = np.random.default_rng(0).normal(size=(LAGS + T, 2))
    with pm.Model() as model:
        prior = svar.NormalInverseWishart(*PRIOR)
        svar.VAR("var", data, LAGS, prior=prior, volatility=DECLARE[truth]())
    (linked,) = find_links(model)
    return linked.components[0], Targets(linked, model.initial_point(), {}, False)


@pytest.fixture(autouse=True)
def _two_dates_are_a_long_gap(monkeypatch):
    monkeypatch.setattr("pymc_svar.reduced_form.long_gaps._SHORTEST", 2)


def simulate(case, rng):
    parameters, scale, fields = CASES[case].truth(rng)
    (B,), (Sigma,) = arcs.draw(PRIOR, 1, rng)
    L, rows = np.linalg.cholesky(Sigma), [np.array([1.0, -1.0]), np.array([0.5, 0.0])]
    for size in scale:
        rows.append(B @ [*rows[-1], *rows[-2], 1] + size * L @ rng.standard_normal(2))
    rows = np.array(rows)
    if "gaps" in case:
        fields["gaps"], rows[HOLES] = rows[HOLES], np.nan
    fields |= {"B": B, "L": L, "scale": scale, "parameters": np.array(parameters)}
    return rows, Phi(**{name: value[None] for name, value in fields.items()})


def features(phi, rows):
    """Bounded functions of a draw and its data; those of the fit are the most sensitive."""
    rows = rows.copy()
    rows[np.isnan(rows)] = getattr(phi, "gaps", [[]])[0]
    x = np.hstack([rows[1:-1], rows[:-2], np.ones((T, 1))])
    squares = np.sum(np.linalg.solve(phi.L[0], (rows[2:] - x @ phi.B[0].T).T) ** 2, axis=0)
    logs, fit = np.log(phi.scale[0]), np.log(squares / phi.scale[0] ** 2)
    path = getattr(phi, "log_variance", [logs])[0]
    values = [*phi.parameters[0], *logs[[0, 6, -1]], *fit[[2, 3, 7, -1]], fit.mean(), logs.mean()]
    values += [
        rows[5, 1],
        rows[-1, 0],
        path.mean(),
        np.log(np.std(np.diff(path))),
        np.log(phi.L[0, 0, 0]),
        phi.B[0, 0, 0],
    ]
    return np.append(np.arctan(values), np.arctan(values) ** 2)


def largest_change(case, without_jacobian=False):
    """Return the largest mean change in a feature, in units of its critical value."""
    component, targets = compiled(CASES[case].truth)
    rng, changes, forms = np.random.default_rng(0), [], [component.reduced]

    def evaluate(parameters):
        logp, values = targets.hyperprior(parameters)
        return logp - without_jacobian * parameters[0], values

    def density(parameters, held):
        logp, slope = targets.density("given", parameters, held)
        return logp - without_jacobian * parameters[0], slope - without_jacobian

    for replication in range(REPLICATIONS):
        rows, phi = simulate(case, rng)
        design = build_design(rows, LAGS, True, None, missing="impute")
        design = replace(design, volatility=component.reduced.design.volatility)
        forms[0] = type(forms[0])("var", design, False, ())
        hyperprior, places = (
            Hyperprior(forms, phi.parameters[0], evaluate),
            np.arange(phi.parameters.size),
        )
        hyperposterior = Hyperposterior([component.family], hyperprior)
        draw = ConjugateDraw(0, forms[0], functools.partial(hyperposterior.posterior_at, 0))
        if CASES[case].move:
            move = CASES[case].move(Parts(hyperprior, places, hyperposterior, draw))
        elif not replication:  # NUTS is slow to set up, so one serves all the data
            move = ScaleNuts(
                hyperprior, Target(places, density, functools.partial(nuts.nuts_kernel, {}), {})
            )
            move.start([phi], rng)
        before = features(phi, rows)
        for _ in range(TURNS):
            phi = next(iter(move.propose([phi], (), rng, False).candidates[0]))
        changes.append(features(phi, rows) - before)
    changes = np.array(changes)
    changes = changes[:, changes.std(axis=0) > 1e-9]
    assert changes.shape[1] >= 8
    errors = changes.mean(axis=0) / changes.std(axis=0) * REPLICATIONS**0.5
    return np.abs(errors).max() / stats.norm.isf(FALSE_ALARM / 2 / len(errors))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_move_keeps_the_posterior(case):
    assert largest_change(case) < 1


@pytest.mark.slow
@pytest.mark.parametrize("case", ["pandemic", "pandemic given B", "tails", "expression"])
def test_a_dropped_jacobian_of_a_parameter_is_noticed(case):
    assert largest_change(case, without_jacobian=True) > 1


@pytest.mark.slow
@pytest.mark.parametrize("case", ["stochastic", "leverage", "gaps", "long gaps"])
def test_a_fault_in_the_move_itself_is_noticed(case, monkeypatch):
    """The first two lose the Jacobian of their own coordinates, and the others ignore the scale."""
    restore, walk, given = log_variance.restore, leverage._walk, Imputer.given

    monkeypatch.setattr(log_variance, "restore", lambda *given: (restore(*given)[0], 0.0))
    monkeypatch.setattr(leverage, "_walk", lambda h, p, w, n, *rest: walk(h, p, w, n - 2, *rest))
    monkeypatch.setattr(
        Imputer, "given", lambda self, phi: given(self, phi.replace(scale=phi.scale**0))
    )
    evidence = gaps.evidence_of_bends
    monkeypatch.setattr(
        gaps, "evidence_of_bends", lambda *own: evidence(*own[:3], own[3] ** 0, own[4])
    )
    assert largest_change(case) > 1


def test_the_walk_keeps_a_skewed_target_once_it_jumps():
    rng, walk = np.random.default_rng(0), Walk(np.array([0, 2]))

    def log_density(at):
        return 2 * at[0] - np.exp(at[0]) - (at[2] - at[0]) ** 2 / 2

    here = np.zeros(3)
    for _ in range(200):
        here = walk.run(log_density, here, rng, True)
    first = np.log(rng.gamma(2, size=3000))
    exact = np.column_stack([first, np.full(3000, 7.0), rng.normal(first)])
    moved = np.array([walk.run(log_density, start, rng, False) for start in exact])
    assert (moved[:, 1] == 7).all()
    assert np.corrcoef(moved[:, 0], first)[0, 1] < 0.3
    assert stats.kstest(np.exp(moved[:, 0]), stats.gamma(2).cdf).pvalue > FALSE_ALARM / 2
    assert stats.kstest(moved[:, 2] - moved[:, 0], stats.norm.cdf).pvalue > FALSE_ALARM / 2
