"""Compare a sampler of q with exact draws, at a few draws of phi."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pymc_svar._arguments import warn
from pymc_svar._jit import Floats
from pymc_svar.analysis.evaluation import Target, compile_target, values_at
from pymc_svar.cone.emptiness import find_center
from pymc_svar.cone.exact import exact_draws
from pymc_svar.cone.sampling import METHODS, Sampler, sample_cones
from pymc_svar.cone.status import OK
from pymc_svar.cone.subspace import reduce_cone
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.reduced_form.process import ReducedForm
from pymc_svar.restrictions.rows import rows_at
from pymc_svar.restrictions.system import System
from pymc_svar.restrictions.verdicts import decide_sets

# The chance that a correct sampler is flagged, over all the tests of one check.
_LEVEL = 0.001
_MAX_ATTEMPTS = 50_000
_BLOCK = 100


@dataclass(frozen=True, repr=False, eq=False)
class SamplerCheck:
    """What `Shocks.check_sampler` found. Print it, or pass it to `plot_sampler_check`.

    Attributes
    ----------
    method : str
    passed : bool or None
        False if any test flags the sampler. None if none does, but exact draws were out of reach
        at some draw of phi.
    table : pandas.DataFrame
        A row for each draw of phi, for the quantity whose distribution differs most there.

        ``quantity``, ``ks``, ``p_value``
            That quantity, and its two-sample Kolmogorov-Smirnov test against the exact draws.
            Each of the sampler's draws starts afresh, as it does inside ``pm.sample()``.
        ``flagged``
            Whether `p_value` is below 0.001 divided by the number of tests in the check.
        ``ess``, ``autocorrelation``
            ArviZ's bulk ESS, and the autocorrelation at lag 1, of as many draws from a single
            run of the sampler, as `Cone.sample` makes them.
        ``seconds``, ``exact_seconds``
            The time that each side took for its draws.
        ``exact_from``
            ``"sphere"`` or ``"rays"``: where the exact sampler's proposals came from.
    samples : xarray.DataArray, dims (phi, source, quantity, draw)
        The draws that were compared; `source` is ``"sampler"`` or ``"exact"``.
    """

    method: str
    passed: bool | None
    table: pd.DataFrame
    samples: xr.DataArray

    def __repr__(self) -> str:
        count = len(self.table)
        if self.passed:
            verdict = f"agrees with exact draws at all {count} draws of phi."
        elif self.passed is None:
            unchecked = self.table["p_value"].isna().sum()
            verdict = f"is unchecked at {unchecked} of {count} draws of phi: no exact draws."
        else:
            flagged = self.table["flagged"].sum()
            verdict = f"DIFFERS from exact draws at {flagged} of {count} draws of phi."
            if self.method == "gibbs":
                verdict += ' Its burn-in is too short for this model: raise it, or use "auto".'
        table = self.table.to_string(
            float_format="{:.3g}".format, formatters={"ess": "{:.0f}".format}
        )
        return f'method="{self.method}" {verdict}\n{table}'


def check_sampler(
    reduced: ReducedForm,
    system: System,
    form: object,
    sampler: Sampler,
    phi_draws: int,
    draws: int,
    rng: np.random.Generator,
) -> SamplerCheck:
    """Test `sampler` on the elements of `form`."""
    if system.layout.dimension == 1:
        raise ValueError(f"The shock {system.shock!r} is point-identified: q is not sampled.")
    target = compile_target(form, reduced.design)
    phi = _nonempty_draws(reduced, system, phi_draws, rng)
    cones, targets = rows_at(system.program, phi), rows_at(target.program, phi)
    sample_cones(cones[:1], system.layout, 0, sampler, rng)  # compiles outside the timings

    runs = [_run_both(system, rows, sampler, draws, rng) for rows in cones]
    values = np.array(
        [
            [_values(target, rows, q) for q in vectors]
            for rows, (vectors, _) in zip(targets, runs, strict=True)
        ]
    )  # (phi, [fresh, exact, single run], quantity, draw)
    varying = _varying(target, targets, values)
    values, names = values[:, :, varying], [target.describe(i) for i in varying]

    records = [
        _compare(three, names, _LEVEL / (phi_draws * len(names))) | timing
        for three, (_, timing) in zip(values, runs, strict=True)
    ]
    table = pd.DataFrame(records).rename_axis("phi")
    passed = False if table["flagged"].any() else None if table["p_value"].isna().any() else True
    if passed is None:
        warn(
            "Exact draws are out of reach at some draws of phi, whose sets are too narrow in too "
            "many dimensions, so the sampler is unchecked there. Fewer `draws` may be in reach."
        )
    coords: dict[str, Any] = {"phi": table.index, "source": ["sampler", "exact"], "quantity": names}
    samples = xr.DataArray(values[:, :2], coords, ("phi", "source", "quantity", "draw"))
    return SamplerCheck(METHODS[sampler.method], passed, table, samples)


def _nonempty_draws(
    reduced: ReducedForm, system: System, count: int, rng: np.random.Generator
) -> Phi:
    batches, found = [], 0
    for _ in range(_MAX_ATTEMPTS // _BLOCK + count):
        phi, _ = reduced.draw(_BLOCK, rng)
        nonempty = decide_sets(system, rows_at(system.program, phi)) == OK
        batches.append(phi[nonempty])
        found += len(batches[-1])
        if found >= count:
            return Phi.join(batches)[:count]
    raise ValueError(
        f"Only {found} of over {_MAX_ATTEMPTS:,} draws of phi had a nonempty set, and "
        f"{count} are needed. Call .diagnose() to see why."
    )


def _run_both(
    system: System, rows: Floats, sampler: Sampler, draws: int, rng: np.random.Generator
) -> tuple[list[Floats], dict[str, Any]]:
    """Return fresh draws of q, exact ones (NaN if out of reach) and one run's; and the timings."""
    copies = np.repeat(rows[None], _BLOCK, axis=0)
    start = perf_counter()
    fresh = np.vstack(
        [
            sample_cones(copies[: draws - first], system.layout, 1, sampler, rng)[1][:, 0]
            for first in range(0, draws, _BLOCK)
        ]
    )
    seconds = perf_counter() - start
    single = sample_cones(rows[None], system.layout, draws, sampler, rng)[1][0]

    _, null, normals, _ = reduce_cone(rows, len(system.zeros))
    center = find_center(normals)[1]
    start = perf_counter()
    exact, source = exact_draws(normals, center, draws, rng) or (
        np.full((draws, len(null)), np.nan),
        "",
    )
    timing = {"seconds": seconds, "exact_seconds": perf_counter() - start, "exact_from": source}
    return [fresh, exact @ null, single], timing


