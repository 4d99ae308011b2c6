"""Exogenous blocks and surprises."""

import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from references import blocks, reference
from references.arcs import agrees
from scipy import stats
from support import (
    FALSE_ALARM,
    assert_mean,
    assert_same_distribution,
    declare,
    sample,
    simulated,
    smallest_p,
    stacked,
)

import pymc_svar as svar
from pymc_svar.reduced_form.design import build_design
from pymc_svar.reduced_form.families import FixedFamily
from pymc_svar.reduced_form.long_gaps import evidence_of_bends, find_bends
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.posterior import conjugate_posterior, draw_phi

# A short sample, in which one degree of freedom more or less can be seen.
DATA = simulated(24)[["rate", "output", "money", "prices"]]
DATA["money"] = DATA["money"].diff().fillna(0.3)
PSI = np.array([1.0, 0.8, 1.4, 1.2])
CASES = {
    "block": {"exogenous_block": ["prices", "output"]},
    "surprise": {"surprises": ["money"]},
    "both": {"exogenous_block": ["prices", "output"], "surprises": ["money"]},
}
DUMMIES = {"sum_of_coefficients": 0.7, "single_unit_root": 1.5}
LONG = simulated().assign(news=np.random.default_rng(5).normal(size=120))
WORLD = ["prices", "money"]


def groups_of(case):
    surprises, block = (
        [DATA.columns.get_loc(name) for name in CASES[case].get(argument, [])]
        for argument in ("surprises", "exogenous_block")
    )
    return surprises, block, [i for i in range(4) if i not in surprises + block]


def priors(kind, groups):
    """Return our prior, and the same in the terms of the reference."""
    zeros = np.zeros((4, 5)), np.zeros((5, 5)), np.zeros((4, 4))
    if kind == "Diffuse":
        return svar.Diffuse(), (*zeros, lambda width, size: 0)
    if kind == "Jeffreys":
        return svar.Jeffreys(), (*zeros, lambda width, size: -width)
    mean = np.eye(4, 5)
    mean[groups[0]] = 0
    moments = mean, np.diag([*(PSI / 0.3**2), 1 / 2]), np.diag(PSI)
    ours = svar.Minnesota(0.3, residual_variance=PSI, constant_variance=2)
    return ours, (*moments, lambda width, size: size + 2)


def draws(data=DATA, count=6000, lags=1, seed=0, **options):
    prior = options.pop("prior")
    design = build_design(data, lags, True, None, **options)
    phi = draw_phi(conjugate_posterior(design, prior), count, np.random.default_rng(seed))
    return phi.B, phi.L @ phi.L.mT


def features(B, Sigma, free):
    """The free entries, and the log determinant, which is the most sensitive to the dof."""
    lower = Sigma[:, *np.tril_indices(Sigma.shape[1])]
    return np.column_stack([B[:, free], lower, np.linalg.slogdet(Sigma)[1]])


@pytest.mark.parametrize("kind", ["Diffuse", "Jeffreys", "Minnesota"])
@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * (c != "both")) for c in CASES]
)
def test_the_draws_match_a_gibbs_sampler(case, kind):
    groups, (y, x) = groups_of(case), reference.regression(DATA, 1)
    free, (ours, theirs) = blocks.free_entries(groups, 4, 1, 5), priors(kind, groups)
    exact = blocks.gibbs(y, x, groups, free, theirs, 4000, np.random.default_rng(1))
    exact = features(exact["B"], exact["Sigma"], free)
    B, Sigma = draws(prior=ours, **CASES[case])
    assert (B[:, ~free] == 0).all()
    assert_same_distribution(features(B, Sigma, free), exact)
    # The tempting short cut, of setting entries of an unrestricted draw to zero.
    assert smallest_p(features(*draws(prior=ours), free), exact) < FALSE_ALARM


@pytest.mark.parametrize("prior", [svar.Diffuse(), svar.Jeffreys(), svar.Minnesota(**DUMMIES)])
def test_the_block_has_the_posterior_of_its_own_var(prior):
    B, Sigma = draws(count=20_000, lags=2, prior=prior, **CASES["block"])
    alone = draws(DATA[["output", "prices"]], 20_000, 2, seed=1, prior=prior)
    within = B[:, [1, 3]][:, :, [1, 3, 5, 7, 8]], Sigma[:, [1, 3]][:, :, [1, 3]]
    everything = np.ones((2, 5), bool)
    assert_same_distribution(features(*within, everything), features(*alone, everything))


