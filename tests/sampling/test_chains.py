"""Markov chains under zero restrictions, against answers found in another way."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from references import arcs as ref
from references.arcs import DATA, RESTRICTIONS, X, Y, agrees, from_trace, minnesota
from scipy import stats
from support import assert_same_share, sample

import pymc_svar as svar
from pymc_svar.cone.sampling import AUTO
from pymc_svar.reduced_form.design import build_design
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.identification import identify

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The identified set is empty at")]
EXACT_DRAWS = 200_000
TIGHTNESS, HYPERPRIOR = 0.15, stats.lognorm(0.7, scale=0.08)


@pytest.fixture(scope="module")
def plain():
    """The restricted posterior at a fixed tightness, and its share of empty sets."""
    rng = np.random.default_rng(0)
    phi = ref.draw(ref.updated(Y, X, *ref.prior_moments(TIGHTNESS)), EXACT_DRAWS, rng)
    exact, empty = ref.restrict(*phi, rng)
    assert empty > 0.2
    assert exact["length"].std() > 0.5 * exact["length"].mean()
    return exact, empty


@pytest.fixture(scope="module")
def layered():
    """The same with a prior on the tightness; and the tightness without restrictions."""
    rng = np.random.default_rng(0)
    B, Sigma, tightness = ref.hierarchical(EXACT_DRAWS, rng, HYPERPRIOR)
    exact, empty = ref.restrict(B, Sigma, rng, tightness=tightness)
    assert empty > 0.2
    return exact, empty, tightness


def declare(prior, restrictions=RESTRICTIONS, **options):
    var = svar.VAR("var", DATA, 1, prior=prior, **options)
    return var, svar.Shocks("shocks", var, {"policy": restrictions})


def hyperprior():
    return pm.LogNormal("tightness", np.log(0.08), 0.7)


def rewritten(tightness):
    """The conjugate prior in PyMC's terms: Bartlett's factor of Sigma's inverse, and B given it."""
    diagonal = pm.math.sqrt(pm.ChiSquared("diagonal", np.arange(3, 6)))
    below = pm.Normal("below", shape=3)
    A = np.eye(3) * diagonal + pm.math.dot(np.eye(9)[:, [3, 6, 7]], below).reshape((3, 3))
    L = np.sqrt(ref.PSI)[:, None] * pm.math.matrix_inverse(A)
    spread = pm.math.concatenate([tightness / np.sqrt(ref.PSI), [ref.CONSTANT_VARIANCE**0.5]])
    return svar.CustomPrior(np.eye(3, 4) + L @ pm.Normal("Z", shape=(3, 4)) * spread, L @ L.T)


def test_a_fixed_minnesota_prior(plain):
    with pm.Model() as model:
        _, shocks = declare(minnesota(TIGHTNESS))
    idata = sample(model, 10_000)
    assert agrees(from_trace(idata.posterior), plain[0])
    share = shocks.empty_probability(idata)
    assert_same_share(share, 10_000 / (1 - share), plain[1], EXACT_DRAWS)


def test_a_prior_on_the_tightness_against_a_grid(layered):
    exact, empty, uncut = layered
    with pm.Model() as model:
        _, shocks = declare(minnesota(hyperprior()))
    idata = sample(model, 2000, tune=50)
    chain = from_trace(idata.posterior, "tightness")
    assert agrees(chain, exact)
    assert not agrees({"tightness": chain["tightness"]}, {"tightness": uncut})
    assert not agrees(chain, exact, exact["length"])
    # Each draw is nearly independent of the last; allow for twice the variance.
    assert_same_share(shocks.empty_probability(idata), 4000 / 2, empty, EXACT_DRAWS)


def test_the_conjugate_prior_rewritten_as_a_custom_one(plain):
    exact, empty = plain
    with pm.Model() as model:
        _, shocks = declare(rewritten(TIGHTNESS))
    idata = sample(model, 2500, tune=150, progressbar=True)
    chain = from_trace(idata.posterior)
    assert agrees(chain, exact)
    assert not agrees(chain, exact, exact["length"])
    stats = idata.sample_stats
    assert not stats["diverging"].any()
    assert {"energy", "n_steps", "step_size"} <= set(stats.data_vars)
    assert not (stats["var_moved"] & (stats["empty_sets"] > 0)).any()
    assert_same_share(shocks.diagnose(random_seed=0).empty_probability, 500, empty, EXACT_DRAWS)


