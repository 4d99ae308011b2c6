"""A VAR through the pandemic (Lenza and Primiceri 2022).

    python examples/lenza_primiceri.py lenza_primiceri.csv [figure.png]

The file holds the seven monthly US series of their replication files, from 1988-12 to 2021-05:
unemployment, and 100 times the logarithms of employment, pce, pce_services, pce_price,
pce_services_price and core_pce_price. On data to 2020-05, their scales peak near 17, 70 and 20.
"""

import sys

import arviz as az
import pymc as pm

import pymc_svar as svar


def declare(data, volatility):
    with pm.Model() as model:
        tightness = pm.Gamma("tightness", alpha=1.6404, beta=1 / 0.3123)
        var = svar.VAR("var", data, lags=13, prior=svar.Minnesota(tightness), volatility=volatility)
        # As in the paper: a surprise in unemployment, ordered first.
        return model, svar.Shocks("shocks", var, svar.recursive(["unemployment"]))


def main(path, figure="lenza_primiceri.png"):
    model, _ = declare(svar.read_series(path), svar.Pandemic("2020-03"))
    idata = pm.sample(model=model, random_seed=2022)
    names = ["var_pandemic_scales", "var_pandemic_decay", "tightness"]
    print(az.summary(idata, var_names=names))
    svar.plot_scale(idata.posterior["var_scale"].sel(var_date=slice("2019", None))).savefig(figure)
    return idata


if __name__ == "__main__":
    main(*sys.argv[1:])