def test_the_order_and_the_units_of_the_series_change_nothing():
    order, units = [2, 3, 0, 1], np.array([1e4, 1, 1e-3, 10])
    options = {"prior": svar.Minnesota(**DUMMIES), **CASES["both"]}
    B, Sigma = draws((DATA * units).iloc[:, order], seed=1, **options)
    back = np.argsort(order)
    B = B[:, back][:, :, [*back, 4]] / units[:, None] * [*units, 1]
    Sigma = Sigma[:, back][:, :, back] / np.outer(units, units)
    free = blocks.free_entries(groups_of("both"), 4, 1, 5)
    assert_same_distribution(features(B, Sigma, free), features(*draws(**options), free))


@pytest.fixture(params=CASES)
def design(request):
    return build_design(DATA, 2, True, None, **CASES[request.param])


def test_the_densities_obey_bayes_rule(design):
    family, rng = FixedFamily(design, svar.Minnesota(**DUMMIES)), np.random.default_rng(0)
    evidence, *factor = family.update([], Phi().regression(design))
    prior, posterior = family.prior([]), family.distribution(*factor)
    phi = draw_phi(posterior, 3, rng)
    for B, L in zip(phi.B, phi.L, strict=True):
        likelihood = stats.multivariate_normal(cov=L @ L.T).logpdf(design.y - design.x @ B.T).sum()
        before, after = (
            own.log_density_of_B(B, L) + own.log_density_of_Sigma(L) for own in (prior, posterior)
        )
        assert likelihood + before - after == pytest.approx(evidence, abs=1e-7)


@pytest.mark.parametrize("prior", [svar.Diffuse(), svar.Jeffreys()])
def test_the_log_of_a_flat_prior_is_the_posterior_less_the_likelihood(prior):
    with pm.Model() as model:
        svar.VAR("var", DATA, 1, prior=prior, **CASES["both"])
    idata = sample(model, 4)
    logs = pm.stats.compute_log_prior(
        idata, model=model, extend_inferencedata=False, progressbar=False
    )
    design = build_design(DATA, 1, True, None, **CASES["both"])
    posterior, rest = conjugate_posterior(design, prior), []
    for B, Sigma in zip(stacked(idata, "var_B"), stacked(idata, "var_Sigma"), strict=True):
        L = np.linalg.cholesky(Sigma)
        likelihood = stats.multivariate_normal(cov=Sigma).logpdf(design.y - design.x @ B.T).sum()
        rest.append(
            posterior.log_density_of_B(B, L) + posterior.log_density_of_Sigma(L) - likelihood
        )
    assert np.ptp(rest - logs["var_Sigma"].values[0]) < 1e-8 < np.ptp(rest)


def test_the_coordinates_of_local_moves_are_standard_normal(design):
    posterior, rng = conjugate_posterior(design, svar.Jeffreys()), np.random.default_rng(0)
    phi, of_B, of_L = draw_phi(posterior, 1500, rng), [], []
    for B, L in zip(phi.B, phi.L, strict=True):
        of_B.append(posterior.normals_of_B(B, L))
        of_L.append(posterior.given_B(B).normals_of_L(L))
    normals = np.hstack([of_B, of_L])
    assert_mean(np.hstack([normals, normals**2 - 1]), 0)
    np.testing.assert_allclose(posterior.B_of_normals(phi.L, np.array(of_B)), phi.B, atol=1e-9)
    np.testing.assert_allclose(posterior.given_B(B).L_of_normals(of_L[-1][None])[0], L, atol=1e-9)
    assert_mean(phi.B[:, design.blocks.free], posterior.mean[design.blocks.free])

    slope, step = rng.normal(size=B.shape), rng.normal(size=len(of_B[0]))
    moved = posterior.B_of_normals(L[None], (of_B[-1] + step)[None])[0]
    assert posterior.slope_of_normals(slope, L) @ step == pytest.approx(np.sum(slope * (moved - B)))


def test_the_short_cut_for_a_dates_weight_equals_a_new_fit(design):
    family, rows = FixedFamily(design, svar.Minnesota(**DUMMIES)), Phi().regression(design)
    before, *factor = family.update([], rows)
    hats, powers = family.distribution(*factor).hats(rows[[3, 7]])
    rows[7] *= 3
    change = family.update([], rows)[0] - before
    assert powers @ np.log1p(8 * hats[:, 1, 1]) == pytest.approx(change)


