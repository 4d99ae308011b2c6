"""Narratives under the joint prior, against importance sampling with a known omega."""

import functools

import arviz as az
import numpy as np
import pymc as pm
import pytest
from references import circle, haar, latent, reference
from references.arcs import agrees
from scipy import integrate, stats
from support import (
    FALSE_ALARM,
    assert_mean,
    assert_same_share,
    data_file,
    sample,
    simulated,
    stacked,
)

import pymc_svar as svar
from examples import narrative_monetary, narrative_oil
from pymc_svar import irf, largest_contribution, shock, smallest_contribution
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.narrative_weights import compile_narratives

pytestmark = pytest.mark.filterwarnings("ignore:The identified set is empty at")
DATA = simulated(16).iloc[:, :3] * [8, 1, 1]  # unequal units give a zero an uneven weight
Y, X = reference.regression(DATA, 1)
DATES = DATA.index[1:]
RISES = irf("output") >= 0
ROWS = [2, 6, 11]
SEVERAL_DATES = [RISES, shock(DATES[2]) >= 0, largest_contribution("rate", DATES[ROWS])]


def declare(restrictions, weights=True, data=DATA, **options):
    options.setdefault("prior", svar.Diffuse())
    with pm.Model() as model:
        var = svar.VAR("var", data, 1, **options)
        return model, svar.Shocks(
            "shocks", var, restrictions, prior="joint", narrative_weights=weights
        )


def estimates(restrictions, scale=None, count=3000):
    """Return estimates of 1 / omega at one phi and Q, and the responses there."""
    options = {} if scale is None else {"volatility": svar.StudentT(5)}
    identification = declare(restrictions, **options)[1]._identification
    rng = np.random.default_rng(3)
    B, Sigma = reference.diffuse_draws(Y, X, 2, rng)
    L, Q = np.linalg.cholesky(Sigma), haar.rotations(1, 3, 3, rng)
    phi = Phi(B=B, L=L) if scale is None else Phi(B=B, L=L, scale=scale[None])
    named = np.repeat(Q[:, :, : len(restrictions)], count, axis=0)
    logs = compile_narratives(identification).log_weights(phi[np.zeros(count, int)], named, rng)
    return np.exp(logs), reference.moving_average(B[0], 1, 3) @ L[0] @ Q[0]


def test_the_estimate_is_unbiased_on_several_dates():
    found, responses = estimates({"a": SEVERAL_DATES})
    each = np.arcsin(abs(responses[0, 2, 0]) / np.linalg.norm(responses[0, 2])) * 2 / np.pi
    assert_mean(found, 2 / each**3)


def test_the_estimate_is_unbiased_where_scales_matter():
    scale = np.exp(np.sin(np.arange(len(DATES))))
    found, _ = estimates({"a": [svar.largest_shock(DATES[3])]}, scale)

    def density(e):
        return stats.norm.pdf(e) * stats.norm.cdf(scale[3] * e / np.delete(scale, 3)).prod()

    assert_mean(found, 1 / integrate.quad(density, 0, 10)[0])


def test_the_estimate_is_unbiased_beside_numbers_responses_and_shares():
    bound = shock(DATES[3]) - 2 * irf("rate", 1) - svar.variance_share("prices", 2) >= -0.25
    found, responses = estimates({"a": [RISES, bound]})
    squares = np.square(responses[:3, 1]).sum(axis=0)
    level = 2 * responses[1, 2, 0] + squares[0] / squares.sum() - 0.25
    assert_mean(found, 1 / stats.norm.sf(level))


