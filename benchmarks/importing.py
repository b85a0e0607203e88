"""Peak memory and time of importing a CSV, at one size and at ten times that size.

python benchmarks/importing.py [ROWS]

ROWS is the larger size, ten million by default. Each import runs in a process of its own, into a
new SQLite file. Needs Linux or macOS, and about 400 bytes of temporary disk for each row.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

SYSTEMS = 10_000
WRITE = f"""
import sys
import numpy as np
import pandas as pd

rng, rows = np.random.default_rng(0), int(sys.argv[2])
for start in range(0, rows, 100_000):
    size = min(100_000, rows - start)
    pd.DataFrame({{
        "Asset": np.char.add("P-", rng.integers(0, {SYSTEMS}, size).astype(str)),
        "Date": np.datetime64("2015-01-01") + rng.integers(0, 3e8, size).astype("m8[s]"),
        "Mode": rng.choice(["seal", "bearing", "motor"], size),
        "Cost": rng.lognormal(5, 1, size).round(2),
    }}).to_csv(sys.argv[1], mode="a", header=not start, index=False)
"""
IMPORT = """
import sys
import fleetrel

result = fleetrel.Fleet(sys.argv[1] + ".db").import_file(sys.argv[1], in_service="2014-01-01")
assert result.records == int(sys.argv[2])
"""


def run(code: str, *arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes that the code takes."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", code, *map(str, arguments)])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The run failed.")
    return time.perf_counter() - began, usage.ru_maxrss / 2 ** (
        20 if sys.platform == "darwin" else 10
    )


def main(rows: int = 10_000_000) -> None:
    results = []
    for size in (rows // 10, rows):
        with TemporaryDirectory() as folder:
            path = Path(folder) / "orders.csv"
            run(WRITE, path, size)
            results.append(run(IMPORT, path, size))
        print("{:>12,} rows: {:6.1f} s, {:4.0f} MB".format(size, *results[-1]), flush=True)
    (small_time, small_peak), (large_time, large_peak) = results
    print(f"Ten times the rows: {large_time / small_time:.1f} times the time, ", end="")
    print(f"{large_peak / small_peak:.2f} times the memory")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
