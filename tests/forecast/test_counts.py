import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fleetrel.forecast import counts
from fleetrel.forecast.counts import Mixture, convolve


def test_the_convolution_is_exact():
    sizes, chances = np.array([0.3, 2.5, 9.0]), np.array([0.02, 0.5, 0.9])
    k = np.arange(4000)
    pmf = stats.poisson.pmf(k, 4)
    for size, chance in zip(sizes, chances, strict=True):
        pmf = np.convolve(pmf, stats.nbinom.pmf(k, size, chance))[: len(k)]
    mean, variance = stats.nbinom.stats(sizes, chances)
    total = convolve(np.append(mean, 4), np.append(variance - mean, 0))
    assert total.cdf(k) == approx(np.cumsum(pmf), abs=1e-12)


def test_the_matched_negative_binomial_is_close_for_a_large_fleet(monkeypatch):
    rng = np.random.default_rng(0)
    means = rng.gamma(0.5, 6, 100_000)
    excesses = means**2 / (0.5 + rng.poisson(means))
    exact = convolve(means, excesses)
    monkeypatch.setattr(counts, "_LONGEST_TABLE", 0)
    k = np.arange(len(exact.table), step=50)
    assert convolve(means, excesses).cdf(k) == approx(exact.cdf(k), abs=5e-4)


@pytest.mark.parametrize("q", [1e-6, 0.025, 0.5, 0.975, 1 - 1e-9])
def test_quantiles_match_scipy(q):
    means, sizes = np.array([1e-4, 0.5, 30, 1e6]), np.array([5, 0.05, 2, 100])
    mixture = Mixture(np.ones(1), means[None], (means**2 / sizes)[None])
    assert list(mixture.quantile(q)) == list(stats.nbinom.ppf(q, sizes, sizes / (sizes + means)))
