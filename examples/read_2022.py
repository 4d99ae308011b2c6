"""Replicate Read (2022): Tables 1 and 2, the KS comparison, and the three figures.

    python read_2022.py monetary.csv [--out FOLDER] [--draws 1000] [--seconds 10]

Matthew Read, "Algorithms for Inference in SVARs Identified with Sign and Zero Restrictions", The
Econometrics Journal, 2022. docs/replication.md says where to get the data.

The paper does not say whether its VAR has a constant, so shares are shown both ways. Times and
the first two figures are without one, and the last figure shows both.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import pymc_svar as svar

LAGS = 12
SERIES = ["ffr", "gdp", "deflator", "commodity", "total_reserves", "nonborrowed_reserves"]
FALLING = ["deflator", "commodity", "nonborrowed_reserves"]
VOLCKER = "1979-10"
HORIZON = 60


class Case(NamedTuple):
    """Uhlig's signs up to `last_horizon`, if it is not None, and perhaps the shock rank."""

    last_horizon: int | None
    shock_rank: bool = False


SETS = {"(1)": Case(None), "(2)": Case(5), "(3)": Case(11), "(4)": Case(23)}
SHOCK_RANK = Case(5, shock_rank=True)

# The paper's figures for sets (1) to (4). Its times are from MATLAB on a laptop.
PAPER_EMPTY = {
    "chebyshev": [0, 0.6, 6.5, 31.6],
    "rejection": [0, 1.0, 8.0, 35.4],
    "vertices": [0, 0.6, 6.5, 31.6],
}
PAPER_EMPTY_SECONDS = {
    "chebyshev": [9.86, 9.26, 9.38, 9.64],
    "rejection": [0.04, 6.55, 50.55, 223.51],
    "vertices": [0.17, 4.26, 103.78, 3277.2],
}
PAPER_DRAW_SECONDS = {"gibbs": [13, 13, 14, 19], "rejection": [3, 13, 61, 352]}
PAPER_BOUND_SECONDS = {
    "chebyshev + gradient": [407, 591, 759, 887],
    "rejection + gradient": [396, 609, 797, 1270],
    "active_set": [10, 1537, 10638, 85990],
}


def read_monetary(path):
    return pd.read_csv(path, index_col="date", parse_dates=True)[SERIES]


def restrictions(case):
    written = [
        svar.a0(["total_reserves", "nonborrowed_reserves"]) == 0,
        svar.a0("ffr") >= 0,
        svar.a0(["gdp", "deflator"]) <= 0,
        svar.irf("ffr", 0) >= 0,
    ]
    if case.last_horizon is not None:
        horizons = range(case.last_horizon + 1)
        written += [svar.irf("ffr", horizons) >= 0, svar.irf(FALLING, horizons) <= 0]
    if case.shock_rank:
        written.append(svar.largest_shock(VOLCKER))
    return written


def declare(data, case, constant=True):
    """Return the model, and its shock; without a case, the VAR alone."""
    with pm.Model() as model:
        # As in the paper, although September 2001 dominates the reserves.
        options = {"prior": svar.Diffuse(), "volatility": "constant"}
        var = svar.VAR("var", data, lags=LAGS, constant=constant, **options)
        shocks = case and svar.Shocks("shocks", var, {"monetary": restrictions(case)})
    return model, shocks


def sample(model, draws, seed=2022):
    with model, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The identified set is empty at")  # printed below
        quick = {"tune": 0, "chains": 1, "quiet": True, "compute_convergence_checks": False}
        return pm.sample(draws, random_seed=seed, **quick)


def cholesky_responses(B, L, horizon):
    """Return the responses (horizon + 1, n, n) to the Cholesky shocks."""
    n = len(L)
    history = np.zeros(((horizon + LAGS) * n, n))  # newest first
    history[horizon * n : (horizon + 1) * n] = L
    for now in range((horizon - 1) * n, -1, -n):
        history[now : now + n] = B[:, : n * LAGS] @ history[now + n : now + n + n * LAGS]
    return history.reshape(-1, n, n)[horizon::-1]


def restriction_rows(B, L, last_horizon):
    """Return the paper's matrices S and F, for its algorithms to work on through svar.Cone."""
    a0, paths = np.linalg.inv(L).T, cholesky_responses(B, L, last_horizon or 0)
    signs = [a0[[0]], -a0[[1, 2]], paths[:, 0]]
    if last_horizon is not None:
        signs += [-paths[:, SERIES.index(name)] for name in FALLING]
    return np.vstack(signs), a0[[4, 5]]


