"""The oil market, and the Gulf War of August 1990 (Antolín-Díaz and Rubio-Ramírez 2018).

    python examples/narrative_oil.py oil.csv [figure.png]

The file holds monthly series: the growth of oil production in per cent (dprod), an index of real
activity (rea), and 100 times the logarithm of the real price of oil (rpo).
"""

import sys

import pymc as pm

import pymc_svar as svar
from pymc_svar import irf

INELASTIC_SUPPLY = irf("dprod") / irf("rpo") <= 0.0258
NARRATIVE = [svar.smallest_contribution("rpo", "1990-08")]


def declare(path, narrative=NARRATIVE):
    restrictions = {
        "supply": [irf(["dprod", "rea"]) <= 0, irf("rpo") >= 0],
        "aggregate demand": [irf(["dprod", "rea", "rpo"]) >= 0, INELASTIC_SUPPLY, *narrative],
        "oil-specific demand": [irf(["dprod", "rpo"]) >= 0, irf("rea") <= 0, INELASTIC_SUPPLY],
    }
    with pm.Model() as model:
        data = svar.read_series(path)[["dprod", "rea", "rpo"]]
        var = svar.VAR("var", data, lags=24, prior=svar.Diffuse())  # as in the paper
        return model, svar.Shocks("shocks", var, restrictions, prior="joint")


def main(path, figure="narrative_oil.png"):
    for label, narrative in {"signs": [], "signs and narrative": NARRATIVE}.items():
        model, shocks = declare(path, narrative)
        idata = pm.sample(500, tune=0, chains=2, model=model, random_seed=2018)
        shares = shocks.variance_decomposition(idata, 24).sel(series="rpo", horizon=24)
        print(f"Shares of the price's variance at two years, with {label}:")
        print(svar.summary_table(shares))
    svar.plot_responses(shocks.impulse_responses(idata, 18, cumulative="dprod")).savefig(figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
