import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from fleetrel import lifetime

NAMED = [
    ("exponential", {"rate": 0.02}, stats.expon(scale=50), "flat"),
    ("exponential", {"theta": 50}, stats.expon(scale=50), "flat"),
    ("weibull", {"beta": 0.6, "theta": 80}, stats.weibull_min(0.6, scale=80), "falling"),
    ("weibull", {"beta": 2, "theta": 80, "location": 9}, stats.weibull_min(2, 9, 80), "rising"),
    ("gamma", {"beta": 3, "theta": 20}, stats.gamma(3, scale=20), "rising"),
    ("normal", {"mu": 100, "sigma": 10}, stats.norm(100, 10), "rising"),
    ("lognormal", {"mu": 3, "sigma": 0.8}, stats.lognorm(0.8, scale=math.exp(3)), "hump"),
    ("rayleigh", {"sigma": 30}, stats.rayleigh(scale=30), "rising"),
    ("beta", {"a": 0.5, "b": 2, "high": 40}, stats.beta(0.5, 2, scale=40), "bathtub"),
    ("pareto", {"beta": 3, "theta": 10}, stats.pareto(3, scale=10), "falling"),
    ("uniform", {"high": 10}, stats.uniform(0, 10), "rising"),
]


@pytest.mark.parametrize(("name", "params", "peer", "trend"), NAMED)
def test_named_lifetimes_match_scipy(name, params, peer, trend):
    life = pickle.loads(pickle.dumps(lifetime(name, **params)))
    t = a, b, _ = peer.ppf([0.1, 0.5, 0.99])
    assert life.reliability(t) == approx(peer.sf(t))
    assert life.unreliability(t) == approx(peer.cdf(t))
    assert life.density(t) == approx(peer.pdf(t))
    assert life.hazard(t) == approx(peer.pdf(t) / peer.sf(t))
    assert life.cumulative_hazard(t) == approx(-peer.logsf(t))
    assert life.conditional_reliability(b - a, age=a) == approx(0.5 / 0.9)
    assert life.failure_rate(a, b) == approx(0.4 / 0.9 / (b - a))
    assert (life.mttf, life.variance) == approx((peer.mean(), peer.var()))
    assert life.b_life([10, 50, 99]) == approx(t)
    assert life.mean_residual_life(b) == approx(2 * integrate.quad(peer.sf, b, peer.ppf(1))[0])
    assert life.hazard_trend == trend
    assert name in repr(life)


@pytest.mark.parametrize(
    ("life", "t", "hazard"),
    [
        (lifetime("weibull", beta=3, theta=1), 1e8, 3e16),
        (lifetime("exponential", rate=0.3), 1e20, 0.3),
        (lifetime("normal", mu=0, sigma=1), 1e4, 1e4 + 1e-4),
        (lifetime("lognormal", mu=0, sigma=0.01), math.exp(10), (1e3 + 1e-3) * 100 / math.exp(10)),
        (lifetime("gamma", beta=2, theta=1), 1e3, 1e3 / 1001),
        (lifetime("gamma", beta=2, theta=1), 1e18, 1),
        (lifetime(stats.chi2(4)), 1e4, 0.5 * 5e3 / 5001),
    ],
)
def test_hazards_hold_where_the_reliability_underflows(life, t, hazard):
    assert life.reliability(t) == 0
    assert life.hazard(t) == approx(hazard, rel=1e-9)


def test_conditioning_holds_where_the_reliability_underflows():
    life = lifetime("gamma", beta=2, theta=1)
    assert life.conditional_reliability(1, age=1000) == approx(math.exp(-1) * 1002 / 1001)
    assert life.mean_residual_life(1000) == approx(1002 / 1001)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
@pytest.mark.parametrize("beta", [0.4, 3])
def test_a_hazard_function_gives_its_distribution(beta, scale):
    life = lifetime(hazard=lambda t: beta / scale * math.pow(t / scale, beta - 1) if t else 0)
    peer = stats.weibull_min(beta, scale=scale)
    t = peer.ppf([1e-6, 0.5, 0.999])
    assert life.cumulative_hazard(t) == approx(-peer.logsf(t), rel=1e-8)
    assert (life.mttf, life.variance) == approx((peer.mean(), peer.var()), rel=1e-7, abs=0)


def test_a_hazard_with_steps():
    life = lifetime(hazard=lambda t: np.where(t < 10, 0.05, 0.01))
    assert life.cumulative_hazard([5, 10, 60]) == approx([0.25, 0.5, 1], rel=1e-9)
    assert life.mttf == approx(20 * (1 - math.exp(-0.5)) + 100 * math.exp(-0.5), rel=1e-9)


def test_the_phases_of_a_bathtub():
    smooth = lifetime(hazard=lambda t: 0.01 + 1e-5 * (t - 30) ** 2).phases()
    assert list(smooth["hazard"]) == ["falling", "rising"]
    assert smooth["end"][0] == approx(30, rel=1e-5)
    flat = lifetime(hazard=lambda t: 0.01 + max(10 - t, 0, t - 100) * 1e-3).phases()
    assert list(flat["hazard"]) == ["falling", "flat", "rising"]
    assert list(flat["start"]) == approx([0, 10, 100], rel=1e-3)


def test_heavy_tails_have_infinite_moments():
    assert lifetime("pareto", beta=0.9, theta=1).mean_residual_life(2) == math.inf
    assert lifetime("pareto", beta=1.02, theta=1).mean_residual_life(2) == approx(100)
    assert lifetime(hazard=lambda t: np.exp(-t)).mttf == math.inf


def test_lifetimes_are_immutable():
    with pytest.raises(AttributeError):
        lifetime("exponential", rate=1).mttf = 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lifetime("weibul"), "one of 'exponential'"),
        (lambda: lifetime("weibull", beta=2), "needs 'theta'"),
        (lambda: lifetime("weibull", beta=2, eta=3), "'beta', 'theta'"),
        (lambda: lifetime("weibull", beta=-2, theta=3), "above 0"),
        (lambda: lifetime("uniform", low=3, high=2), "less than high"),
        (lambda: lifetime(stats.poisson(3)), "continuous"),
        (lambda: lifetime(stats.gamma(-1)), "valid value"),
        (lambda: lifetime(hazard=lambda t: 1 - t), "must be 0 or more"),
        (lambda: lifetime("exponential", rate=1).reliability(np.nan), "finite"),
        (lambda: lifetime("exponential", rate=1).reliability("90d"), "numbers"),
        (lambda: lifetime("exponential", rate=1).b_life(100), "between 0 and 100"),
        (lambda: lifetime("uniform", high=1).mean_residual_life(2), "Nothing survives"),
    ],
)
def test_bad_input_says_what_is_wrong(call, message):
    with pytest.raises(ValueError, match=message):
        call()
