"""Measure how CPU time and peak memory grow with each size of a problem, on simulated data.

    python -m benchmarks.growth

Each case makes one size ten times larger, and is divided by the base case of the same run.
"""

import gc
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
from threadpoolctl import threadpool_limits

import pymc_svar as svar

LAGS, RESTRICTED_SERIES = 4, 3
MEGABYTE = 1e6
# A short job is repeated until it has had this much time, or this many turns; the least counts.
ENOUGH_SECONDS, MOST_REPEATS = 0.5, 7


class Size(NamedTuple):
    """The sizes of a problem; `horizon` counts the horizons of the results."""

    draws: int = 500
    restrictions: int = 6
    sample: int = 400
    horizon: int = 20
    series: int = 6


class Cost(NamedTuple):
    """CPU seconds, and the bytes of the peak and of the result."""

    seconds: float
    peak: int
    result: int


def arithmetic(size):
    """Count the multiplications that each job needs, to leading order."""
    n, T, H, s = size.series, size.sample, size.horizon, size.restrictions
    k = n * LAGS + 1
    step = n * k  # of the recursion, for one series' row or one shock's path
    rows, factor = s * (step + n * n), n**3 / 6
    per_draw = {
        "sampling": n * k * (k + n) / 2 + 3 * factor + rows,
        "responses": factor + H * step,
        "bounds": factor + rows + H * (step + n * n + s * n),
        "robust interval": H * np.log(size.draws),
        "variance shares": 5 * factor + H * n * step,
        "history": factor + 3 * T * step,
    }
    return {job: size.draws * count for job, count in per_draw.items()}


def declare(size):
    """Restrict the signs of persistent series' responses, so that few sets are empty."""
    values = np.random.default_rng(0).standard_normal((size.sample + LAGS, size.series))
    for t in range(1, len(values)):
        values[t] += 0.9 * values[t - 1]
    data = pd.DataFrame(values, columns=[f"y{i}" for i in range(size.series)])
    held = range(size.restrictions // RESTRICTED_SERIES)
    signs = svar.irf(list(data.columns[:RESTRICTED_SERIES]), held) >= 0
    with pm.Model() as model:
        var = svar.VAR("var", data, LAGS, prior=svar.Diffuse())
        shocks = svar.Shocks("shocks", var, {"shock": [signs]})
    return model, shocks


def sample(model, draws, callback=None):
    quick = {"tune": 0, "chains": 1, "cores": 1, "compute_convergence_checks": False}
    return pm.sample(draws, model=model, random_seed=1, quiet=True, callback=callback, **quick)


def cpu_seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def least(timing: Callable[[], float]) -> float:
    seconds = []
    while len(seconds) < MOST_REPEATS and sum(seconds) < ENOUGH_SECONDS:
        seconds.append(timing())
    return min(seconds)


def traced(job):
    """Return the most bytes that `job` held at once, and its result."""
    gc.collect()
    tracemalloc.start()
    try:
        result = job()
        return tracemalloc.get_traced_memory()[1], result
    finally:
        tracemalloc.stop()


def measure_sampling(model, draws):
    """Time the draws from the first to the last, which leaves out the start-up."""
    timings = []
    for _ in range(2):
        clock = []
        sample(model, draws, lambda clock=clock, **_: clock.append(time.process_time()))
        timings.append(clock[-1] - clock[0])
    peak, idata = traced(partial(sample, model, draws))
    result = sum(array.nbytes for array in idata.posterior.data_vars.values())
    return Cost(min(timings), peak, result), idata


def measure(size):
    """Return the `Cost` of each job."""
    model, shocks = declare(size)
    cost, idata = measure_sampling(model, size.draws)
    costs, form = {"sampling": cost}, svar.irf(f"y{RESTRICTED_SERIES}", range(size.horizon))
    bound = partial(shocks.identified_set, idata, "shock", form, progressbar=False)
    jobs = {
        "responses": partial(shocks.impulse_responses, idata, size.horizon - 1),
        "bounds": bound,
        "robust interval": partial(svar.robust_interval, bound()),
        "variance shares": partial(shocks.variance_decomposition, idata, size.horizon - 1),
        "history": partial(shocks.historical_decomposition, idata),
    }
    for name, job in jobs.items():
        peak, result = traced(job)
        held = result.nbytes + sum(coord.nbytes for coord in result.coords.values())
        costs[name] = Cost(least(partial(cpu_seconds, job)), peak, held)
    return costs


def report() -> str:
    """Return the tables of docs/scale.md."""
    base = Size()
    cases = {name: base._replace(**{name: 10 * getattr(base, name)}) for name in Size._fields}
    with threadpool_limits(1), warnings.catch_warnings():
        # Sixty series leave few degrees of freedom; an explosive draw costs what any other does.
        warnings.filterwarnings("ignore", ".* an explosive root")
        measure(base._replace(draws=20))  # loads or compiles the kernels
        bases, grown = [], {}
        for i, (name, size) in enumerate(cases.items()):
            if i % 2 == 0:  # every ratio depends on the base, and a shared machine drifts
                bases.append(measure(base))
            grown[name] = measure(size)
    first = {job: Cost(*np.median([costs[job] for costs in bases], axis=0)) for job in bases[0]}
    times = {"base, ms": {job: f"{1e3 * cost.seconds:,.1f}" for job, cost in first.items()}}
    peaks = {"base, MB": {job: f"{cost.peak / MEGABYTE:,.1f}" for job, cost in first.items()}}
    excess = {}
    for name, costs in grown.items():
        needed = {job: n / arithmetic(base)[job] for job, n in arithmetic(cases[name]).items()}
        times[name], peaks[name], excess[name] = {}, {}, {}
        for job, cost in costs.items():
            seconds, peak, result = np.divide(cost, first[job])
            times[name][job] = f"{seconds:,.1f} ({needed[job]:,.1f})"
            peaks[name][job] = f"{peak:,.1f} ({result:,.1f})"
            excess[name][job] = round(max(cost.peak - 2 * cost.result, 0) / MEGABYTE)
    tables = {
        "CPU time at ten times each size, over the base (what the arithmetic needs)": times,
        "Peak memory, over the base (the result's own growth)": peaks,
        "Peak memory beyond twice the result, MB": excess,
    }
    parts = [f"{title}\n{pd.DataFrame(table).to_string()}" for title, table in tables.items()]
    sizes = ", ".join(f"{name} {value}" for name, value in base._asdict().items())
    return "\n\n".join([f"Growth from a base of {sizes}, lags {LAGS}", *parts])


if __name__ == "__main__":
    print(report())
