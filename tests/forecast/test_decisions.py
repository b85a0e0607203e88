import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize

from fleetrel import DataError, simulate


def test_cost_and_downtime_match_simulation():
    rng = np.random.default_rng(0)
    df = simulate(100, as_of="2025-01-01", seed=0)
    failures = df[df["event"] == "failure"]
    cost, hours = rng.gamma(2, 300, len(failures)), rng.gamma(3, 2, len(failures))
    finished = failures["date"] + pd.to_timedelta(hours, "h")
    repairs = failures.assign(event="repair", cost=cost - 50, finished=finished)
    ahead = pd.concat([df.assign(cost=50.0), repairs]).rel.forecast("30d")
    counts = rng.choice(200, 20_000, p=ahead.pmf(np.arange(200)) / ahead.cdf(199))
    for ours, past in ((ahead.cost(), cost), (ahead.downtime(), hours)):
        totals = [rng.choice(past, n).sum() for n in counts]
        assert ours.mean == approx(ahead.mean * past.mean())
        assert ours.interval(0.9) == approx(np.quantile(totals, [0.05, 0.95]), rel=0.03)
    assert ahead.cost(per_failure=10).interval() == tuple(10 * n for n in ahead.interval())


def test_downtime_follows_the_unit_in_its_header():
    df = pd.DataFrame({"time": [10, 30, 70], "Downtime (min)": [60, 120, 180]})
    ahead = df.rel(end=100, downtime="Downtime (min)").forecast(10)
    assert ahead.downtime().mean == approx(2 * ahead.mean)


def test_an_unreadable_cost_stops_only_the_cost_forecast():
    df = pd.DataFrame({"time": [10, 30, 70], "cost": [5, "$7", 9]})
    ahead = df.rel(end=100).forecast(10)
    with pytest.raises(DataError, match=r"row 1, has a cost of '\$7'"):
        ahead.cost()
    with pytest.raises(DataError, match="per_failure"):
        ahead.downtime()


def test_the_replacement_age_minimises_the_cost_rate():
    fit = simulate(60, beta=2.2, k=2, seed=0).rel.compound()
    best = fit.replacement_age(repair_cost=100, replacement_cost=900)
    found = optimize.minimize_scalar(
        lambda age: (900 + 100 * fit.expected_failures(age)) / age, bounds=(1, 1e4)
    )
    assert (best.age, best.cost_rate) == approx((found.x, found.fun), rel=1e-5)
    ages = best.by_system["replacement_age"]
    own_intensity = fit.by_system["lambda_"][ages.index] * fit.beta * ages ** (fit.beta - 1)
    assert list(100 * own_intensity) == approx([best.cost_rate] * 60)


def test_a_fleet_that_improves_is_never_replaced():
    best = simulate(beta=0.6, theta=50, seed=0).rel.nhpp().replacement_age(100, 900)
    assert best.age == np.inf
    assert "never pays" in str(best)


def test_bad_actors_are_the_planted_ones():
    lemon = simulate(1, theta=100, age=1000, seed=1).assign(system=0)
    fleet = pd.concat([simulate(500, seed=0), lemon])
    assert fleet.rel.compound().bad_actors(0.001).index.tolist() == [0]
