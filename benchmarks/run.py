"""Time the package beside the plain recipe of Read (2022), on one core.

    python benchmarks/run.py path/to/monetary.csv

Each repeat times the two sides back to back, so that a ratio survives a noisy machine.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from paper import CASES, LAGS, read_monetary, restrictions
from recipe import Recipe
from threadpoolctl import threadpool_limits

import pymc_svar as svar


def declare(data, case):
    with pm.Model() as model:
        var = svar.VAR("var", data, lags=LAGS)
        shocks = svar.Shocks("shocks", var, {"monetary": restrictions(case)})
    return model, shocks


def sample(model, draws, seed):
    """Return the seconds of a whole call of pm.sample(), and its trace."""
    start = time.perf_counter()
    idata = pm.sample(
        draws,
        tune=0,
        chains=1,
        random_seed=seed,
        quiet=True,
        compute_convergence_checks=False,
        model=model,
    )
    return time.perf_counter() - start, idata


def spread(values, digits=0):
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return f"{middle:,.{digits}f} ({low:,.{digits}f} to {high:,.{digits}f})"


def time_sampling(data, repeats):
    table = {}
    for name, case in CASES.items():
        model, shocks = declare(data, case)
        recipe = Recipe(data, case)
        draws = 3000 if case.shock_rank else 10_000
        sample(model, 10, 0)
        fixed, ours, theirs = [], [], []
        for seed in range(repeats):
            fixed.append(sample(model, 1, seed)[0])
            seconds, idata = sample(model, draws, seed)
            ours.append(seconds / draws)
            # The recipe would need minutes to keep as many, so scale by the known share kept.
            attempts, empty = 400, shocks.empty_probability(idata)
            start = time.perf_counter()
            recipe.sample(attempts, np.random.default_rng(seed))
            theirs.append((time.perf_counter() - start) / (attempts * (1 - empty)))
        table[name] = {
            "empty": f"{empty:.1%}",
            "recipe, us": f"{np.median(theirs) * 1e6:,.0f}",
            "pm.sample, us": f"{np.median(ours) * 1e6:,.0f}",
            "times faster": spread(np.divide(theirs, ours)),
            "of which start-up, s a call": f"{np.median(fixed):.2f}",
        }
    return pd.DataFrame(table).T


def time_first_call(path):
    """Time declaring, sampling and responses in new processes: with empty caches, then again."""
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
        command = [sys.executable, __file__, str(path), "--first-call"]
        return [
            float(subprocess.check_output(command, env=os.environ | caches, text=True))
            for _ in range(2)
        ]


def first_call(data):
    start = time.perf_counter()
    model, shocks = declare(data, CASES["(4)"])
    shocks.impulse_responses(sample(model, 100, 0)[1], 60)
    return time.perf_counter() - start


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    packages = ", ".join(f"{name} {version(name)}" for name in ("pymc", "numba", "scipy"))
    processor = names[0] if names else platform.machine()
    return f"{processor}; Python {platform.python_version()}, {packages}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the monetary data; see docs/performance.md")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--first-call", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    data = read_monetary(options.data)
    warnings.filterwarnings("ignore", "The identified set is empty at")
    if options.first_call:
        print(first_call(data))
        return
    print(hardware())
    with threadpool_limits(1):
        print("\nTime per kept draw; median (range) over repeats")
        print(time_sampling(data, options.repeats).to_string())
    cold, warm = time_first_call(options.data)
    print(f"\nFirst model in a process: {cold:.1f} s with empty caches, {warm:.1f} s afterwards")


if __name__ == "__main__":
    main()
