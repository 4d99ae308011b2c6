"""Sample the chains of a model on a Dask cluster."""

import contextlib
import copy
import time
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm

from pymc_svar._arguments import finite_array, flag, warn, whole_number
from pymc_svar.model._pymc.chains import check_convergence, couples_chains, join_chains
from pymc_svar.parallel.worker import ONE_CHAIN, Outcome, run_chain, versions

_POLL_SECONDS, _FETCH_SECONDS = 1.0, 3600.0
_REFUSED = {
    "cores": "the cluster's workers take their place",
    "mp_ctx": "the cluster starts its own processes",
    "blas_cores": "each chain uses one core",
    "callback": "it would run on the workers",
    "trace": "the chains come back in memory",
    "return_inferencedata": "the result is always a labelled trace",
}


def sample_on_cluster(
    client: Any,
    draws: int = 1000,
    *,
    chains: int = 4,
    random_seed: int | np.random.Generator | None = None,
    model: Any = None,
    progressbar: bool = True,
    quiet: bool = False,
    compute_convergence_checks: bool = True,
    worker_timeout: float = 600.0,
    **options: Any,
) -> Any:
    """Run ``pm.sample()`` with each chain as a task on a Dask cluster.

    One seed gives the same draws on any number of workers, and Dask repeats the chain of a worker
    that is lost. A trial of one draw goes first, so that what is wrong with the model is said
    once, and before the long wait. It needs ``pip install "pymc-svar[dask]"``.

    Parameters
    ----------
    client : dask.distributed.Client
        Its workers need the same packages as this process. Each runs one chain at a time.
    draws : int
        In each chain.
    chains : int
        It does not follow the number of workers, so that the draws do not.
    random_seed : int or numpy.random.Generator, optional
    model : pymc.Model, optional
        The default is that of the enclosing ``with`` block.
    progressbar : bool
        Show how many chains are done.
    quiet : bool
        Show neither the bar nor the convergence checks. Warnings still appear.
    compute_convergence_checks : bool
        Log PyMC's checks, over all the chains.
    worker_timeout : float
        Raise ``TimeoutError`` once the cluster has had no worker for this many seconds.
    **options
        For ``pm.sample()``, such as `tune`, `step`, `initvals` and `var_names`.

    Returns
    -------
    InferenceData or DataTree
        As from ``pm.sample()``: in memory, with variables of shape (chains, draws, ...).

    Examples
    --------
    >>> import numpy as np, pandas as pd, pymc as pm, pymc_svar as svar
    >>> from dask.distributed import Client
    >>> values = np.random.default_rng(0).normal(size=(80, 2))
    >>> with pm.Model() as model:
    ...     var = svar.VAR("var", pd.DataFrame(values, columns=["output", "prices"]), lags=1)
    ...     shocks = svar.Shocks("shocks", var, {"demand": [svar.irf(["output", "prices"]) >= 0]})
    >>> local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    >>> with Client(n_workers=1, processes=False, **local) as client:
    ...     idata = svar.sample_on_cluster(client, 100, chains=2, tune=0, model=model, quiet=True)
    >>> idata.posterior["shocks_impact"].shape
    (2, 100, 2, 1)
    """
    _check_client(client)
    model, chains = pm.modelcontext(model), whole_number("chains", chains, least=1)
    options["draws"] = whole_number("draws", draws, least=1)
    _check_options(options, chains)
    patience = finite_array("worker_timeout", worker_timeout)
    if patience.ndim or patience <= 0:
        raise ValueError(f"`worker_timeout` must be a positive number, not {worker_timeout!r}.")
    quiet = flag("quiet", quiet)
    shown = flag("progressbar", progressbar) and not quiet
    checked = flag("compute_convergence_checks", compute_convergence_checks) and not quiet
    job, rngs, start = _pack(model, options), _generators(random_seed, chains), time.perf_counter()
    said: set[Any] = set()

    def run(count: int, trial: bool) -> Iterator[tuple[int, Any]]:
        # The job travels in each task: data scattered to a worker would be lost with it.
        name = f"svar-{'trial' if trial else 'chain'}-{uuid.uuid4().hex}"
        futures = [
            client.submit(run_chain, job, versions(), rngs[i], i, trial, key=(name, i))
            for i in range(count)
        ]
        try:
            for i, outcome in _finished(client, futures, float(patience)):
                _speak(outcome, said)
                yield i, outcome.trace
        finally:
            client.cancel(futures)

    from rich.progress import track

    list(run(1, trial=True))
    with contextlib.closing(run(chains, trial=False)) as running:  # type: ignore[type-var]
        traces = dict(track(running, "Chains", chains) if shown else running)
    idata = join_chains([traces.pop(i) for i in range(chains)], time.perf_counter() - start)
    if checked:
        check_convergence(idata, model)
    return idata