def belief(impact, B):
    """A log density that is sharp enough in both Q and B for the local moves to do the work."""
    return -((impact[..., 0] - 0.3) ** 2) / 0.005 - (B[..., 1, 0] - 0.25) ** 2 / 0.005


def test_a_belief_about_the_shock_against_reweighting(plain):
    exact, _ = plain
    with pm.Model() as model:
        var, shocks = declare(minnesota(TIGHTNESS))
        pm.Potential("belief", belief(shocks.tensor("policy", svar.irf(list(DATA))), var.B))
    idata = sample(model, 2500, tune=100)
    chain, weights = from_trace(idata.posterior), np.exp(belief(exact["impact"], exact["B"]))
    assert agrees(chain, exact, weights)
    assert not agrees(chain, exact)
    assert not agrees(chain, exact, weights * exact["length"])
    with pytest.raises(NotImplementedError, match="would not be robust"):
        shocks.identified_set(idata, "policy", svar.irf("rate"))
    with pytest.raises(NotImplementedError, match=r"diagnose\(\).empty_probability"):
        shocks.empty_probability(idata)


@pytest.mark.parametrize("prior", [minnesota, rewritten])
def test_a_regression_on_the_shock_with_a_prior_on_the_tightness(layered, prior):
    """NUTS samples the slope beside our step; the reference integrates it out."""
    exact, rng = layered[0], np.random.default_rng(1)
    a0 = np.linalg.solve(exact["Sigma"], exact["impact"][..., None])
    shock = ((Y - X @ exact["B"].mT) @ a0)[..., 0]
    outside = 0.7 * shock[0] + rng.standard_normal(len(Y))
    precision = 1 + (shock**2).sum(axis=1)
    center = shock @ outside / precision
    weights = np.exp(center**2 * precision / 2) / np.sqrt(precision)
    exact = exact | {"slope": rng.normal(center, precision**-0.5)}

    with pm.Model() as model:
        _, shocks = declare(prior(hyperprior()))
        fitted = pm.Normal("slope") * shocks.tensor("policy", svar.shock())
        pm.Normal("outside", fitted, 1, observed=outside)
    idata = sample(model, 1800, tune=100, progressbar=True, compute_convergence_checks=True)
    chain = from_trace(idata.posterior, "tightness", "slope")
    assert agrees(chain, exact, weights)
    assert not agrees(chain, exact, weights * exact["length"])


def reweighted(restrictions, form, target, spread, draws, **options):
    """Sample with a belief about the first shock, and without; return both and the weights."""
    runs = []
    for informed in (True, False):
        with pm.Model() as model:
            var = svar.VAR("var", DATA, 1, prior=minnesota(TIGHTNESS), **options)
            shocks = svar.Shocks("shocks", var, restrictions)
            if informed:
                pm.Normal("belief", shocks.tensor("first", form), spread, observed=target)
        idata = sample(model, draws, tune=100) if informed else sample(model, 10_000)
        runs.append({name: array.values[0] for name, array in idata.posterior.data_vars.items()})
    values = shocks.evaluate(idata, "first", form).values[0]
    return *runs, stats.norm(values, spread).pdf(target)


@pytest.mark.filterwarnings("ignore:The restrictions cannot tell apart")
def test_a_belief_about_one_of_three_shocks():
    """No column can move alone."""
    restrictions = {
        "first": [svar.irf(["rate", "output"]) >= 0],
        "second": [svar.irf("prices", 1) >= 0, svar.irf("output") <= 0],
        "third": [svar.irf("prices") >= 0],
    }
    chain, exact, weights = reweighted(restrictions, svar.irf("rate", 1), 0.3, 0.08, 1000)
    assert agrees(chain, exact, weights)
    assert not agrees(chain, exact)


