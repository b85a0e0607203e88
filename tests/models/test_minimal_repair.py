import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fleetrel import DataError, DataWarning

BETA, THETA, FAILURES = 1.7, 50.0, [2, 3, 7]


def draw(rng):
    ages = [THETA * rng.exponential(size=m).cumsum() ** (1 / BETA) for m in FAILURES]
    return pd.DataFrame({"system": np.repeat([1, 2, 3], FAILURES), "time": np.concatenate(ages)})


def test_biases_variances_and_coverage_match_simulation():
    rng, runs = np.random.default_rng(0), 1500
    fits = [draw(rng).rel.minimal_repair() for _ in range(runs)]
    tables = np.array([fit.estimators.to_numpy()[:, :2] for fit in fits])
    errors = {
        "inverse_beta": 1 / tables[..., 0] - 1 / BETA,
        "log_theta": np.log(tables[..., 1] / THETA),
    }
    claimed, scale = fits[0].estimators, fits[0].beta / BETA
    for name, error in errors.items():
        bias, variance = claimed[f"bias_{name}"] * scale, claimed[f"variance_{name}"] * scale**2
        assert (abs(error.mean(axis=0) - bias) < 4 * np.sqrt(variance / runs)).all()
        assert error.var(axis=0) == approx(variance.to_numpy(), rel=0.2)  # 4 standard errors
    rejected = np.mean([fit.test(theta=THETA).p_value < 0.2 for fit in fits])
    assert rejected == approx(0.2, abs=4 * np.sqrt(0.16 / runs))


def test_an_items_raw_estimate_is_its_maximum_likelihood():
    df = draw(np.random.default_rng(1))
    alone = df[df["system"] == 3].rel.nhpp()
    row = df.rel.minimal_repair().by_system.loc[3]
    assert (row["beta_raw"], row["theta_raw"]) == approx((alone.beta, alone.theta))


def test_gaps_give_what_ages_give():
    df = draw(np.random.default_rng(2))
    gaps = df.assign(time=df.groupby("system")["time"].diff().fillna(df["time"]))
    assert list(gaps.rel(gaps=True).minimal_repair().params) == approx(
        list(df.rel.minimal_repair().params)
    )


def test_it_forecasts_from_its_own_estimates():
    df = draw(np.random.default_rng(3))
    fit, ages = df.rel.minimal_repair(), df.groupby("system")["time"].max()
    expected = (((ages + 10) / fit.theta) ** fit.beta - (ages / fit.theta) ** fit.beta).sum()
    assert fit.forecast(10, uncertainty=False).mean == approx(expected)


def test_histories_that_break_its_assumptions_point_to_nhpp():
    rel = pd.DataFrame({"time": [10, 30, 45]}).rel
    with pytest.warns(DataWarning, match="nhpp"):
        rel(end=60).minimal_repair()
    with pytest.raises(DataError, match="nhpp"):
        rel(start=5).minimal_repair()
    with pytest.raises(DataError, match="two failures"):
        pd.DataFrame({"time": [10]}).rel.minimal_repair()
