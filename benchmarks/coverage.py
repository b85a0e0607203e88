"""How often forecast intervals hold on simulated fleets.

    python benchmarks/coverage.py plain     # undated fleets: parameter uncertainty
    python benchmarks/coverage.py shocks    # dated fleets, with shared shocks and without

Each fleet draws its own failures a system, k, beta and horizon. An outcome on the edge of a
discrete interval counts in proportion, which is what randomising gives on average.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import fleetrel


def held(forecast: fleetrel.Forecast, outcome: int, level: float) -> float:
    below, above = forecast.cdf([outcome - 1, outcome])
    low, high = (1 - level) / 2, (1 + level) / 2
    if above - below < 1e-12:
        return float(low <= above <= high)
    return max(min(above, high) - max(below, low), 0) / (above - below)


def draw(rng: np.random.Generator, systems: int, ages: np.ndarray, **options):
    truth = {
        "failures": rng.choice([1, 3, 10]),
        "k": rng.choice([0.5, 2, np.inf]),
        "beta": rng.choice([0.7, 1.0, 1.5, 2.5]),
    }
    theta = ((ages ** truth["beta"]).mean() / truth["failures"]) ** (1 / truth["beta"])
    frame = fleetrel.simulate(
        systems, beta=truth["beta"], theta=theta, k=truth["k"], age=ages, seed=rng, **options
    )
    return frame, truth


def plain(systems: int, run: int) -> dict:
    rng = np.random.default_rng([systems, run])
    horizon = rng.choice([0.1, 0.5, 1.5])
    frame, truth = draw(rng, systems, rng.uniform(0.5, 1.5, systems), horizon=horizon)
    row = {"systems": systems, "horizon": horizon, **truth}
    try:
        fit = frame.rel.compound()
    except fleetrel.DataError:  # nothing failed
        return row
    outcome, ours = frame["future"].sum(), fit.forecast(horizon)
    row["plug-in 95%"] = held(fit.forecast(horizon, uncertainty=False), outcome, 0.95)
    return row | {"95%": held(ours, outcome, 0.95), "80%": held(ours, outcome, 0.8)}


def shocked(shocks: float, run: int) -> dict:
    rng = np.random.default_rng([int(100 * shocks), run])
    systems, horizon = rng.choice([100, 400, 2000]), rng.choice([30, 90])
    ages = rng.uniform(500, 2000) * (rng.uniform(0.3, 1, systems) if run % 2 else np.ones(systems))
    frame, _ = draw(rng, systems, ages, horizon=horizon, as_of="2025-01-01", shocks=shocks)
    fit, outcome = frame.rel.compound(), frame["future"].sum()
    ours, without = fit.forecast(horizon), fit.forecast(horizon, shocks=False)
    lower, upper = ours.interval()
    return {
        "shocks": shocks,
        "95%": held(ours, outcome, 0.95),
        "95%, whole counts": float(lower <= outcome <= upper),
        "shocks=False 95%": held(without, outcome, 0.95),
        "width ratio": (upper - lower) / np.ptp(without.interval()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["plain", "shocks"])
    parser.add_argument("--fleets", type=int, default=1000, help="for each row of the first table")
    args = parser.parse_args()
    study, cases, factors = {
        "plain": (plain, [10, 40, 100, 1000], ["systems", "failures", "k", "beta", "horizon"]),
        "shocks": (shocked, [0, 0.15, 0.3, 0.5], ["shocks"]),
    }[args.study]
    with ProcessPoolExecutor() as pool:
        runs = [pool.map(partial(study, case), range(args.fleets), chunksize=25) for case in cases]
        results = pd.DataFrame([row for rows in runs for row in rows]).dropna()
    for factor in factors:
        groups = results.drop(columns=[f for f in factors if f != factor]).groupby(factor)
        print(groups.mean().round(3).assign(fleets=groups.size()).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
