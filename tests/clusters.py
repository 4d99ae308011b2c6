"""Dask clusters on this machine's loopback interface."""

import contextlib

from distributed import Client, LocalCluster


@contextlib.contextmanager
def local_client(workers, threads=1, processes=False):
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            processes=processes,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
