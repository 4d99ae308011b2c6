"""A monetary shock from one high-frequency proxy (Gertler and Karadi 2015).

    python examples/gertler_karadi.py gertler_karadi.csv [figure.png]

The file holds monthly series: the logarithms of consumer prices (logcpi) and of industrial
production (logip), the one-year rate (gs1), the excess bond premium (ebp), and the surprise in the
three-month-ahead fed funds future (ff4).
"""

import sys

import pymc as pm

import pymc_svar as svar


def declare(path):
    data = svar.read_series(path)
    with pm.Model() as model:
        series, surprise = data[["logcpi", "logip", "gs1", "ebp"]], data["ff4"].loc["1991":]
        var = svar.VAR("var", series, lags=12, proxies=surprise, prior=svar.Diffuse())
        monetary = [svar.instrumented_by("ff4"), svar.proxy("ff4") >= 0]
        return model, var, svar.Shocks("shocks", var, {"monetary": monetary})


def main(path, figure="gertler_karadi.png"):
    model, var, shocks = declare(path)
    print(var.proxy_strength().to_string())
    idata = pm.sample(tune=0, chains=2, model=model, random_seed=2015)
    print(svar.summary_table(shocks.evaluate(idata, "monetary", svar.irf(["gs1", "ebp"]))))
    svar.plot_responses(shocks.impulse_responses(idata, 48)).savefig(figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
