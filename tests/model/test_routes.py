"""Every route through PyMC gives the right posterior, or says what to use."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from references.arcs import DATA, RESTRICTIONS, minnesota
from support import sample

import pymc_svar as svar

LEAVE = "leave them to svar.SVARStep"
QUICK = {"mode": "FAST_COMPILE"}
NEVER = [svar.irf(list(DATA)) >= 0, svar.a0(list(DATA)) <= 0]
PRIORS = {
    "fixed": lambda: minnesota(0.3),
    "hierarchical": lambda: minnesota(pm.LogNormal("above", -1, 0.2)),
    "custom": lambda: svar.CustomPrior(pm.Normal("above", 0, 0.3, shape=(3, 4)), np.eye(3)),
}
ROUTES = {
    "NUTS": (lambda model: sample(model, step=pm.NUTS()), LEAVE),
    "ADVI": (lambda model: pm.fit(10, progressbar=False), LEAVE),
    "MAP": (lambda model: pm.find_MAP(progressbar=False), LEAVE),
    "MAP of one": (lambda model: pm.find_MAP(vars=model.free_RVs[:1], progressbar=False), LEAVE),
    "SMC": (lambda model: pm.sample_smc(50, chains=1, cores=1, progressbar=False), LEAVE),
    "nutpie": (lambda model: sample(model, nuts_sampler="nutpie"), LEAVE),
    "numpyro": (lambda model: sample(model, nuts_sampler="numpyro"), LEAVE),
    "blackjax": (lambda model: sample(model, nuts_sampler="blackjax"), LEAVE),
    # What an external sampler asks for when it is called directly.
    "gradient": (lambda model: model.dlogp(), LEAVE),
    "Q alone": (lambda model: svar.SVARStep([model["shocks_Q"]]), "draws all the variables"),
    "do": (lambda model: sample(pm.do(model, {"var_Sigma": np.eye(3)})), "has been fixed"),
    "observe": (lambda model: sample(pm.observe(model, {"var_y": np.ones((25, 3))})), "y of the"),
}


def metropolis(model, name):
    return pm.Metropolis([model[name]], compile_kwargs=dict(QUICK))


def declare(prior):
    with pm.Model() as model:
        var = svar.VAR("var", DATA, 1, prior=PRIORS[prior]())
        shocks = svar.Shocks("shocks", var, {"policy": RESTRICTIONS[:2]})
    return model, shocks


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.filterwarnings("ignore:`find_MAP` will", "ignore:RV var_y is already observed")
def test_other_routes_stop(route, prior):
    (model, _), (run, message) = declare(prior), ROUTES[route]
    with model, pytest.raises((ValueError, NotImplementedError), match=message):
        run(model)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (lambda model: pm.Metropolis(compile_kwargs=dict(QUICK)), LEAVE),
        (lambda model: metropolis(model, "var_B"), "draws all the variables"),
        (lambda model: metropolis(model, "above"), "draws all the variables"),
        (lambda model: [svar.SVARStep(), metropolis(model, "above")], "Another step method"),
        (lambda model: [metropolis(model, "var_B"), svar.SVARStep()], "Another step method"),
        (lambda model: [svar.SVARStep(), svar.SVARStep()], "Another step method"),
    ],
    ids=["all", "B apart", "prior apart", "prior twice", "B twice", "ours twice"],
)
def test_step_lists_that_would_leave_q_stale_stop(steps, message):
    model, _ = declare("hierarchical")
    with model, pytest.raises((ValueError, NotImplementedError), match=message):
        sample(model, step=steps(model), compile_kwargs=dict(QUICK))


def test_a_term_added_after_the_step_was_made_is_refused():
    model, shocks = declare("fixed")
    with model:
        step = svar.SVARStep()
        pm.Potential("belief", -(shocks.impact[1, 0] ** 2))
    with pytest.raises(ValueError, match="'belief' depends on a VAR, and was added"):
        sample(model, step=step)


def chained():
    first = svar.VAR("first", DATA, 1, prior=svar.Diffuse())
    svar.VAR("var", DATA, 1, prior=svar.CustomPrior(first.B, np.eye(3)))


def mixed():
    shared = pm.HalfNormal("shared")
    svar.VAR("first", DATA, 1, prior=minnesota(shared))
    custom(pm.Normal("B", 0, shared, shape=(3, 4)))


def custom(B, Sigma=None, restrictions=None):
    var = svar.VAR("var", DATA, 1, prior=svar.CustomPrior(B, np.eye(3) if Sigma is None else Sigma))
    return restrictions and svar.Shocks("shocks", var, {"policy": restrictions})


def root():
    return pm.LKJCholeskyCov("root", n=3, eta=2, sd_dist=pm.HalfNormal.dist(shape=3))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (chained, "'first_B', a variable of another VAR|'first_Sigma', a variable of another"),
        (mixed, "Write both as a svar.CustomPrior"),
        (lambda: custom(pm.Bernoulli("in", 0.5, shape=(3, 4))), "discrete variable 'in'"),
        (lambda: custom(pm.Normal.dist(shape=(3, 4))), "not in this model"),
        (lambda: custom(pm.Normal("B", shape=(4, 3))), r"shape \(4, 3\), but this VAR needs"),
        (
            lambda: custom(
                pt.repeat(pm.Normal("B", shape=(3, 1)), pm.Data("k", np.array(5)).astype(int), 1)
            ),
            r"\(3, 5\)",
        ),
        (lambda: custom(pm.Normal("B", shape=12)), "must be a matrix"),
        (lambda: custom(np.eye(3, 4), root()), "pass root @ root.T"),
        (lambda: custom(np.eye(3, 4), root()[0]), "not a factor of it"),
        (lambda: svar.VAR("var", DATA, 1, prior=minnesota(pm.Normal("x"))), "must be positive"),
        (lambda: custom(pm.Normal("B", shape=(3, 4)), np.cov(DATA.T), NEVER), "empty at all of"),
        (
            lambda: custom(np.eye(3, 4), None, [svar.irf("rate") >= 0, svar.irf("rate", 1) <= 0]),
            "undecided at .*fixed entries",
        ),
    ],
)
def test_priors_that_cannot_be_sampled_are_refused(build, message):
    def run():
        with pm.Model() as model:
            build()
        sample(model, compile_kwargs=dict(QUICK), svar={"max_attempts": 1000})

    with pytest.raises((TypeError, ValueError, NotImplementedError), match=message):
        run()


@pytest.mark.parametrize("nuts", [0.9, {"step": 1}, {"target_accept": 2}, {"max_treedepth": 0}])
def test_bad_options_of_nuts_are_refused(nuts):
    with pytest.raises(ValueError, match=r"`nuts` must|`target_accept` must|`max_treedepth` must"):
        svar.SVARStep(model=declare("custom")[0], nuts=nuts)


def test_a_discrete_variable_may_not_set_the_bounds_of_a_hyperparameter():
    with pm.Model() as model:
        upper = pt.switch(pm.Bernoulli("wide", 0.5), 1, 0.05)
        svar.VAR("var", DATA, 1, prior=svar.Minnesota(pm.Uniform("tightness", 0, upper)))
    with pytest.raises(NotImplementedError, match="'wide' sets the bounds"):
        sample(model)


def test_the_empty_probability_refuses_a_trace_from_another_setting():
    with pm.Model() as model:
        tightness = pm.Deterministic("tightness", pm.Data("scale", 1.0) * pm.LogNormal("draw"))
        var = svar.VAR("var", DATA, 1, prior=svar.Minnesota(tightness))
        shocks = svar.Shocks("shocks", var, {"up": [svar.irf(DATA.columns[0]) >= 0]})
    idata = sample(model, 5)
    with pytest.raises(ValueError, match="'tightness' fixed at"):
        shocks.empty_probability(sample(pm.do(model, {"tightness": 0.01}), 5))
    pm.set_data({"scale": 0.01}, model)
    with pytest.raises(ValueError, match="'scale' fixed at"):
        shocks.empty_probability(idata)
    with pytest.warns(UserWarning, match="sampled without their restrictions"):
        sample(pm.do(model, {"tightness": 0.01}, prune_vars=True), 5)


def test_a_custom_prior_is_never_told_about_the_minnesota_prior():
    """That prior has no scale for a series that its own lag fits exactly."""
    data, B = DATA.assign(rate=np.arange(26.0)), np.eye(3, 4)
    with pm.Model(), pytest.warns(UserWarning, match="rate = rate.L1") as caught:
        svar.VAR("var", data, 1, prior=svar.CustomPrior(B, np.eye(3)))
    assert not any("Minnesota" in str(warning.message) for warning in caught)