def _check_client(client: Any) -> None:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            'svar.sample_on_cluster needs Dask. Install it with `pip install "pymc-svar[dask]"`, '
            "or use pm.sample() on this machine."
        ) from error
    if not isinstance(client, Client):
        raise TypeError(
            f"`client` must be a dask.distributed.Client, such as Client(cluster), not {client!r}."
        )
    if client.status != "running" or client.asynchronous:
        state = "asynchronous" if client.status == "running" else client.status
        raise ValueError(f"The client is {state}. Pass an open one, made with Client(cluster).")


def _check_options(options: dict[str, Any], chains: int) -> None:
    for name in options.keys() & _REFUSED:
        raise TypeError(f"Leave out `{name}` on a cluster: {_REFUSED[name]}.")
    starts = options.get("initvals")
    if isinstance(starts, list | tuple) and len(starts) != chains:
        raise ValueError(
            f"`initvals` has {len(starts)} entries for {chains} chains. Give one dict, or one for "
            "each chain."
        )
    if couples_chains(options.get("step")):
        raise ValueError(
            "A population step, such as pm.DEMetropolis, needs all the chains in one place. Use "
            "pm.DEMetropolisZ, or pm.sample()."
        )


def _pack(model: Any, options: dict[str, Any]) -> bytes:
    """Pickle both at once, so that a step in `options` still refers to the model's variables."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps((model, options)))
    except Exception as error:
        raise TypeError(
            f"The model or an option cannot be sent to the workers ({error}). Remove what cannot "
            "be pickled, such as an open file, or use pm.sample(cores=1)."
        ) from error


def _generators(random_seed: Any, chains: int) -> list[np.random.Generator]:
    """Return generators whose next child is the one that ``pm.sample()`` gives each chain."""
    if not isinstance(random_seed, np.random.Generator | None):
        random_seed = whole_number("random_seed", random_seed, least=0)
    parent, rngs = copy.deepcopy(np.random.default_rng(random_seed)), []
    for _ in range(chains):
        rngs.append(copy.deepcopy(parent))
        parent.spawn(1)
    return rngs


def _finished(client: Any, futures: list[Any], patience: float) -> Iterator[tuple[int, Outcome]]:
    """Fetch each result as it comes, while the cluster has workers or may soon have some."""
    from distributed import wait

    pending, staffed = dict(enumerate(futures)), time.monotonic()
    while pending:
        with client.as_current(), contextlib.suppress(TimeoutError):
            wait(list(pending.values()), _POLL_SECONDS, "FIRST_COMPLETED")
        for i in [i for i, future in pending.items() if future.done()]:
            yield i, pending.pop(i).result(_FETCH_SECONDS)
        if client.nthreads():
            staffed = time.monotonic()
        elif pending and time.monotonic() - staffed > patience:
            raise TimeoutError(
                f"The cluster has had no worker for {patience:g} seconds. Start some, or raise "
                "`worker_timeout` if they wait in a queue."
            )


def _speak(outcome: Outcome, said: set[Any]) -> None:
    """Issue here the warnings that are not yet `said`, and raise the chain's error."""
    for (text, category), place in outcome.warned.items():
        if (text, category) not in said:
            said.add((text, category))
            # A chain that runs in this process has replaced the user's filters, until it ends.
            with ONE_CHAIN:
                if category is UserWarning:
                    warn(text)
                else:
                    warnings.warn_explicit(text, category, *place)
    if outcome.error:
        raise outcome.error