@pytest.mark.parametrize("late", ["output", "prices"])
def test_the_short_cut_for_a_long_gap_equals_a_new_fit(late):
    data = LONG.copy()
    data.iloc[:40, [data.columns.get_loc(late), -1]] = np.nan
    options = {"missing": "impute", "exogenous_block": WORLD, "surprises": ["news"]}
    design = build_design(data, 2, True, None, **options)
    (bends,), family = find_bends(design), FixedFamily(design, svar.Minnesota(**DUMMIES))
    sizes, rough = np.linspace(1, -2, len(bends.knots)), design.gaps.rough
    rows = [Phi(gaps=own[None]).regression(design) for own in (rough, rough + bends.shapes @ sizes)]
    evidence = evidence_of_bends(design, bends, rows[0], np.ones(118), family.factor([]))
    change = family.update([], rows[1])[0] - family.update([], rows[0])[0]
    assert evidence(sizes) - evidence(0 * sizes) == pytest.approx(change)


DOMESTIC = [svar.irf(WORLD) == 0, svar.irf("rate", [0, 1]) >= 0, svar.irf("output", 1) <= 0]
REDUNDANT = [
    svar.irf(WORLD, range(40)) == 0,
    svar.long_run(WORLD) == 0,
    svar.cumulative_irf("money", 7) >= 0,
    svar.irf("prices", 60) <= 0,
    svar.irf("news", [1, 2]) == 0,
    svar.irf("news", 3) >= 0,
]


def test_a_shock_that_spares_the_block_on_impact_always_does():
    impacts = []
    for written in (DOMESTIC, DOMESTIC + REDUNDANT):
        options = {"exogenous_block": WORLD, "surprises": "news", "stable": True}
        model, shocks = declare(written, LONG, **options)
        idata = sample(model, 1000, random_seed=len(written))
        assert int(idata.sample_stats["undecided_sets"].sum()) == 0
        responses = shocks.impulse_responses(idata, 60).sel(shock="policy")
        assert (responses.sel(series=WORLD) == 0).all()
        assert (responses.sel(series="news", horizon=slice(1, None)) == 0).all()
        impacts.append(responses.sel(series=["output", "rate", "news"], horizon=0).values[0])
    assert_same_distribution(*impacts)
    few = idata.sel(draw=slice(20))
    bounds = shocks.identified_set(few, "policy", svar.irf(["money", "news"], 5), progressbar=False)
    np.testing.assert_allclose(bounds, 0, atol=1e-12)
    shares = shocks.variance_decomposition(few, 8).sel(series=WORLD, shock="policy")
    np.testing.assert_allclose(shares, 0, atol=1e-20)


def test_the_joint_prior_weighs_zeros_on_impact_and_refuses_later_ones():
    """With r zeros on impact, the weight is the length of the impact to the power r."""
    signs, options = [svar.irf("rate") >= 0], {"exogenous_block": ["prices", "money"]}
    written, found = [svar.irf(WORLD) == 0, *signs, svar.irf("money", 4) >= 0], {}
    for prior in ("conditional", "joint"):
        with pm.Model() as model:
            var = svar.VAR("var", simulated(30) * [4, 1, 1, 1], 1, prior=svar.Jeffreys(), **options)
            svar.Shocks("shocks", var, {"policy": written}, prior=prior)
        found[prior] = {"impact": stacked(sample(model, 4000), "shocks_impact")[..., 0]}
    weights = np.sum(found["conditional"]["impact"] ** 2, axis=1)
    assert agrees(found["joint"], found["conditional"], weights)
    assert not agrees(found["joint"], found["conditional"])
    with pm.Model():
        var = svar.VAR("var", LONG, 1, **options)
        with pytest.raises(ValueError, match="zero after impact"):
            svar.Shocks("shocks", var, {"policy": [svar.irf(WORLD, 1) == 0, *signs]}, prior="joint")


def test_a_max_share_shock_beside_a_block():
    written = [svar.irf(WORLD) == 0, svar.max_share("output", range(8)), svar.irf("output") >= 0]
    model, shocks = declare(written, exogenous_block=WORLD)
    assert (shocks.impulse_responses(sample(model, 20), 8).sel(series=WORLD) == 0).all()
    with pytest.raises(ValueError, match="max_share"):
        declare([written[0], svar.max_share("money", range(8)), written[2]], exogenous_block=WORLD)