def _values(target: Target, rows: Floats, q: Floats) -> Floats:
    return values_at(target, np.broadcast_to(rows, (len(q), *rows.shape)), q).T


def _varying(target: Target, rows: Floats, values: Floats) -> np.ndarray:
    """Find the elements that q moves; the rounding error in the others has no law to test."""
    size = np.abs(values[:, 0]).max(axis=-1) if target.is_ratio else np.linalg.norm(rows, axis=1)
    varying = np.flatnonzero((np.ptp(values[:, 0], axis=-1) > 1e-13 * size).all(axis=0))
    if not len(varying):
        raise ValueError(f"The zeros fix {target.name}, so it cannot test a sampler. Pass another.")
    return varying


def _compare(values: Floats, names: list[str], level: float) -> dict[str, Any]:
    import arviz as az

    fresh, exact, single = values
    test = stats.ks_2samp(fresh, exact, axis=1, method="asymp")
    worst = int(np.argmax(np.nan_to_num(test.statistic)))
    run = stats.zscore(single[worst])
    return {
        "quantity": names[worst],
        "ks": test.statistic[worst],
        "p_value": test.pvalue[worst],
        "flagged": bool(test.pvalue[worst] < level),
        "ess": float(az.ess(run[None])),
        "autocorrelation": float(run[1:] @ run[:-1] / len(run)),
    }
