import itertools
import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import fleetrel
from fleetrel import k_of_n, lifetime, parallel, series, shock_model, spares, standby, survivors

UNIFORM = lifetime("uniform", high=10)
EXPONENTIAL = lifetime("exponential", rate=0.1)
WEIBULL = lifetime("weibull", beta=2, theta=10)


def test_reference_values():
    block = series(0.99, parallel(0.95, 0.95), parallel(0.96, 0.92, 0.85), 0.95, 0.82)
    assert block == approx(0.768913, abs=5e-7)
    assert UNIFORM.mttf == approx(5)
    assert series(UNIFORM, UNIFORM, UNIFORM).mttf == approx(2.5)
    assert shock_model(0.15, [1, 0.8, 0.4, 0.2, 0]).reliability(10) == approx(0.616397, abs=5e-7)


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_k_of_n_matches_enumeration(k):
    parts = [UNIFORM, EXPONENTIAL, WEIBULL, stats.gamma(2, scale=3)]

    def enumerated(t):
        up = np.array([lifetime(part).reliability(t) for part in parts])
        states = [s for s in itertools.product([0, 1], repeat=4) if sum(s) >= k]
        return sum(np.where(state, up, 1 - up).prod() for state in states)

    block = k_of_n(k, *parts)
    for t in (1, 6, 12):
        assert block.reliability(t) == approx(enumerated(t))
        assert block.density(t) == approx((enumerated(t - 1e-4) - enumerated(t + 1e-4)) / 2e-4)


def test_like_parts():
    assert k_of_n(2, 0.9, n=3) == approx(0.972)
    assert k_of_n(2, EXPONENTIAL, n=3).mttf == approx(10 / 3 + 10 / 2)
    assert parallel([EXPONENTIAL] * 2).variance == approx(125)


def test_blocks_stay_accurate_at_both_extremes():
    pair = parallel(EXPONENTIAL, EXPONENTIAL)
    assert pair.unreliability(1e-9) == approx(1e-20, rel=1e-8, abs=0)
    assert pair.hazard([0, 1e15]) == approx([0, 0.1])
    assert series(WEIBULL, EXPONENTIAL).hazard(1e9) == approx(2e7 + 0.1, rel=1e-12)


def test_probabilities_mix_with_lifetimes():
    assert series(0.9, EXPONENTIAL).mttf == approx(9)
    assert parallel(0.9, EXPONENTIAL).reliability(10) == approx(0.9 + 0.1 / math.e)
    assert parallel(0.9, EXPONENTIAL).mttf == math.inf
    assert standby(0.9, 0.8) == approx(0.98)
    switched = standby(EXPONENTIAL, series(0.9, EXPONENTIAL))
    assert switched.reliability([0, 10]) == approx([1, 1.9 / math.e])
    assert "100% have failed" in repr(series(0, EXPONENTIAL))


@pytest.mark.parametrize(
    ("block", "peer"),
    [
        (standby(UNIFORM, UNIFORM), stats.triang(0.5, scale=20)),
        (standby(stats.gamma(0.5), spares=2), stats.gamma(1.5)),
        (standby(stats.norm(1000, 3), stats.norm(50, 4)), stats.norm(1050, 5)),
        (standby(stats.expon(5, 1e6), stats.expon(3, 1e6)), stats.gamma(2, 8, 1e6)),
    ],
)
def test_standby_matches_known_sums(block, peer):
    t = peer.ppf([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
    assert block.cumulative_hazard(t) == approx(-peer.logsf(t), rel=1e-5)
    assert block.density(t) == approx(peer.pdf(t), rel=1e-5, abs=0)
    assert block.mttf == approx(peer.mean())


def test_standby_with_spares_survives_while_the_poisson_count_does():
    assert standby(EXPONENTIAL, spares=3).reliability(25) == approx(stats.poisson.cdf(3, 2.5))


def test_a_nested_block_matches_simulation():
    block = parallel(standby(series(WEIBULL, UNIFORM), EXPONENTIAL), k_of_n(2, WEIBULL, n=3))
    block = pickle.loads(pickle.dumps(block))
    rng, size = np.random.default_rng(0), 200_000
    first = np.minimum(10 * rng.weibull(2, size), rng.uniform(0, 10, size))
    vote = np.median(10 * rng.weibull(2, (3, size)), axis=0)
    lives = np.maximum(first + rng.exponential(10, size), vote)
    assert block.mttf == approx(lives.mean(), abs=4 * stats.sem(lives))
    assert block.reliability(12) == approx((lives > 12).mean(), abs=4 * 0.5 / size**0.5)
    assert "k_of_n(2, 3 x weibull(beta=2, theta=10))" in repr(block)


def test_a_process_fit_is_the_time_to_its_first_failure():
    fit = fleetrel.simulate(20, beta=1.5, theta=100, seed=1).rel.nhpp()
    peer = lifetime("weibull", beta=fit.beta, theta=fit.theta)
    block = series(fit, fit)
    assert block.hazard([5, 300]) == approx(2 * peer.hazard([5, 300]))
    assert block.mttf == approx(peer.mttf / 2 ** (1 / fit.beta))


def test_shock_models():
    t = [0, 5, 40]
    assert shock_model(0.5, 0.8).reliability(t) == approx(np.exp(-0.1 * np.array(t)))
    listed, third = shock_model(0.5, [1, 1, 1, 0]), shock_model(0.5, fails_at=3)
    assert third.reliability(5) == approx(stats.poisson.cdf(2, 2.5))
    assert listed.hazard([*t, 1e6]) == approx(third.hazard([*t, 1e6]))
    assert shock_model(0.15, [1, 0.8, 0.4, 0.2, 0]).mttf == approx(2.4 / 0.15)


def test_survivors_and_spares():
    assert survivors(EXPONENTIAL, 50, t=10).mean() == approx(50 / math.e)
    assert survivors(0.9, 3).pmf(3) == approx(0.729)
    # Poisson(5) reaches 0.932 at 8 and 0.968 at 9.
    assert spares(0.01, 500) == spares(EXPONENTIAL, 10, n=5) == 9
    assert spares(series(EXPONENTIAL, EXPONENTIAL), 25, service_level=0.93) == 8
    assert spares(0.01, 0) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: series(), "at least one"),
        (lambda: series(95, 0.9), "between 0 and 1"),
        (lambda: series(float("nan")), "between 0 and 1"),
        (lambda: k_of_n(3, 0.9, 0.9), "more than the number"),
        (lambda: k_of_n(0.9, 0.9), "whole number"),
        (lambda: standby(WEIBULL, spares=-1), "whole number"),
        (lambda: shock_model(1, [0.8, 0.4, 0]), "starts at 1"),
        (lambda: shock_model(1), "either"),
        (lambda: survivors(WEIBULL, 5), "Give the age"),
        (lambda: spares(WEIBULL, 5), "only if the hazard is flat"),
    ],
)
def test_bad_input_says_what_is_wrong(call, message):
    with pytest.raises(ValueError, match=message):
        call()
