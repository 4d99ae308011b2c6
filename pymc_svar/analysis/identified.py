"""The identified set of a form at each posterior draw."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np
import xarray as xr

from pymc_svar._arguments import warn
from pymc_svar.analysis.draws import Draws
from pymc_svar.analysis.evaluation import compile_target, values_at
from pymc_svar.cone.emptiness import find_center
from pymc_svar.cone.status import OK, raise_on_failure
from pymc_svar.cone.subspace import reduce_cone
from pymc_svar.cone.targets import Bounder, describe_uncertified
from pymc_svar.restrictions.rows import rows_at
from pymc_svar.restrictions.system import System

BOUND = {"bound": ["lower", "upper"]}
_QUIET_SECONDS = 2.0


def identified_set(
    draws: Draws, system: System, form: object, bounder: Bounder, progressbar: bool
) -> xr.DataArray:
    """Return bounds with dims (chain, draw, the form's, bound), and the coordinate `certified`."""
    target = compile_target(form, draws.design)
    solve = bounder.ratios if target.is_ratio else bounder.linear
    column = draws.shocks.index(system.shock)
    out = np.empty((len(draws.B), target.size, 2))
    certified = np.empty(out.shape, dtype=bool)

    def work() -> Iterator[None]:
        for chunk in draws.chunks(system.generic.size + 2 * target.size * len(system.generic)):
            B, L, q = draws.B[chunk], draws.L[chunk], draws.Q[chunk, :, column]
            cones, targets = rows_at(system.program, B, L), rows_at(target.program, B, L)
            _check_draws(system, cones, q)
            if not np.isfinite(targets).all() or np.abs(targets).max() > 1e150:
                raise ValueError(f"{target.name} overflows at some draws. Use nearer horizons.")
            sampled = values_at(target, targets, q)
            for i, draw in enumerate(range(*chunk.indices(len(out)))):
                _, null, normals, _ = reduce_cone(cones[i], len(system.zeros))
                status, center, _ = find_center(normals)
                raise_on_failure(status)
                if status != OK:
                    raise ValueError(_other_model(system))
                out[draw], certified[draw] = solve(null, normals, center, targets[i])
                yield
            # The sampled q is feasible too, and may beat the best value that a search found.
            reached = np.stack(
                [np.fmin(out[chunk, :, 0], sampled), np.fmax(out[chunk, :, 1], sampled)], axis=-1
            )
            np.copyto(out[chunk], reached, where=~certified[chunk])

    _run(work(), len(out), progressbar)
    if bounder.method == "auto" and not certified.all():
        warn(f"{describe_uncertified(certified)} The coordinate `certified` says which.")
    if (unbounded := np.isinf(out).any(axis=(1, 2))).any():
        warn(
            f"The identified set of {target.name} is unbounded at {unbounded.sum():,} of "
            f"{len(out):,} draws, where the denominator can be zero. Those bounds are infinite, "
            "and so is the set of posterior means; svar.probability_bounds stays informative."
        )
    labels = {"shock": system.shock, **target.labels}
    bounds = draws.label(out, target.coords | BOUND, target.name).assign_coords(labels)
    return bounds.assign_coords(certified=(bounds.dims, certified.reshape(bounds.shape)))


def _check_draws(system: System, cones: np.ndarray, q: np.ndarray) -> None:
    """Refuse draws of phi that were cut by other restrictions than these."""
    slack, room = np.einsum("dir,di->dr", cones, q), 1e-6 * np.linalg.norm(cones, axis=1)
    r = len(system.zeros)
    if (slack < -room).any() or (slack[:, :r] > room[:, :r]).any():
        raise ValueError(_other_model(system))


def _other_model(system: System) -> str:
    return (
        f"Some draws of this trace break the restrictions on the shock {system.shock!r}, so it "
        "comes from another model. Pass the trace that this model gave."
    )


def _run(steps: Iterator[None], total: int, progressbar: bool) -> None:
    """Exhaust `steps`, showing a progress bar once the job has proved long."""
    start = perf_counter()
    for done, _ in enumerate(steps, start=1):
        if progressbar and perf_counter() - start > _QUIET_SECONDS:
            from rich.progress import Progress

            with Progress() as bar:
                task = bar.add_task("Identified sets", total=total, completed=done)
                for _ in steps:
                    bar.advance(task)