def test_local_moves_keep_a_restriction_that_is_not_a_cone():
    with pm.Model() as model:
        _, shocks = declare(minnesota(0.3), [svar.irf("rate") >= 0, svar.irf("output") <= 0.2])
        pm.Potential("pull", 30 * shocks.impact[0, 0])
    impact = sample(model, 100, tune=20).posterior["shocks_impact"][0, :, 0, 0]
    assert 0.19 < impact.max() <= 0.2 + 1e-9


def test_a_belief_about_a_proxy_in_a_stable_var():
    proxy = (DATA["rate"].diff() + DATA["output"].diff()).rename("z")
    restrictions = {"first": [*RESTRICTIONS, svar.proxy("z") >= 0]}
    chain, exact, weights = reweighted(
        restrictions, svar.proxy("z"), 1.5, 0.15, 1800, proxies=proxy, stable=True
    )
    assert agrees(chain, exact, weights)
    assert not agrees(chain, exact)
    assert np.abs(np.linalg.eigvals(chain["var_B"][..., :3])).max() < 1


@pytest.mark.filterwarnings("ignore:The restrictions cannot tell apart")
def test_carrying_q_between_two_sets_keeps_its_measure_when_zeros_are_not_nested():
    """One exchange of Q between two values of phi must leave both distributions as they were."""
    rng, count = np.random.default_rng(0), 2500
    restrictions = {
        "first": [svar.irf("prices", 1) == 0, svar.irf("rate") >= 0],
        "second": [svar.irf("output", 1) == 0, svar.irf("prices") >= 0],
    }
    design, B = build_design(DATA, 1, True, None), np.zeros((2, 3, 4))
    B[:, :2, :3] = [[[1, 0, 0.2], [0, 1, 0.3]], [[0.2, 1, 0], [0.1, 1, 0.5]]]
    phi = Phi(B=B, L=np.array([np.eye(3)] * 2))
    identification = identify(restrictions, design, phi)
    here, there = (identification.set_at(phi[[i]]) for i in range(2))
    ours, theirs, exact = (identification.sample(phi[[i] * count], AUTO, rng).Q for i in (0, 1, 1))
    swaps = 0
    for _ in range(5):
        for i in range(count):
            forth, back = (
                there.columns_of(here.draw_latent(ours[i], rng)),
                here.columns_of(there.draw_latent(theirs[i], rng)),
            )
            if forth and back and -rng.exponential() < forth[1] + back[1]:
                theirs[i], ours[i], swaps = forth[0], back[0], swaps + 1
    assert swaps > count / 2
    assert agrees({"Q": theirs}, {"Q": exact})


def least_ess(idata, name):
    draws = idata.posterior[name].values[0]
    return min(az.ess(column[None]) for column in draws.reshape(len(draws), -1).T)


def test_a_sharp_term_on_one_of_several_linked_vars_freezes_nothing():
    with pm.Model() as model:
        prior = minnesota(pm.LogNormal("tightness", -1, 0.5))
        first, *_ = (svar.VAR(name, DATA, 1, prior=prior) for name in ("us", "uk", "jp"))
        pm.Potential("belief", -((first.B[:2, :2] - 0.25) ** 2).sum() / (2 * 0.02**2))
    idata = sample(model, 300, tune=200)
    assert least_ess(idata, "tightness") > 30
    assert idata.posterior["us_B"][0, :, :2, :2].std("draw").min() > 0.01
    assert not idata.sample_stats["gibbs_sweeps"].any()


def test_a_sharp_term_on_b_leaves_sigma_free_to_move():
    with pm.Model() as model:
        var = svar.VAR("var", DATA, 1, prior=minnesota(0.3))
        pm.Potential("belief", -((var.B[0, 1:3] - 0.2) ** 2).sum() / (2 * 0.001**2))
    assert least_ess(sample(model, 500, tune=300), "var_Sigma") > 100


def test_a_sharp_term_on_q_leaves_it_free_to_move_where_phi_is_fixed():
    with pm.Model() as model:
        _, shocks = declare(svar.CustomPrior(np.zeros((3, 4)), np.eye(3)), [svar.irf("rate") >= 0])
        pm.Potential("belief", -((shocks.impact[:, 0] - [0, 0.6, 0.8]) ** 2).sum() / (2 * 0.02**2))
    assert least_ess(sample(model, 500, tune=100), "shocks_Q") > 50
