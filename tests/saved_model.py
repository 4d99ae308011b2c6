"""The model behind tests/traces. To add a trace, run this file with the path to write.

A path with "scales" in its name gets the model of `with_scales`.

Never write over one: they stand for the files that users have kept.
"""

import sys

import numpy as np
import pandas as pd
import pymc as pm

import pymc_svar as svar

SERIES = ["gdp_$", "цены & 'P'", '=rate "r"']
SHOCK = "政策 $_1$"


def inputs():
    """Noise from integer arithmetic, which no release of NumPy can change."""
    state, numbers = 1, []
    for _ in range(60 * 5):
        state = state * 48271 % 2147483647
        numbers.append(state / 2147483647 - 0.5)
    noise = np.reshape(numbers, (60, 5))
    dates = pd.period_range("2000Q1", periods=60, freq="Q")
    surprise = pd.Series(noise[:, 2] + 0.3 * noise[:, 4], dates, name="surprise")
    return {
        "data": pd.DataFrame(noise[:, :3] + [5, 0, 1], dates, SERIES),
        "lags": 2,
        "exog": pd.Series(noise[:, 3], dates, name="oil"),
        "proxies": surprise[10:],
    }


def restrictions():
    gdp, prices, rate = SERIES
    return [
        svar.a0(prices) == 0,
        svar.irf(rate) >= 0,
        svar.cumulative_irf(rate, [1, 2]) >= 0,
        svar.long_run(rate) >= 0,
        svar.irf(gdp) / svar.irf(rate) <= 0.7,
        svar.proxy("surprise") >= 0,
        svar.shock("2005Q1") >= svar.shock("2005Q2"),
    ]


def declare(written=None, **changes):
    with pm.Model() as model:
        var = svar.VAR("var", **(inputs() | {"prior": svar.Diffuse()} | changes))
        return model, svar.Shocks("shocks", var, {SHOCK: written or restrictions()})


def with_scales():
    """Declare the model with unknown scales, gaps, a trend and a block."""
    data = inputs()["data"].mask(np.eye(60, 3, -58, bool))
    options = {"missing": "impute", "trend": True, "exogenous_block": SERIES[:1], "proxies": None}
    volatility = [svar.Pandemic("2013Q1"), svar.StochasticVolatility(), svar.StudentT()]
    signs = [svar.irf(SERIES[2]) >= 0]
    return declare(signs, data=data, prior=svar.Minnesota(), volatility=volatility, **options)


if __name__ == "__main__":
    model, _ = with_scales() if "scales" in sys.argv[1] else declare()
    pm.sample(5, tune=0, chains=2, cores=1, random_seed=1, model=model).to_netcdf(sys.argv[1])
