"""Coverage of lifetime intervals and size of the goodness-of-fit tests, on simulated samples.

python benchmarks/lifetimes.py [samples]
"""

import sys

import numpy as np
import pandas as pd

import fleetrel

WEIBULL = {"beta": 1.8, "theta": 100}


def complete(draw, rng):
    return pd.DataFrame({"time": draw(30)}).rel, {}


def stopped(draw, rng):
    return pd.DataFrame({"time": np.sort(draw(100))[:15]}).rel, {"on_test": 100}


def censored(draw, rng):
    life, leaves = draw(60), rng.uniform(0, 200, 60)
    return pd.DataFrame({"time": np.minimum(life, leaves), "event": life <= leaves}).rel, {}


def late(draw, rng):
    life, entry = draw(100), rng.uniform(0, 80, 100) * (rng.random(100) < 0.8)
    frame = pd.DataFrame({"time": np.minimum(life, entry + 70), "event": life <= entry + 70})
    return frame.assign(entry=entry)[life > entry].rel(start="entry"), {}


def rounded(draw, rng):
    return pd.DataFrame({"time": np.maximum(np.round(draw(100) / 5), 1) * 5}).rel, {}


STUDIES = [
    ("weibull", WEIBULL, complete, "mle"),
    ("weibull", WEIBULL, stopped, "mle"),
    ("weibull", WEIBULL, censored, "mle"),
    ("weibull", WEIBULL, late, "mle"),
    ("lognormal", {"mu": 4.4, "sigma": 0.6}, rounded, "mle"),
    ("exponential", {"rate": 0.01}, stopped, "mle"),
    ("gamma", {"beta": 2.5, "theta": 40}, censored, "mle"),
    ("weibull", WEIBULL, censored, "cdf"),
    ("weibull", WEIBULL, stopped, "hazard"),
]


def study(name, params, scheme, method, samples):
    truth, rng, rows = fleetrel.lifetime(name, **params), np.random.default_rng(6), []
    for _ in range(samples):
        rel, options = scheme(lambda size: truth.b_life(100 * rng.random(size)), rng)
        try:
            fit = rel.life(name, method=method, **options)
            intervals, tests = fit.conf_int(), fit.goodness_of_fit(draws=99)
        except fleetrel.DataError:  # the hazard line may slope the wrong way
            continue
        held = truth.params.between(intervals["lower"], intervals["upper"])
        row = dict(held)
        if method == "mle":
            b10 = fit.bounds("b_life", 10).iloc[0]
            row["B10"] = b10["lower"] <= truth.b_life(10) <= b10["upper"]
        rows.append(row | dict(tests["p_value"] <= 0.05))
    return {
        **100 * pd.DataFrame(rows, dtype=float).mean(),
        "refused": 100 - 100 * len(rows) / samples,
    }


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    print(f"Of {samples} samples: % of 95% intervals that held, and % of 5% tests that rejected")
    for name, params, scheme, method in STUDIES:
        figures = study(name, params, scheme, method, samples)
        shown = ", ".join(f"{label} {value:.1f}" for label, value in figures.items())
        print(f"{name}, {scheme.__name__}, {method}: {shown}", flush=True)