def draw_phi(data, draws, constant):
    """Return draws (B, L) from the reduced-form posterior, whether or not their sets are empty."""
    posterior = sample(declare(data, None, constant)[0], draws).posterior
    L = np.linalg.cholesky(posterior["var_Sigma"].values[0])
    return list(zip(posterior["var_B"].values[0], L, strict=True))


def timed(job, items, budget):
    """Run `job` on items until `budget` seconds are gone; return results, and seconds for 1,000."""
    job(items[0])  # loads compiled code
    results, start = [], time.perf_counter()
    for item in items:
        results.append(job(item))
        if time.perf_counter() - start > budget:
            break
    return results, 1000 * (time.perf_counter() - start) / len(results)


def cell(ours, paper=None, used=None, wanted=None):
    """Show our figure, the paper's, and how many draws ours rests on if they are fewer."""
    text = f"{ours:,.0f}" if ours >= 100 else f"{ours:.3g}"
    text += "" if paper is None else f" [{paper:,g}]"
    return text + (f" (on {used})" if used != wanted else "")


def show(title, table):
    print(f"\n{title}\n{pd.DataFrame(table).T.to_string()}")


def beside(paper, method, row):
    return paper[method][row] if method in paper else None


def table_1(phi, budget, constant):
    shares, seconds = {}, {}
    for row, (name, case) in enumerate(SETS.items()):
        matrices = [restriction_rows(B, L, case.last_horizon) for B, L in phi]
        shares[name], seconds[name] = {}, {}
        for method in ("chebyshev", "rejection", "vertices", "auto"):
            rng = np.random.default_rng(row)

            def test(rows, method=method, rng=rng):
                return svar.Cone(*rows).is_empty(method, rng=rng)

            verdicts, took = timed(test, matrices, budget)
            counts = len(verdicts), len(phi)
            shares[name][method] = cell(
                100 * np.mean(verdicts), beside(PAPER_EMPTY, method, row), *counts
            )
            seconds[name][method] = cell(took, beside(PAPER_EMPTY_SECONDS, method, row), *counts)
    show(f"Table 1: empty sets in per cent, {'with' if constant else 'without'} a constant", shares)
    if not constant:
        show("Table 1: seconds for 1,000 tests", seconds)


def table_2(data, phi, budget):
    draw_seconds, bound_seconds, rng = {}, {}, np.random.default_rng(2)
    targets = [cholesky_responses(B, L, HORIZON)[:, SERIES.index("gdp")] for B, L in phi]

    # Each job returns None where it finds the set empty, and its time counts towards the others.
    def draw(test, method):
        def job(item):
            cone = svar.Cone(*item[0])
            return None if cone.is_empty(test, rng=rng) else cone.sample(1, rng, method)

        return job

    def bound(test, method):
        def job(item):
            cone = svar.Cone(*item[0])
            return None if cone.is_empty(test, rng=rng) else cone.bounds(item[1], method)

        return job

    def reject(item):  # the search that shows a set to be nonempty also gives its draw
        return None if svar.Cone(*item[0]).is_empty("rejection", rng=rng) else True

    draw_jobs = {"gibbs": draw("chebyshev", "gibbs"), "rejection": reject}
    bound_jobs = {
        "chebyshev + gradient": bound("chebyshev", "gradient"),
        "rejection + gradient": bound("rejection", "gradient"),
        "active_set": bound("auto", "active_set"),
        "auto": bound("auto", "auto"),
    }
    for row, (name, case) in enumerate(SETS.items()):
        matrices = [restriction_rows(B, L, case.last_horizon) for B, L in phi]
        items = list(zip(matrices, targets, strict=True))
        for jobs, paper, table in (
            (draw_jobs, PAPER_DRAW_SECONDS, draw_seconds),
            (bound_jobs, PAPER_BOUND_SECONDS, bound_seconds),
        ):
            table[name] = {}
            for method, job in jobs.items():
                results, took = timed(job, items, budget)
                kept = np.mean([result is not None for result in results]) or np.nan
                table[name][method] = cell(
                    took / kept, beside(paper, method, row), len(results), len(items)
                )
        model, _ = declare(data, case, constant=False)
        draw_seconds[name]["pm.sample"] = cell(
            timed(lambda m: sample(m, 1000), [model], 0)[1] / 1000
        )
    show("Table 2: seconds for 1,000 draws of q (pm.sample also draws phi)", draw_seconds)
    show("Table 2: seconds for 1,000 identified sets of output at 61 horizons", bound_seconds)


