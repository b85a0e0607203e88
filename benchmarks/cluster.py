"""A forecast from 100 million simulated events in Parquet, on workers that cannot hold them.

    python benchmarks/cluster.py [--events 100000000] [--memory 1GB]

Every partition has rows of every system. Needs the `dask` extra, and 1 GB of disk.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client

import fleetrel  # noqa: F401  (adds ddf.rel)

SYSTEMS, ROWS_A_FILE, BETA, K = 1_000_000, 1_000_000, 1.5, 2.0


def write(folder: Path, events: int) -> float:
    """Returns the gigabytes that the rows would take in pandas."""
    rng = np.random.default_rng(0)
    end = rng.uniform(500, 1500, SYSTEMS)
    mean = rng.gamma(K, 1 / K, SYSTEMS) * end**BETA
    size = 0
    for i in range(events // ROWS_A_FILE + 1):
        if i:
            system = np.repeat(np.arange(SYSTEMS), rng.poisson(mean / mean.sum() * ROWS_A_FILE))
            ages, event = end[system] * rng.random(len(system)) ** (1 / BETA), "failure"
        else:
            system, ages, event = np.arange(SYSTEMS), end, "end"
        frame = pd.DataFrame({"system": system, "time": ages, "event": event})
        frame.to_parquet(folder / f"part.{i}.parquet", index=False)
        size += frame.memory_usage(deep=True).sum()
    return size / 1e9


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100_000_000)
    parser.add_argument("--memory", default="1GB", help="each worker's limit")
    args = parser.parse_args()
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": args.memory}
    with (
        tempfile.TemporaryDirectory() as folder,
        Client(**workers, dashboard_address=None) as client,
    ):
        size, frame = write(Path(folder), args.events), dd.read_parquet(folder)
        start = time.perf_counter()
        frame.memory_usage_per_partition().compute()  # reads every column once
        middle = time.perf_counter()
        forecast = frame.rel.forecast(365)
        ours, plain = time.perf_counter() - middle, middle - start
        fit, peak = forecast.fit, max(client.run(peak_gigabytes).values())
        print(f"{len(frame):,} rows, {size:.1f} GB in pandas; workers peaked at {peak:.2f} GB")
    print(f"forecast: {ours:.0f} s, {ours / plain:.1f} times one plain read")
    print(f"beta {fit.beta:.4f} (truth {BETA}), k {fit.k:.3f} (truth {K})")


if __name__ == "__main__":
    main()
