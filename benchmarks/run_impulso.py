"""Time impulso for peer.py: for each seed read, print CPU seconds a valid draw, and the failures.

python run_impulso.py monetary.csv LAST_HORIZON ZERO_ON_OUTPUT
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from impulso import ConjugateVAR, NIWPrior, VARData, ZeroSignRestriction
from threadpoolctl import threadpool_limits

SIGNS = {"ffr": "+", "deflator": "-", "commodity": "-", "nonborrowed_reserves": "-"}


def run(frame, last, zero, draws, seed):
    start = time.process_time()
    data = VARData.from_df(frame, endog=list(frame))
    fitted = ConjugateVAR(lags=12, prior=NIWPrior(), draws=draws, tune=0, seed=seed).fit(data)
    scheme = ZeroSignRestriction(
        shock_names=["monetary"],
        zero_restrictions={"gdp": ["monetary"]} if zero else {},
        sign_restrictions={series: {"monetary": sign} for series, sign in SIGNS.items()},
        restriction_horizon=last,
        random_seed=seed,
    )
    impact = fitted.set_identification_strategy(scheme).shock_matrix().values
    valid = np.isfinite(impact).all(axis=(-1, -2))
    return (time.process_time() - start) / valid.sum(), 1 - valid.mean()


if __name__ == "__main__":
    case = pd.read_csv(sys.argv[1], index_col="date", parse_dates=True), *map(int, sys.argv[2:])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        run(*case, 20, 0)  # compiles
        for line in sys.stdin:
            print(*run(*case, 500, int(line)), flush=True)