@pytest.mark.filterwarnings("ignore:The restrictions cannot tell apart")
@pytest.mark.parametrize("named", [1, 2, 3])
@pytest.mark.parametrize("way", ["largest", "overwhelming", "smallest", "negligible"])
@pytest.mark.filterwarnings("ignore:.* compares the shock with the sum of")
def test_the_estimate_is_unbiased_over_a_span_with_scales(way, named):
    span, scale = slice(DATES[4], DATES[6]), np.exp(np.sin(np.arange(len(DATES))))
    contribution = (
        largest_contribution if way in ("largest", "overwhelming") else smallest_contribution
    )
    options = {} if way.endswith("est") else {way: True}
    written = {
        "a": [RISES, contribution("rate", span, **options), shock(DATES[5]) >= shock(DATES[4])],
        "b": [irf("prices") >= 0],
        "c": [irf("rate") >= 0],
    }
    found, responses = estimates(dict(list(written.items())[:named]), scale, 1000)

    e = np.random.default_rng(0).standard_normal((400_000, 3, 3)) * scale[4:7, None]
    parts = (responses[2::-1, 2] * e).sum(axis=1)
    rivals = np.abs([*parts.T[1:named], *([parts[:, named:].sum(axis=1)] if named < 3 else [])])
    margins = np.abs(parts[:, 0]) - (rivals.sum(axis=0, keepdims=True) if options else rivals)
    side = 1 if contribution is largest_contribution else -1
    omega = np.mean((side * margins >= 0).all(axis=0) & (e[:, 1, 0] >= e[:, 0, 0]))
    error = np.sqrt(found.var() / len(found) + (1 - omega) / omega**3 / len(e))
    assert abs(found.mean() - 1 / omega) < stats.norm.isf(FALSE_ALARM / 2) * error


@pytest.mark.parametrize(
    ("narrative", "volatility", "is_weighted"),
    [
        (svar.largest_shock(DATES[3]), "constant", False),
        (shock(DATES[3]) >= 1, "constant", False),
        (shock(DATES[[3, 4]]) >= 0, svar.StudentT(5), False),
        (shock(DATES[3]) >= 1, svar.StudentT(5), True),
        (shock(DATES[3]) >= shock(DATES[4]), svar.StudentT(5), True),
        (shock(DATES[3]) >= irf("rate"), "constant", True),
    ],
)
def test_only_a_chance_that_varies_is_simulated(narrative, volatility, is_weighted):
    shocks = declare({"a": [RISES, narrative]}, volatility=volatility)[1]
    assert (compile_narratives(shocks._identification) is not None) == is_weighted


@functools.cache
def weighted(rows=tuple(ROWS), has_zero=False):
    rng = np.random.default_rng(0)
    B, Sigma = reference.diffuse_draws(Y, X, 300_000, rng)
    L, q = np.linalg.cholesky(Sigma), rng.standard_normal((len(B), 3))
    if has_zero:
        q -= reference.unit(L[:, 1]) * (reference.unit(L[:, 1]) * q).sum(axis=1, keepdims=True)
    q = reference.unit(q) * np.sign(q[:, :1])
    impact, u = (L @ q[:, :, None])[:, :, 0], Y[list(rows)].T - B @ X[list(rows)].T
    e = (q[:, None] @ np.linalg.solve(L, u))[:, 0]
    own = impact[:, 2:] * e
    kept = (e[:, 0] >= 0) & (np.abs(own) >= np.abs(u[:, 2] - own)).all(axis=1)
    weights = np.arcsin(np.abs(impact[kept, 2]) / np.sqrt(Sigma[kept, 2, 2])) ** -len(rows)
    return {"B": B[kept, 2], "Sigma": Sigma[kept, 2], "impact": impact[kept]}, weights


def of_trace(idata):
    B, Sigma, impact = (stacked(idata, name) for name in ("var_B", "var_Sigma", "shocks_impact"))
    return {"B": B[:, 2], "Sigma": Sigma[:, 2], "impact": impact[:, :, 0]}


@pytest.mark.slow
@pytest.mark.parametrize(("method", "draws"), [("rejection", 2000), ("gibbs", 1000)])
def test_draws_match_importance_sampling(method, draws):
    chain = of_trace(sample(declare({"a": SEVERAL_DATES})[0], draws, svar={"method": method}))
    exact, weights = weighted()
    assert agrees(chain, exact, weights)
    assert not agrees(chain, exact)


def test_without_weights_narratives_only_cut():
    idata = sample(declare({"a": SEVERAL_DATES}, weights=False)[0], 2000)
    exact, weights = weighted()
    assert not idata.sample_stats["gibbs_sweeps"].any()
    assert agrees(of_trace(idata), exact)
    assert not agrees(of_trace(idata), exact, weights)
    with pytest.raises(ValueError, match="it has narrative_weights=False"):
        declare({"a": SEVERAL_DATES})[1].impulse_responses(idata, 2)
    with pytest.raises(TypeError, match="`narrative_weights` must be True or False"):
        declare({"a": SEVERAL_DATES}, weights="no")


