"""The model behind tests/traces. To add a trace, run this file with the path to write.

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


if __name__ == "__main__":
    pm.sample(5, tune=0, chains=2, cores=1, random_seed=1, model=declare()[0]).to_netcdf(
        sys.argv[1]
    )
