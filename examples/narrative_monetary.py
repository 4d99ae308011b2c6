"""Uhlig's signs, and the Volcker shock of October 1979 (Antolín-Díaz and Rubio-Ramírez 2018).

    python examples/narrative_monetary.py ar2018_monetary.csv [figure.png]

The file holds monthly series: the logarithms of real GDP (gpdc1), its deflator (gdpdef), commodity
prices (cprindex), and total and nonborrowed reserves (totresns, bognonbr); and the federal funds
rate in per cent (fedfunds).
"""

import sys

import pymc as pm

import pymc_svar as svar

SIGNS = [
    svar.irf("fedfunds", range(6)) >= 0,
    svar.irf(["gdpdef", "cprindex", "bognonbr"], range(6)) <= 0,
]
NARRATIVE = [
    svar.shock("1979-10") >= 0,
    svar.largest_contribution("fedfunds", "1979-10", overwhelming=True),
]


def declare(path, restrictions=SIGNS + NARRATIVE):
    data = svar.read_series(path)
    with pm.Model() as model:
        # As in the paper, although September 2001 dominates the reserves.
        var = svar.VAR("var", data, 12, constant=False, prior=svar.Diffuse(), volatility="constant")
        return model, svar.Shocks("shocks", var, {"monetary": restrictions}, prior="joint")


def main(path, figure="narrative_monetary.png"):
    for label, restrictions in {"signs": SIGNS, "signs and narrative": SIGNS + NARRATIVE}.items():
        model, shocks = declare(path, restrictions)
        idata = pm.sample(2000, tune=0, chains=2, cores=1, model=model, random_seed=2018)
        falls = shocks.evaluate(idata, "monetary", svar.irf("gpdc1", 24)) < 0
        print(f"Output is lower after two years, with {label}: {float(falls.mean()):.0%}")
    responses = shocks.impulse_responses(idata, 60, scale=("fedfunds", 0.25))
    svar.plot_responses(responses).savefig(figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