@pytest.mark.slow
def test_the_weights_of_a_zero_and_of_narratives_multiply():
    written = [*SEVERAL_DATES[:2], largest_contribution("rate", DATES[2]), irf("prices") == 0]
    chain = of_trace(sample(declare({"a": written})[0], 3000))
    exact, weights = weighted(rows=(2,), has_zero=True)
    lengths = np.linalg.norm(exact["impact"], axis=1)
    assert agrees(chain, exact, weights * lengths)
    assert not agrees(chain, exact, weights)
    assert not agrees(chain, exact, lengths)


@pytest.mark.slow
def test_the_weight_tells_on_the_scales():
    """A large shock is more likely at a date with a large scale, so the weight lowers that."""
    row, rng = circle.SHOWN_DATES[2], np.random.default_rng(0)
    prior = svar.Minnesota(
        0.15, residual_variance=circle.PSI, constant_variance=circle.CONSTANT_VARIANCE
    )
    free = latent.posterior(0.15, [latent.pandemic], False, 100_000, rng)
    L, q = np.linalg.cholesky(free["Sigma"]), reference.unit(rng.standard_normal((100_000, 2)))
    u = circle.Y[row] - free["B"] @ circle.X[row]
    kept = (q * np.linalg.solve(L, u[:, :, None])[:, :, 0]).sum(axis=1) >= 1.2
    free["impact"] = (L @ q[:, :, None])[:, :, 0]
    exact = {name: free[name][kept] for name in ("var_scale", "impact", "Sigma")}

    written = {"a": [shock(circle.DATA.index[1 + row]) >= 1.2]}
    volatility = svar.Pandemic(latent.START)
    model, _ = declare(written, data=circle.DATA, prior=prior, volatility=volatility)
    idata = sample(model, 800, tune=50)
    chain = {
        "var_scale": stacked(idata, "var_scale")[:, circle.SHOWN_DATES],
        "impact": stacked(idata, "shocks_impact")[:, :, 0],
        "Sigma": stacked(idata, "var_Sigma"),
    }
    assert agrees(chain, exact, 1 / stats.norm.sf(1.2 / exact["var_scale"][:, 2]))
    assert not agrees(chain, exact)


def test_the_cap_on_trials_is_an_error(monkeypatch):
    monkeypatch.setattr("pymc_svar.restrictions.narrative_weights._MOST_TRIALS", 2)
    with pytest.raises(RuntimeError, match=r"none of 2 simulated.*narrative_weights=False"):
        estimates({"a": SEVERAL_DATES})


def assert_share(events, figure, count):
    """Compare with a separate implementation's figure, allowing it the error of `count` draws."""
    size = float(az.ess(1.0 * np.reshape(events, (1, -1)), method="mean"))
    assert_same_share(np.mean(events), size, figure, count)


@pytest.mark.slow
def test_the_volcker_shock():
    path, output = data_file("ar2018_monetary.csv"), irf("gpdc1", 24)
    model, shocks = narrative_monetary.declare(path, narrative_monetary.SIGNS)
    idata = sample(model, 6000)
    assert_share(shocks.evaluate(idata, "monetary", output).values < 0, 0.34, 5000)
    e, impact, u = (
        shocks.evaluate(idata, "monetary", shock("1979-10")).values[0],
        shocks.evaluate(idata, "monetary", irf("fedfunds")).values[0],
        surprise(svar.read_series(path), "fedfunds", "1979-10", stacked(idata, "var_B")),
    )
    assert_share((e >= 0) & (np.abs(impact * e) >= np.abs(u - impact * e)), 0.097, 5000)

    model, shocks = narrative_monetary.declare(path)
    assert_share(shocks.evaluate(sample(model, 1000), "monetary", output).values < 0, 0.93, 500)


def surprise(data, series, date, B):
    y, x = reference.regression(data.loc[:date], 12, constant=False)
    i = list(data).index(series)
    return y[-1, i] - B[:, i] @ x[-1]


@pytest.mark.slow
def test_the_gulf_war():
    def is_least(narrative, draws):
        model, shocks = narrative_oil.declare(data_file("oil.csv"), narrative)
        idata = sample(model, draws)
        sizes = [
            shocks.evaluate(idata, name, irf("rpo"))
            * shocks.evaluate(idata, name, shock("1990-08"))
            for name in ("aggregate demand", "supply", "oil-specific demand")
        ]
        return np.abs([size.values[0] for size in sizes]).argmin(axis=0) == 0

    assert_share(~is_least([], 1000), 0.93, 1000)
    assert is_least(narrative_oil.NARRATIVE, 50).all()
