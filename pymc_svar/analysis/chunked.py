"""Lazy results from a chunked trace: the eager routines, mapped over its chunks by Dask."""

import copy
import functools
import operator
import sys
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pymc_svar._arguments import warn
from pymc_svar._limits import Limits, enforce, limits
from pymc_svar.analysis.draws import Draws
from pymc_svar.analysis.identified import identified_set
from pymc_svar.analysis.responses import Scale, check_scale, scaled_responses
from pymc_svar.analysis.trace import Stored
from pymc_svar.cone.bounds import Bounder
from pymc_svar.reduced_form.phi import Phi
from pymc_svar.restrictions.identification import Identification
from pymc_svar.restrictions.system import System

_THIS_PROCESS = uuid.uuid4().hex


def is_chunked(draws: Draws) -> bool:
    """Whether Dask holds any of the draws."""
    return any(isinstance(part, Stored) and part.is_chunked for part in _parts(draws).values())


def lazy_responses(
    draws: Draws,
    horizon: int,
    cumulative: str | Sequence[str],
    scale: Scale | None,
    systems: Sequence[System],
) -> xr.DataArray:
    """Return `impulse_responses` in the chunks of `draws`."""
    import dask

    if np.iterable(cumulative) and not isinstance(cumulative, str):
        cumulative = tuple(cumulative)  # read later, and once for each chunk
    routine = functools.partial(
        scaled_responses, horizon=horizon, cumulative=cumulative, systems=systems
    )

    def extent() -> Any:
        # No one chunk can tell whether an impact takes both signs, so this pass is made now.
        tasks, _ = _tasks(Draws.impact_extent, draws, with_B=False)
        return np.max(dask.compute(*tasks.flat), axis=0)

    routine(_without_draws(draws), impacts={})  # refuses bad arguments before that pass
    return _map(functools.partial(routine, impacts=check_scale(draws, scale, extent)), draws)


def lazy_identified_set(
    draws: Draws, identification: Identification, column: int, form: object, bounder: Bounder
) -> xr.DataArray:
    """Return `identified_set` in the chunks of `draws`; each warns when it is computed."""
    routine = functools.partial(
        identified_set,
        identification=identification,
        column=column,
        form=form,
        bounder=bounder,
        progressbar=False,
        warn_of_chunk=_warn_the_user,
    )
    return _map(routine, draws)


def _warn_the_user(message: str) -> None:
    """Warn, and from a cluster's worker warn its clients too."""
    if distributed := sys.modules.get("distributed"):
        distributed.warn(message, UserWarning)
    else:
        warn(message)


def _run_chunk(
    routine: Callable[[Draws], Any], blank: Draws, users: Limits, origin: str, *arrays: np.ndarray
) -> Any:
    """Run `routine` on one chunk of the arrays that `blank` lacks, under the user's limits."""
    if origin != _THIS_PROCESS:
        for name in Limits.__slots__:
            setattr(limits, name, getattr(users, name))
    return routine(_with_arrays(blank, arrays))


def _parts(draws: Draws) -> dict[str, Any]:
    """Return the fields of phi, and Q."""
    return vars(draws.phi) | {"Q": draws.Q}


def _with_arrays(draws: Draws, arrays: Sequence[np.ndarray]) -> Draws:
    pairs = zip(_parts(draws).items(), arrays, strict=True)
    parts = {name: replace(part, array=array) for (name, part), array in pairs}
    Q = parts.pop("Q")
    if Q.divisor is not None:
        Q = replace(Q, divisor=parts["L"])
    sample = xr.DataArray(np.empty(Q.array.shape[:2], bool), dims=("chain", "draw"))
    return replace(draws, phi=Phi(**parts), Q=Q, sample=sample)


def _without_draws(draws: Draws) -> Draws:
    shapes = [part.shape[1:] for part in _parts(draws).values()]
    return _with_arrays(draws, [np.empty((0, 0, *shape)) for shape in shapes])


def _tasks(
    routine: Callable[[Draws], Any], draws: Draws, with_B: bool = True
) -> tuple[np.ndarray, tuple[tuple[int, ...], ...]]:
    """Return a grid of delayed calls, and the sizes of its chunks along chain and draw."""
    import dask
    import dask.array as da

    arrays = {name: part.array for name, part in _parts(draws).items()}
    # B is the largest, so its chunks are the ones to keep.
    leader = next(array for array in (arrays["B"], *arrays.values()) if isinstance(array, da.Array))
    sizes = tuple(tuple(size for size in axis if size) for axis in leader.chunks[:2])
    if not with_B:
        arrays["B"] = np.empty((*leader.shape[:2], 0, 0))
    blocks = []
    for array in arrays.values():
        chunks = (*sizes, *((size,) for size in array.shape[2:]))
        if isinstance(array, da.Array):
            array = array.rechunk(chunks)
        else:
            array = da.from_array(array, chunks, name=False)
        blocks.append(array.to_delayed().reshape(array.numblocks[:2]))
    blank = _without_draws(draws)
    task = functools.partial(_run_chunk, routine, blank, copy.copy(limits), _THIS_PROCESS)
    # One node, so that the model's data are sent once and not with every chunk.
    shared = dask.delayed(task, name=f"svar-model-{uuid.uuid4().hex}", traverse=False)
    grid = np.empty(blocks[0].shape, object)
    for place in np.ndindex(grid.shape):
        grid[place] = dask.delayed(operator.call, name="svar-chunk", pure=False)(
            shared, *(block[place] for block in blocks)
        )
    return grid, sizes


def _map(routine: Callable[[Draws], xr.DataArray], draws: Draws) -> xr.DataArray:
    """Join the results of `routine` on each chunk, with their coordinates, computing none."""
    import dask
    import dask.array as da

    # On no draws it checks its arguments and gives the labels.
    template = routine(_without_draws(draws))
    grid, (chains, lengths) = _tasks(routine, draws)
    enforce(
        "result_bytes",
        8 * max(chains) * max(lengths) * int(np.prod(template.shape[2:])),
        "The size in bytes of one chunk of the result",
        "Use smaller chunks, as with .chunk(chain=1, draw=1000)",
    )

    def joined(name: Any, like: xr.DataArray) -> Any:
        def block(i: int, j: int) -> Any:
            values = dask.delayed(_values, pure=False)(grid[i, j], name)
            return da.from_delayed(values, (chains[i], lengths[j], *like.shape[2:]), like.dtype)

        rows = [[block(i, j) for j in range(len(lengths))] for i in range(len(chains))]
        whole = da.concatenate([da.concatenate(row, axis=1) for row in rows])
        dims = (*draws.sample.dims, *like.dims[2:])
        return xr.Variable(dims, whole[(0,) * (2 - draws.sample.ndim)])

    coords = {
        name: joined(name, coord) if "draw" in coord.dims else coord.variable
        for name, coord in template.coords.items()
    }
    result = xr.DataArray(joined(None, template), draws.sample.coords, name=template.name)
    return result.assign_coords(coords).assign_attrs(template.attrs)


def _values(result: xr.DataArray, coord: str | None) -> np.ndarray:
    return (result if coord is None else result[coord]).values
