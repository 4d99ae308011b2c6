"""Two countries' VARs whose coefficients are shrunk towards a common mean.

    python two_countries.py [draws]

The data are simulated: a long sample for one country, and a short one for the other, which borrows
strength from it.
"""

import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import pymc_svar as svar

LAG = np.array([[0.6, -0.1], [0.2, 0.5]])
IMPACT = np.array([[0.8, 0.6], [0.5, -0.7]])  # of demand and of supply
RESTRICTIONS = {
    "demand": [svar.irf(["output", "prices"], range(2)) >= 0],
    "supply": [svar.irf("output", range(2)) >= 0, svar.irf("prices") <= 0],
}


def simulate(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    lag, values = LAG + 0.05 * rng.normal(size=(2, 2)), np.zeros((rows, 2))
    for t in range(1, rows):
        values[t] = lag @ values[t - 1] + IMPACT @ rng.normal(size=2)
    return pd.DataFrame(values, columns=["output", "prices"])


def main(draws: int = 1000) -> None:
    rng, shocks = np.random.default_rng(0), {}
    with pm.Model():
        common = pm.Normal("common", 0, 0.5, shape=(2, 2))
        spread = pm.HalfNormal("spread", 0.1)
        for country, rows in {"large": 200, "small": 40}.items():
            with pm.Model(country):
                B = common + spread * pm.Normal("deviation", shape=(2, 2))
                sd = pm.HalfNormal.dist(2, shape=2)
                root = pm.LKJCholeskyCov("root", n=2, eta=2, sd_dist=sd, store_in_trace=False)[0]
                prior = svar.CustomPrior(B, root @ root.T)
                var = svar.VAR("var", simulate(rows, rng), 1, constant=False, prior=prior)
                shocks[country] = svar.Shocks("shocks", var, RESTRICTIONS)
        step = svar.SVARStep(nuts={"target_accept": 0.95})
        idata = pm.sample(draws, tune=draws, step=step, random_seed=1)

    print(az.summary(idata, var_names=["common", "spread"]))
    print("Divergences:", int(idata.sample_stats["diverging"].sum()))
    for country, own in shocks.items():
        path = own.evaluate(idata, "demand", svar.irf("output", range(5)))
        print(
            f"Output after a demand shock, {country}:", path.mean(["chain", "draw"]).values.round(2)
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
