"""Backtests on two public data sets, beside the textbook forecast and a plain average.

    python benchmarks/backtests.py FOLDER

FOLDER holds gpu_fault_trace.json (StepFun's InfiniteHBD-Trace) and excavator_work_orders.csv
(Hodkiewicz and Ho, 2016).
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import fleetrel


def gpu_trace(folder: Path):
    trace = pd.read_json(folder / "gpu_fault_trace.json", dtype=False)
    faults = trace[trace["event_type"] == "fault_start"]
    failed = list(faults["node_id"].unique())
    servers = failed + [f"never failed {i}" for i in range(400 - len(failed))]
    return faults.rel(
        system="node_id", time="event_time", systems=servers, in_service="2024-03-30", end=349
    )


def excavators(folder: Path):
    """Every work order is a failure, and each machine leaves service at its last one."""
    orders = pd.read_csv(folder / "excavator_work_orders.csv")
    orders = orders[orders["PMType"].str.startswith("PM")]  # all but the line with shifted columns
    return orders.rel(system="Asset", time="BscStartDate", in_service="first", end="last")


def main(folder: Path) -> None:
    gpu, machines = gpu_trace(folder), excavators(folder)
    days = pd.Timestamp("2024-03-30") + pd.to_timedelta(range(90, 301, 30), "D")
    cases = {
        "GPU trace, 30 days, from days 90 to 300": (gpu, "30d", days),
        "GPU trace, 30 days, last 8": (gpu, "30d", 8),
        "GPU trace, 14 days, last 18": (gpu, "14d", 18),
        "Excavators, 90 days, last 8": (machines, "90d", 8),
        "Excavators, 90 days, last 36": (machines, "90d", 36),
        "Excavators, 30 days, last 108": (machines, "30d", 108),
        "Excavators, 1 year, last 8": (machines, "1 year", 8),
    }
    warnings.simplefilter("ignore", fleetrel.DataWarning)
    rows = {}
    for name, (rel, horizon, origins) in cases.items():
        ours = rel.backtest(horizon, origins)
        textbook = rel.backtest(horizon, origins, uncertainty=False)
        scores = {**ours.scores.T, "textbook": textbook.scores.loc["fleetrel"]}
        rows[name] = {
            method: f"{row.held:.0f} of {row.origins:.0f}, {row.interval_score:.0f}"
            for method, row in scores.items()
        }
        if len(ours) == 8:
            print(name, ours, sep="\n", end="\n\n")
    print("Times held, and interval score", pd.DataFrame(rows).T.to_string(), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
