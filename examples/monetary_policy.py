"""Identify a US monetary policy shock with zero and sign restrictions.

    python monetary_policy.py [figure.png]

The data are the quarterly series that statsmodels ships as ``macrodata``, compiled there from the
Federal Reserve Bank of St. Louis and the Bureau of Labor Statistics.
"""

import sys
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from statsmodels.datasets import macrodata

import pymc_svar as svar


def load_data() -> pd.DataFrame:
    """Return 1959 to 2007, with the levels in per cent (100 times their logarithm)."""
    raw = macrodata.load_pandas().data
    raw.index = pd.period_range("1959Q1", periods=len(raw), freq="Q")
    data = 100 * np.log(raw[["realgdp", "cpi", "m1"]])
    data.columns = ["output", "prices", "money"]
    data["unemployment"], data["rate"] = raw["unemp"], raw["tbilrate"]
    return data.loc[:"2007Q4"]


def main(figure_path: Path) -> None:
    with pm.Model():
        var = svar.VAR("var", load_data(), lags=4, prior=svar.Jeffreys())
        monetary = [
            # Within the quarter, the policy rule ignores money and unemployment...
            svar.a0(["money", "unemployment"]) == 0,
            # ...and raises the rate with output and prices.
            svar.a0("rate") >= 0,
            svar.a0(["output", "prices"]) <= 0,
            # A tightening raises the rate and lowers prices and money for a year.
            svar.irf("rate", range(4)) >= 0,
            svar.irf(["prices", "money"], range(4)) <= 0,
        ]
        shocks = svar.Shocks("shocks", var, {"monetary": monetary})
        print(var, shocks, sep="\n")
        idata = pm.sample(chains=4, random_seed=1979)

    print(az.summary(idata, var_names="shocks_impact", round_to=3).to_string())
    print(f"Probability that the identified set is empty: {shocks.empty_probability(idata):.1%}")
    shares = shocks.variance_decomposition(idata, horizon=19).sel(shock="monetary", horizon=19)
    print("Share in the variance of forecast errors, five years ahead:")
    print(svar.summary_table(shares, probs=0.68).round(2))
    figure = svar.plot_responses(shocks.impulse_responses(idata, horizon=20))
    figure.savefig(figure_path, dpi=150)
    print(f"Saved the responses to {figure_path.resolve()}")


# Chains run in new processes, which import this file again on macOS and Windows.
if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "monetary_policy.png"))
