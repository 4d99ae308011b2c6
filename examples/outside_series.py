"""Regress a series outside the VAR on a monetary policy shock, with the shock's uncertainty.

    python outside_series.py [draws]

One model holds a Minnesota prior with a prior on its tightness, sign restrictions, a soft belief
about an elasticity, and the regression. The data are statsmodels' ``macrodata``.
"""

import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from statsmodels.datasets import macrodata

import pymc_svar as svar

LAGS = 4


def main(draws: int = 1000) -> None:
    raw = macrodata.load_pandas().data
    raw.index = pd.period_range("1959Q1", periods=len(raw), freq="Q")
    raw = raw.loc[:"2007Q4"]
    logs = 100 * np.log(raw[["realgdp", "cpi", "realinv"]])
    data = pd.DataFrame({"output": logs["realgdp"], "prices": logs["cpi"], "rate": raw["tbilrate"]})
    # The growth of investment over the quarter after each shock but the last.
    investment = logs["realinv"].diff().to_numpy()[LAGS + 1 :]

    with pm.Model():
        tightness = pm.Gamma("tightness", mu=0.5, sigma=0.4)
        var = svar.VAR("var", data, LAGS, prior=svar.Minnesota(tightness))
        signs = [svar.irf("rate", range(2)) >= 0, svar.irf("prices", range(2)) <= 0]
        shocks = svar.Shocks("shocks", var, {"monetary": signs})

        # Output hardly moves within the quarter, for each point that the rate rises.
        elasticity = shocks.tensor("monetary", svar.irf("output") / svar.irf("rate"))
        pm.Deterministic("elasticity", elasticity)
        pm.Potential("belief", pm.logp(pm.Normal.dist(0, 0.3), elasticity))

        shock = shocks.tensor("monetary", svar.shock())[:-1]
        fitted = pm.Normal("intercept", 0, 5) + pm.Normal("slope", 0, 5) * shock
        pm.Normal("investment", fitted, pm.HalfNormal("noise", 10), observed=investment)
        idata = pm.sample(draws, tune=draws, random_seed=1)

    print(az.summary(idata, var_names=["tightness", "elasticity", "slope", "shocks_impact"]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
