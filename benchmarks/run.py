"""Time the package beside the plain recipe of Read (2022), on one core.

    python -m benchmarks.run path/to/monetary.csv

Each repeat times the two sides back to back, so that a ratio survives a noisy machine.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pymc_svar as svar
from benchmarks.recipe import Recipe, slsqp_bounds
from examples import read_2022 as paper

CASES = paper.SETS | {"shock rank": paper.SHOCK_RANK}
OUTPUT = svar.irf("gdp", range(61))


def clock(function, *arguments, **options):
    """Return the seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def spread(values, digits=0):
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return f"{middle:,.{digits}f} ({low:,.{digits}f} to {high:,.{digits}f})"


def time_sampling(data, repeats):
    table = {}
    for name, case in CASES.items():
        model, shocks = paper.declare(data, case)
        recipe = Recipe(data, case)
        draws = 3000 if case.shock_rank else 10_000
        paper.sample(model, 10)
        fixed, ours, theirs = [], [], []
        for seed in range(repeats):
            fixed.append(clock(paper.sample, model, 1, seed)[0])
            seconds, idata = clock(paper.sample, model, draws, seed)
            ours.append(seconds / draws)
            # The recipe would need minutes to keep as many, so scale by the known share kept.
            attempts, empty = 400, shocks.empty_probability(idata)
            seconds, _ = clock(recipe.sample, attempts, np.random.default_rng(seed))
            theirs.append(seconds / (attempts * (1 - empty)))
        table[name] = {
            "empty": f"{empty:.1%}",
            "recipe, us": f"{np.median(theirs) * 1e6:,.0f}",
            "pm.sample, us": f"{np.median(ours) * 1e6:,.0f}",
            "times faster": spread(np.divide(theirs, ours)),
            "of which start-up, s a call": f"{np.median(fixed):.2f}",
        }
    return pd.DataFrame(table).T


def time_bounds(data, repeats):
    """Time the bounds of output at 61 horizons under set (2)."""
    case, draws, slow_draws = CASES["(2)"], 2000, 20
    model, shocks = paper.declare(data, case)
    recipe, ours, theirs, missed = Recipe(data, case), [], [], []
    shocks.identified_set(paper.sample(model, 10), "monetary", OUTPUT, progressbar=False)

    def by_slsqp(B, Sigma):
        L = np.linalg.cholesky(Sigma)
        return slsqp_bounds(*recipe.rows(B, L), paper.cholesky_responses(B, L, 60)[:, 1])

    for seed in range(repeats):
        idata = paper.sample(model, draws, seed)
        seconds, exact = clock(shocks.identified_set, idata, "monetary", OUTPUT, progressbar=False)
        ours.append(seconds / draws)
        phi = (idata.posterior[name].values[0, :slow_draws] for name in ("var_B", "var_Sigma"))
        seconds, local = clock(list, map(by_slsqp, *phi))
        theirs.append(seconds / slow_draws)
        missed.append(~np.isclose(local, exact[0, :slow_draws], rtol=1e-3, atol=1e-7))
    return (
        f"SLSQP {np.median(theirs) * 1e6:,.0f} us, identified_set {np.median(ours) * 1e6:,.0f} us: "
        f"{spread(np.divide(theirs, ours))} times faster; SLSQP missed {np.mean(missed):.2%}"
    )


def time_first_call(path):
    """Time a first model in new processes: with empty caches, and then again."""
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
        command = [sys.executable, "-m", "benchmarks.run", str(path), "--first-call"]
        return [
            subprocess.check_output(command, env=os.environ | caches, text=True).strip()
            for _ in range(2)
        ]


def first_call(data):
    start = time.perf_counter()
    model, shocks = paper.declare(data, CASES["(4)"])
    idata = paper.sample(model, 100)
    shocks.impulse_responses(idata, 60)
    sampled = time.perf_counter()
    shocks.identified_set(idata, "monetary", OUTPUT, progressbar=False)
    return sampled - start, time.perf_counter() - sampled


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    packages = ", ".join(f"{name} {version(name)}" for name in ("pymc", "numba", "scipy"))
    processor = names[0] if names else platform.machine()
    return f"{processor}; Python {platform.python_version()}, {packages}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the monetary data; see docs/replication.md")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--first-call", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    data = paper.read_monetary(options.data)
    if options.first_call:
        print(
            "{:.1f} s to declare, sample and respond; {:.1f} s more for bounds".format(
                *first_call(data)
            )
        )
        return
    print(hardware())
    with threadpool_limits(1):
        print("\nTime per kept draw; median (range) over repeats")
        print(time_sampling(data, options.repeats).to_string())
        print("\nBounds at 61 horizons under set (2), per draw")
        print(time_bounds(data, options.repeats))
    cold, warm = time_first_call(options.data)
    print(f"\nFirst model in a process\nwith empty caches: {cold}\nafterwards: {warm}")


if __name__ == "__main__":
    main()
