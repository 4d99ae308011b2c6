"""Two chains on two cores: in PyMC's processes, and on a cluster of two local workers."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm

import pymc_svar as svar
from benchmarks.paper import CASES, Idle
from benchmarks.timing import micro, spread, wall_clock
from examples import large_model
from examples import read_2022 as paper
from tests.clusters import local_client

_QUICK = {"tune": 0, "chains": 2, "quiet": True, "compute_convergence_checks": False}


def _sample(model, draws, cores, **options):
    return wall_clock(pm.sample, draws, model=model, cores=cores, **_QUICK, **options)[0]


def cores(folder, repeats):
    """Two chains on two cores against one core, in elapsed time; the workers are running."""
    data, table, repeats = paper.read_monetary(folder / "monetary.csv"), {}, min(repeats, 3)
    runs = {
        "(2)": (paper.declare(data, CASES["(2)"])[0], 50_000),
        "shock rank": (paper.declare(data, CASES["shock rank"])[0], 20_000),
        "large model": (large_model.declare(folder / "fred_qd_30.csv")[0], 500),
    }
    with warnings.catch_warnings(action="ignore"), local_client(2, processes=True) as client:

        def on_cluster(model, draws, **options):
            options |= _QUICK
            return wall_clock(svar.sample_on_cluster, client, draws, model=model, **options)[0]

        for name, (model, draws) in runs.items():
            _sample(model, 2, 1), on_cluster(model, 2)  # loads the kernels
            one, two, cluster = np.transpose(
                [
                    [
                        _sample(model, draws, 1, random_seed=seed),
                        _sample(model, draws, 2, random_seed=seed),
                        on_cluster(model, draws, random_seed=seed),
                    ]
                    for seed in range(repeats)
                ]
            )
            table[name] = {
                "draws a chain": draws,
                "one core, s": f"{np.median(one):.1f}",
                "times faster: cores=2": spread(one / two, 2),
                "sample_on_cluster": spread(one / cluster, 2),
            }
    model, draws = runs["(2)"][0], 10_000
    idle = [_sample(model, draws, 2, step=Idle(model=model)) / draws for _ in range(repeats)]
    return (
        f"{pd.DataFrame(table).T.to_string()}\n"
        f"With cores=2, a step that draws nothing takes {micro(idle)} us for each draw of a chain"
    )
