"""Uhlig's signs on the monetary data, beside impulso, which runs in an environment of its own."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import pymc_svar as svar
from benchmarks.timing import clock, micro, spread
from examples import read_2022 as paper

CASES = {"h = 0..5": (5, False), "h = 0..23": (23, False), "h = 0..5, zero on output": (5, True)}


def impulso(folder, repeats):
    """Time for each valid draw. Both sides' draws are independent, but their priors differ."""
    if not (python := os.environ.get("IMPULSO_PYTHON")):
        return "Skipped: set IMPULSO_PYTHON to a Python that has impulso 0.1.3."
    path, table = folder / "monetary.csv", {}
    for name, (last, zero) in CASES.items():
        horizons = range(last + 1)
        written = [svar.irf("ffr", horizons) >= 0, svar.irf(paper.FALLING, horizons) <= 0]
        with pm.Model() as model:
            options = {"prior": svar.Diffuse(), "volatility": "constant"}
            var = svar.VAR("var", paper.read_monetary(path), lags=paper.LAGS, **options)
            svar.Shocks("shocks", var, {"monetary": written + [svar.irf("gdp") == 0] * zero})
        paper.sample(model, 10)
        command = [python, Path(__file__).with_name("run_impulso.py"), path, str(last), str(+zero)]
        ours, theirs, failed = [], [], []
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
        ) as peer:
            for seed in range(repeats):
                print(seed, file=peer.stdin)
                seconds, share = map(float, peer.stdout.readline().split())
                theirs.append(seconds)
                failed.append(share)
                ours.append(clock(paper.sample, model, 10_000, seed)[0] / 10_000)
        table[name] = {
            "impulso, us": micro(theirs),
            "its failed draws": f"{np.mean(failed):.0%}",
            "pm.sample, us": micro(ours),
            "times faster": spread(np.divide(theirs, ours)),
        }
    return pd.DataFrame(table).T.to_string()
