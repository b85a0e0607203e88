"""The fits against a likelihood written out plainly, closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, special, stats

from fleetrel import DataError, DataWarning, simulate

FLEET = simulate(30, k=1.5, seed=1)
START = 200
LATE = FLEET[FLEET["time"] > START]


def plain_loglik(beta, lambda_, k):
    failures = LATE[LATE["event"] == "failure"]
    end = LATE[LATE["event"] == "end"].set_index("system")["time"]
    n = failures.groupby("system").size().reindex(end.index, fill_value=0).to_numpy()
    exposure, gamma = end.to_numpy() ** beta - START**beta, lambda_ / k
    own = special.gammaln(n + k) - special.gammaln(k) + n * np.log(gamma)
    own -= (n + k) * np.log1p(gamma * exposure)
    return n.sum() * np.log(beta) + (beta - 1) * np.log(failures["time"]).sum() + own.sum()


# Each gives (beta, lambda, k) from the quantity's value and two free numbers near the estimate.
HELD = {
    "beta": lambda value, a, b: (value, (400 * a) ** -value, b),
    "theta": lambda value, a, b: (a, value**-a, b),
    "lambda_": lambda value, a, b: (a, value, b),
    "k": lambda value, a, b: (a, (400 * b) ** -a, value),
    "gamma": lambda value, a, b: (a, value * b, b),
    "intensity": lambda value, a, b: (a, value / (a * 900 ** (a - 1)), b),
    "expected_failures": lambda value, a, b: (a, value / 900**a, b),
}


@pytest.mark.parametrize("name", HELD)
def test_profile_bounds_lie_on_the_likelihood_contour(name):
    fit = LATE.rel(start=START).compound()
    assert fit.loglik == approx(plain_loglik(fit.beta, fit.lambda_, fit.k))
    row = fit.conf_int().loc[name] if name in fit.params else fit.bounds(name, 900).iloc[0]
    for bound in row[["lower", "upper"]]:
        best = optimize.minimize(
            lambda x, value=bound: -plain_loglik(*HELD[name](value, *np.exp(x))),
            [0.3, 0.3],
            method="Nelder-Mead",
            options={"xatol": 1e-4, "fatol": 1e-5},
        )
        assert 2 * (fit.loglik + best.fun) == approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_covariance_is_the_inverse_of_the_observed_information():
    from statsmodels.tools.numdiff import approx_hess

    fit, names = LATE.rel(start=START).compound(), ["beta", "theta", "k"]
    hessian = approx_hess(
        fit.params[names].to_numpy(), lambda p: plain_loglik(p[0], p[1] ** -p[0], p[2])
    )
    assert fit.cov.loc[names, names].to_numpy() == approx(np.linalg.inv(-hessian), rel=1e-3)
    assert fit.aic == approx(6 - 2 * fit.loglik)


@pytest.mark.parametrize("name", ["beta", "theta"])
@pytest.mark.parametrize("end", [None, 120])
def test_tests_and_bounds_agree(name, end):
    fit = pd.DataFrame({"time": [10, 35, 50, 70, 82, 90, 99]}).rel(end=end).nhpp()
    lower, upper = fit.conf_int(0.9).loc[name, ["lower", "upper"]]
    assert fit.conf_int(0.95, side="lower").loc[name, "lower"] == approx(lower)
    assert fit.conf_int(0.95, side="lower").loc[name, "upper"] == np.inf
    assert fit.test(**{name: lower}, alternative="greater").p_value == approx(0.05, abs=1e-4)
    assert fit.test(**{name: upper}, alternative="less").p_value == approx(0.05, abs=1e-4)
    assert fit.test(**{name: upper}).p_value == approx(0.1, abs=2e-4)


def test_curves_follow_the_formulas():
    fit = FLEET.rel.nhpp()
    beta, theta, ages = fit.beta, fit.theta, np.array([50.0, 700.0])
    assert fit.expected_failures(ages) == approx((ages / theta) ** beta)
    assert fit.intensity(ages) == approx(beta / theta * (ages / theta) ** (beta - 1))
    assert fit.mtbf(700) == approx(1 / fit.intensity(700))
    assert fit.cumulative_mtbf(700) == approx(beta * fit.mtbf(700))
    assert fit.reliability(30, age=700) == approx(
        np.exp((700 / theta) ** beta - (730 / theta) ** beta)
    )
    third = fit.time_to_failure(3)
    assert third.mean == approx(theta * special.gamma(3 + 1 / beta) / 2)
    assert third.sf(700) == approx(stats.poisson.cdf(2, (700 / theta) ** beta))


def test_a_systems_own_rate_and_next_failure():
    fit = FLEET.rel.compound()
    rows = FLEET[FLEET["system"] == 3]
    n, age = len(rows) - 1, rows["time"].max()
    own = stats.gamma(fit.k + n, scale=1 / (1 / fit.gamma + age**fit.beta))
    row = fit.by_system.loc[3]
    assert row["lambda_"] == approx(own.mean())
    assert row["lower"] < own.ppf(0.025) < own.ppf(0.975) < row["upper"]
    rng = np.random.default_rng(0)
    second = (age**fit.beta + rng.gamma(2, size=200_000) / own.rvs(200_000, rng)) ** (1 / fit.beta)
    assert fit.next_failure(3, m=2).interval(0.8) == approx(
        np.quantile(second - age, [0.1, 0.9]), 0.02
    )
    mean = fit.lambda_ * 500**fit.beta
    assert fit.new_system(500).stats() == approx((mean, mean * (1 + fit.gamma * 500**fit.beta)))


def test_intervals_for_systems_rates_hold():
    rng, held = np.random.default_rng(0), []
    for _ in range(100):
        relative, ends = rng.gamma(2, 0.5, 30), rng.uniform(500, 1500, 30)
        system = np.repeat(np.arange(30), rng.poisson(relative * (ends / 400) ** 1.5))
        df = pd.DataFrame(
            {"system": system, "time": ends[system] * rng.random(len(system)) ** (2 / 3)}
        )
        table = (
            df.rel(systems=range(30), end=dict(enumerate(ends))).compound().by_system.sort_index()
        )
        truths = {"": relative * 400**-1.5, "relative_": relative}
        held.append(
            [
                ((table[f"{p}lower"] < x) & (x < table[f"{p}upper"])).mean()
                for p, x in truths.items()
            ]
        )
    assert (abs(np.mean(held, axis=0) - 0.95) < 3 * np.std(held, axis=0) / 10).all()


def test_exact_curve_bounds_agree_with_theta_and_with_crow():
    fit = pd.DataFrame({"time": [10, 35, 50, 70, 82, 90, 99]}).rel.nhpp()
    lower, upper = fit.conf_int().loc["theta", ["lower", "upper"]]
    curve = fit.bounds("expected_failures", [lower, upper])
    assert (curve["upper"].iloc[0], curve["lower"].iloc[1]) == approx((1, 1), rel=1e-5)
    crow = fit.demonstrated_mtbf()[["lower", "upper"]]
    assert list(fit.bounds("mtbf", 99).iloc[0][["lower", "upper"]]) == approx(list(crow), rel=1e-4)


def test_constant_rate_is_exact():
    fit = pd.DataFrame({"time": [10, 35, 70]}).rel(end=100).nhpp("hpp")
    lower, upper = stats.chi2.ppf([0.025, 0.975], [6, 8]) / 200
    assert fit.conf_int()[["lower", "upper"]].to_numpy().ravel() == approx(
        [lower, upper, 1 / upper, 1 / lower]
    )
    assert (fit.rate, fit.loglik) == approx((0.03, 3 * np.log(0.03) - 3))


def test_nothing_failed_gives_a_bound_and_a_forecast():
    rel = pd.DataFrame({"system": ["a", "b"], "time": [600, 400], "event": "end"}).rel
    fit = rel.nhpp("hpp")
    assert fit.rate == 0
    assert fit.conf_int(0.9, side="lower").loc["mtbf", "lower"] == approx(1000 / np.log(10))
    assert "Nothing has failed" in str(fit)
    assert fit.forecast(500).mean == approx(0.5, rel=0.05)  # Jeffreys: half a failure in 1,000
    with pytest.raises(DataError, match=r"no failures.*hpp"):
        rel.compound()


@pytest.mark.parametrize("model", ["power_law", "log_linear"])
@pytest.mark.parametrize("times", [[5], [5, 5, 5]])
def test_failures_at_one_age(model, times):
    rel = pd.DataFrame({"time": times}).rel
    with pytest.raises(DataError, match="very end"):
        rel.nhpp(model)
    fit = rel(end=20).nhpp(model)
    assert fit.expected_failures(20) == approx(len(times))
    assert not fit.conf_int().isna().any(axis=None)
    assert np.isfinite(fit.forecast(10).std)


def test_one_late_failure_gives_no_wild_mean():
    with pytest.warns(DataWarning, match="too few failures"):
        ahead = pd.DataFrame({"time": [330]}).rel(end=356).forecast(90)
    assert ahead.mean < ahead.interval()[1]


def test_a_rate_that_falls_too_fast_is_flagged():
    with pytest.warns(DataWarning, match="fall off"):
        fit = pd.DataFrame({"time": [101, 102, 105, 110]}).rel(start=100, end=200).compound()
    assert not fit.conf_int().isna().any(axis=None)
    assert 0 < fit.forecast(100).mean < 10


def test_the_summary_claims_only_what_the_interval_supports():
    assert "more frequent" in str(simulate(beta=2, seed=0).rel.nhpp())
    assert "less frequent" in str(simulate(beta=0.5, theta=50, seed=0).rel.nhpp())
    assert "no clear trend" in str(pd.DataFrame({"time": [40, 70, 90]}).rel(end=100).nhpp())


@pytest.mark.parametrize("rel", [FLEET.rel, LATE.rel(start=START)])
@pytest.mark.filterwarnings("ignore:Failures fall off")
def test_fits_by_group_match_fits_one_at_a_time(rel):
    table = rel.nhpp(by="system")
    assert (table.loc[table["failures"] == 0, "note"] == "There are no failures to fit.").all()
    for system in table.index[table["failures"] > 1][:8]:
        fit = type(rel)(rel._frame[rel._frame["system"] == system], rel._options).nhpp()
        row = table.loc[system, ["beta", "theta", "beta_lower", "beta_upper"]]
        assert list(row) == approx([fit.beta, fit.theta, *fit.conf_int().loc["beta"][:2]], rel=1e-4)


def test_a_group_without_data_does_not_stop_the_rest():
    idle = pd.DataFrame({"system": [99], "time": [5.0], "event": "end", "site": None})
    table = pd.concat([FLEET.assign(site="north"), idle]).rel.compound(by="site")
    assert table.loc["north", "k"] == approx(FLEET.rel.compound().k)
    assert "no failures" in table["note"].iloc[1]


@given(st.integers(0, 10**6), st.floats(0.5, 6), st.sampled_from([0.7, np.inf]))
def test_unit_and_row_order_change_no_conclusion(seed, beta, k):
    years = simulate(12, beta=beta, theta=2, k=k, age=(2.5, 4), seed=seed)
    factor = 365.25 * 86_400
    seconds = years.assign(time=years["time"] * factor).sample(frac=1, random_state=seed)
    one, other = years.rel.compound(), seconds.rel.compound()
    assert (other.beta, other.theta, 1 / other.k) == approx(
        (one.beta, one.theta * factor, 1 / one.k), 1e-5
    )
    assert other.test(beta=1).p_value == approx(one.test(beta=1).p_value, abs=1e-6)
    ahead, same = one.forecast(1), other.forecast(factor)
    assert (same.mean, same.std) == approx((ahead.mean, ahead.std), rel=1e-4)