def test_a_block_of_one_series_makes_its_responses_proportional():
    """So opposite signs on two of them are an empty set, and not a matter of rounding error."""
    written = [svar.irf("money") >= 0, svar.irf("money", 1) <= 0.62 * svar.irf("money")]
    model, shocks = declare(written, lags=1, exogenous_block=["money"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The identified set is empty")
        idata = sample(model, 300)
    assert int(idata.sample_stats["undecided_sets"].sum()) == 0
    assert 0 < shocks.empty_probability(idata) < 1
    assert (stacked(idata, "var_B")[:, 3, 3] <= 0.62).all()


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")  # ArviZ's own
def test_a_sound_model_samples_and_summarises_in_silence():
    with pm.Model():
        prior = svar.Minnesota(pm.Gamma("tightness", mu=0.3, sigma=0.2), **DUMMIES)
        var = svar.VAR("var", LONG, 2, prior=prior, exogenous_block=WORLD, surprises=["news"])
        svar.Shocks("shocks", var, {"policy": DOMESTIC})
        idata = pm.sample(400, tune=100, chains=2, cores=1, random_seed=1, progressbar=False)
        before = pm.sample_prior_predictive(20, random_seed=1).prior
    assert "exogenous_block: prices, money; surprises: news" in repr(var)
    assert len(az.summary(idata, var_names=["var_B"])) == 55
    az.plot_trace(idata, var_names=["var_B"], coords={"var_series": ["money"]})
    for group in (idata.posterior, before):
        B = abs(group["var_B"])
        assert B.sel(var_series="news").max() <= 1e-30
        assert B.sel(var_series=WORLD, var_regressor=["rate.L1", "news.L2"]).max() <= 1e-30


@pytest.mark.slow
def test_blocks_go_with_scales_gaps_and_proxies():
    data = LONG.copy()
    data.iloc[:30, [1, 4]] = np.nan
    proxy = (data["rate"].diff() + np.random.default_rng(0).normal(size=120) / 2).rename("z")
    model, shocks = declare(
        [*DOMESTIC, svar.proxy("z") >= 0],
        data,
        prior=svar.Minnesota(),
        volatility=[svar.StudentT(), svar.Pandemic("2015Q1")],
        missing="impute",
        proxies=proxy,
        exogenous_block=WORLD,
        surprises=["news"],
    )
    idata = sample(model, 300, tune=100)
    assert (shocks.impulse_responses(idata, 12).sel(series=WORLD) == 0).all()
    # Nothing explains a surprise, and little shows in the other series.
    filled = stacked(idata, "var_gaps")[:, ["news" in g for g in idata.posterior["var_gap"].values]]
    assert 0.7 < filled.std() < 1.4
    assert abs(filled.mean()) < 0.3


def test_a_trace_without_blocks_is_not_that_of_a_model_with_them():
    signs = [svar.irf("rate") >= 0]
    idata = sample(declare(signs)[0], 3)
    with pytest.raises(ValueError, match=r"exogenous_block=\[\], and this model has .*'money'"):
        declare(signs, exogenous_block=["money"])[1].impulse_responses(idata, 1)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"exogenous_block": ["monie"]}, ValueError, "block`: 'monie'. Did you mean 'money'"),
        ({"surprises": ["nws"]}, ValueError, "`surprises`: 'nws'"),
        ({"surprises": 3}, TypeError, "`surprises` must be a list of series"),
        ({"exogenous_block": LONG.columns}, ValueError, r"Every series .* in `exogenous_block`\."),
        ({"surprises": list(LONG)}, ValueError, r"Every series .* in `surprises`\."),
        ({"surprises": ["news"], "exogenous_block": list(LONG)[:4]}, ValueError, "` or `"),
        ({"surprises": ["news"], "exogenous_block": ["news"]}, ValueError, "'news' is in both"),
        ({"surprises": ["news"], "prior": svar.CustomPrior(np.zeros((5, 6)), np.eye(5))},
         NotImplementedError, "svar.CustomPrior .* Use svar.Minnesota"),
        ({"surprises": ["news"],
          "prior": svar.NormalInverseWishart(np.zeros((5, 6)), np.eye(6), np.eye(5), 7)},
         NotImplementedError, "svar.NormalInverseWishart states"),
    ],
)  # fmt: skip
def test_bad_blocks_are_refused_by_name(options, error, message):
    with pm.Model() as model, pytest.raises(error, match=message):
        svar.VAR("var", LONG, 1, **options)
    assert not model.named_vars


def test_a_predictable_series_among_the_surprises_gets_a_warning():
    data = LONG.assign(level=pd.Series(100.0, LONG.index) + LONG["news"].to_numpy()[::-1])
    with pm.Model(), pytest.warns(UserWarning, match="'level' is among the `surprises`.* 100%"):
        svar.VAR("var", data, 1, surprises=["news", "level"])
