"""Loading and fitting through `Fleet`, beside the bare driver and `pandas.read_sql`.

python benchmarks/database.py [--systems 100000] [SERVER_URL ...]

The simulated fleet has about ten failures a system. SQLite always runs; on each server, the
benchmark makes and drops databases of its own.
"""

import argparse
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from sqlalchemy import NullPool, create_engine

from fleetrel import Fleet

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from databases import scratch_database

END = pd.Timestamp("2025-01-01")
FAILURES = "SELECT system_id AS system, at AS date FROM fleetrel_failures WHERE voided_at IS NULL"


def simulated(size, failures):
    """A roster, and its failures in order of date, as a log holds them."""
    random = np.random.default_rng(0)
    age = random.integers(500, 1500, size)
    names = np.array([f"S{i:06}" for i in range(size)], object)
    systems = pd.DataFrame({"system": names, "in_service": END - pd.to_timedelta(age, "D")})
    counts = random.poisson(failures * random.gamma(4, 1 / 4, size) * (age / 1000) ** 1.4)
    system = np.repeat(np.arange(size), counts)
    ago = age[system] * (1 - random.random(len(system)) ** (1 / 1.4))
    dates = END - pd.to_timedelta(np.floor(ago * 86_400), "s")
    events = pd.DataFrame({"system": names[system], "date": dates})
    return systems, events.sort_values("date", ignore_index=True)


def timed(work, runs=1):
    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def bare_load(url, events):
    """Seconds for the driver alone to insert ready-made rows: by COPY, or else executemany."""
    engine = create_engine(url, poolclass=NullPool)
    ids = pd.read_sql("SELECT name, id FROM fleetrel_systems", engine).set_index("name")["id"]
    days = (events["date"] - pd.Timestamp(0)) / pd.Timedelta(days=1)
    columns = zip(events["system"].map(ids), events["date"].astype(str), days, strict=True)
    rows = [(1, i + 1, *row, "2025-01-01 00:00:00") for i, row in enumerate(columns)]
    target = "fleetrel_failures (fleet_id, id, system_id, at, day, recorded_at)"
    connection = engine.raw_connection()
    cursor = connection.cursor()
    if engine.name == "sqlite":
        cursor.execute("PRAGMA foreign_keys = 1")
        cursor.execute("PRAGMA cache_size = -65536")

    def load():
        if engine.name == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        else:
            marks = ", ".join(["?" if engine.name == "sqlite" else "%s"] * 6)
            cursor.executemany(f"INSERT INTO {target} VALUES ({marks})", rows)
        connection.commit()
        connection.close()

    return timed(load)[0]


def fit_in_pandas(engine):
    roster = pd.read_sql(
        "SELECT id AS system, in_service FROM fleetrel_systems", engine, parse_dates=["in_service"]
    )
    failures = pd.read_sql(FAILURES, engine, parse_dates=["date"])
    return failures.rel(systems=roster, end=END).compound()


def measure(server, systems, events, folder):
    with scratch_database(server, folder) as url, Fleet(url) as fleet:
        fleet.add_systems(systems)
        bare = bare_load(url, events)
    with scratch_database(server, folder) as url, Fleet(url) as fleet:
        fleet.add_systems(systems)
        load, _ = timed(lambda: fleet.add_events(events))
        engine = create_engine(url, poolclass=NullPool, isolation_level="AUTOCOMMIT")
        if engine.name == "postgresql":  # as the server soon would by itself
            with engine.connect() as connection:
                connection.exec_driver_sql("VACUUM ANALYZE")
        in_sql, ours = timed(lambda: fleet.fit(as_of=END), 3)
        in_pandas, theirs = timed(lambda: fit_in_pandas(engine), 3)
        np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-6)
        memory = peak_megabytes(fleet.fit), peak_megabytes(lambda: fit_in_pandas(engine))
    print(
        f"{engine.name:<11} load {load:.1f} s, bare driver {bare:.1f} s, ratio {load / bare:.2f} | "
        f"fit {in_sql:.2f} s, read_sql {in_pandas:.2f} s, ratio {in_sql / in_pandas:.2f} | "
        f"peak memory {memory[0]:.0f} MB, read_sql {memory[1]:.0f} MB",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("servers", nargs="*")
    parser.add_argument("--systems", type=int, default=100_000)
    parser.add_argument("--failures", type=float, default=10, help="for each system")
    arguments = parser.parse_args()
    systems, events = simulated(arguments.systems, arguments.failures)
    print(f"{len(systems):,} systems, {len(events):,} failures. Targets: load 2, fit 0.33.")
    with tempfile.TemporaryDirectory() as folder:
        for server in ["sqlite", *arguments.servers]:
            measure(server, systems, events, Path(folder))