def figure_1(phi, draws, folder):
    B, L = phi[0]
    cone, rng = svar.Cone(*restriction_rows(B, L, None)), np.random.default_rng(1)
    output = 100 * L[SERIES.index("gdp")]
    gibbs, rejection = (cone.sample(draws, rng, name) @ output for name in ("gibbs", "rejection"))
    p_value = stats.ks_2samp(gibbs, rejection).pvalue
    print(f"\nKS test of Gibbs against rejection, {draws:,} draws each: p = {p_value:.2f} [0.8]")

    figure, ax = plt.subplots(figsize=(5.5, 3.4), layout="constrained")
    _, edges, _ = ax.hist(gibbs, 60, density=True, alpha=0.4, color="#1f4e79", label="Gibbs")
    ax.hist(rejection, edges, density=True, histtype="step", color="#a6361b", label="Rejection")
    ax.set(xlabel="Impact response of output, per cent", ylabel="Density")
    ax.legend(frameon=False)
    figure.savefig(folder / "histograms.png", dpi=130)


def robust_panels(data, case, constant, draws, series, axes):
    """Plot `series` with their robust bounds; return the bounds and the share of empty sets."""
    model, shocks = declare(data, case, constant)
    idata = sample(model, draws)
    bounds = shocks.identified_set(
        idata, "monetary", svar.irf(series, range(HORIZON + 1)), progressbar=False
    )
    responses = shocks.impulse_responses(idata, HORIZON).sel(series=series)
    svar.plot_responses(responses, bounds=bounds, probs=0.68, axes=axes)
    return bounds, shocks.empty_probability(idata)


def save_grid(figure, path):
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    for ax in figure.axes[2:]:
        ax.set_xlabel("Months")
    figure.savefig(path, dpi=130)


def figure_2(in_per_cent, draws, folder):
    figure, axes = plt.subplots(2, 2, figsize=(8, 6), sharey=True, layout="constrained")
    for ax, (name, case) in zip(axes.flat, SETS.items(), strict=True):
        robust_panels(in_per_cent, case, False, draws, ["gdp"], ax)
        ax.set_title(f"Output under set {name}, per cent")
    save_grid(figure, folder / "output_responses.png")


def figure_3(in_per_cent, draws, folder):
    figure, axes = plt.subplots(2, 2, figsize=(8, 6), sharey="col", layout="constrained")
    table = {"paper": ["about 96", "about 0.95", "61"]}
    for pair, constant in zip(axes, (True, False), strict=True):
        bounds, empty = robust_panels(
            in_per_cent, SHOCK_RANK, constant, draws, ["ffr", "gdp"], pair
        )
        name = "with a constant" if constant else "without a constant"
        pair[0].set_title(f"Funds rate, points, {name}")
        pair[1].set_title(f"Output, per cent, {name}")
        output = bounds.sel(series="gdp")
        falls = svar.probability_bounds(output, below=0).sel(horizon=24, bound="lower")
        excludes = svar.posterior_mean_set(output).prod("bound") > 0
        table[name] = [f"{100 * empty:.1f}", f"{float(falls):.2f}", f"{int(excludes.sum())}"]
    columns = [
        "empty sets, %",
        "lower P(output falls at h=24)",
        "horizons where the means exclude 0",
    ]
    show("The shock-rank restriction", pd.DataFrame(table, columns))
    save_grid(figure, folder / "shock_rank.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="the monetary data, as CSV")
    parser.add_argument("--out", type=Path, default=Path(), help="folder for the figures")
    parser.add_argument("--draws", type=int, default=1000, help="draws of phi")
    parser.add_argument("--seconds", type=float, default=10, help="time allowed for each cell")
    options = parser.parse_args()
    if not options.path.is_file():
        parser.error(f"{options.path} is not a file; docs/replication.md says where to get it")
    data = read_monetary(options.path)
    options.out.mkdir(parents=True, exist_ok=True)

    print("Cells read: ours [the paper's]. '(on N)' marks a slow method that ran on only N of")
    print(f"the {options.draws:,} draws of phi; its time is scaled up to 1,000.")
    phi = draw_phi(data, options.draws, constant=False)
    table_1(phi, options.seconds, constant=False)
    table_1(draw_phi(data, options.draws, constant=True), options.seconds, constant=True)
    table_2(data, phi, options.seconds)
    figure_1(phi, 100 * options.draws, options.out)
    in_per_cent = (100 * data).assign(ffr=data["ffr"])
    figure_2(in_per_cent, options.draws, options.out)
    figure_3(in_per_cent, 4 * options.draws, options.out)
    print(f"\nSaved three figures in {options.out.resolve()}")


if __name__ == "__main__":
    main()
