"""A million subjects from disk, on two workers whose memory cannot hold them."""

import logging
import os
import signal
import tempfile
import time

import numpy as np
import xarray as xr

import ranktrend
from measuring import need

SHAPE, CHUNK = (1_000_000, 12, 20), 10_000
WORKER_BYTES = 700_000_000


def million_subjects():
    distributed, arrays = need("distributed"), need("dask.array")
    need("zarr")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=WORKER_BYTES,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=logging.CRITICAL,
    )
    with cluster, distributed.Client(cluster) as client, tempfile.TemporaryDirectory() as folder:
        values = arrays.random.default_rng(0).normal(size=SHAPE, chunks=(CHUNK, -1, -1))
        labs = xr.Dataset({"result": (["subject", "time", "lab"], values)})
        labs.to_zarr(folder, mode="w", consolidated=False)
        labs = xr.open_zarr(folder, consolidated=False)
        print(f"dask: {labs.nbytes / 1e9:.2f} GB on two workers of {WORKER_BYTES / 1e9} GB")

        def analyse(data):
            return ranktrend.trend(data, variable="lab", method="asymptotic", textbook=True)

        start = time.perf_counter()
        whole = analyse(labs).compute()
        elapsed = time.perf_counter() - start
        sample = {"subject": np.arange(0, CHUNK * 3, 7)}
        xr.testing.assert_equal(whole.isel(sample), analyse(labs.isel(sample).compute()))
        print(f"dask: a million subjects in {elapsed:.1f} s, equal to the answer in memory")

        victim = next(iter(client.run(os.getpid).values()))
        start = time.perf_counter()
        running = client.compute(analyse(labs))
        time.sleep(elapsed / 3)
        assert not running.done()
        os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        xr.testing.assert_identical(running.result(), whole)
        print(f"dask: the same answer in {time.perf_counter() - start:.1f} s with a worker killed")


ALL = [million_subjects]
