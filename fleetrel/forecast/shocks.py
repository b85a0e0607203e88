"""Shared shocks: a factor that multiplies every system's failure rate at once.

Its logarithm is a Gaussian process in calendar time: passing shocks, plus a slow drift, plus a
yearly season. Each scenario fixes the size of the three, and is weighted by how well it explains
the ratio of seen to expected failures in past periods. Half the prior goes to having none of them.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import softmax

from fleetrel.arrays import Floats, sum_by
from fleetrel.forecast.counts import Mixture
from fleetrel.forecast.periods import Periods
from fleetrel.history.clock import YEAR

# Standard deviations of the log factor, and how long it lasts, in periods.
_PASSING = [(0.0, 1.0), *product((0.02, 0.05, 0.1, 0.17, 0.28, 0.45, 0.7), (0.02, 1.5))]
_DRIFT = [(0.0, 1.0), *product((0.04, 0.1, 0.25, 0.6), (12.0, 80.0))]
_SEASON = (0.0, 0.15, 0.5)
_STRATA = 5
FEWEST_PERIODS = 4
SHAPE_SD = 1.0


@dataclass(frozen=True, eq=False)
class Shocks:
    """The log factor in slices of the horizon, under each likely scenario. The first has none."""

    future: Periods
    weights: Floats
    means: Floats
    covariances: Floats
    moves_level: bool

    def factor(self, start: float, end: float) -> Mixture:
        """The mean and variance of the factor between two times, beyond the parameters' doubt."""
        edges = self.future.edges
        overlap = np.diff(np.clip(edges, start, end)) / np.diff(edges)
        share = overlap * self.future.expected / (overlap @ self.future.expected)
        parts = share * np.exp(self.means + np.einsum("nii->ni", self.covariances) / 2)
        mean = parts.sum(axis=1)
        square = np.einsum("ni,nij,nj->n", parts, np.exp(self.covariances), parts) / mean**2
        # The scenario without shocks holds the doubt that the posterior already carries.
        spread = np.maximum(square / square[0] - 1, 0)
        mean = np.append(1, mean[1:]) if self.moves_level else np.ones(len(mean))

        # Scenarios of like spread are pooled, which keeps the mixture's heavy tails.
        order = 1 + np.argsort(spread[1:])
        stratum = np.zeros(len(mean), int)
        rank = np.cumsum(self.weights[order]) / max(self.weights[order].sum(), 1e-300)
        stratum[order] = 1 + np.searchsorted([0.3, 0.6, 0.85, 0.96], rank)
        weights, first, second = (
            sum_by(stratum, self.weights * moment, _STRATA + 1)
            for moment in (1, mean, mean**2 * (1 + spread))
        )
        used = weights > 1e-9
        weights, first, second = (
            weights[used],
            first[used] / weights[used],
            second[used] / weights[used],
        )
        return Mixture(weights, first[:, None], np.maximum(second - first**2, 0)[:, None])


def fit_shocks(
    past: Periods,
    seen: Floats,
    future: Periods,
    width: float,
    shape: tuple[float, float],
    moves_level: bool,
) -> Shocks:
    """`shape` is the fit's estimate and its variance, which is 0 if it has none to estimate."""
    size = len(seen)
    start = np.append(past.edges[:-1], future.edges[:-1])
    end = np.append(past.edges[1:], future.edges[1:])
    sizes, chances = _scenarios(seasonal=past.edges[0] < -1.5 * YEAR and width < YEAR / 4)
    kernels = _kernels(start, end, width)

    # The level and shape are estimated again under each scenario, since a drift can pass for wear.
    slope = np.append(past.slope, future.slope)
    slope -= np.average(past.slope, weights=past.expected)
    shift, variance = _shape_prior(past, seen, slope[:size], *shape)
    common = 25 + variance * np.outer(slope, slope)

    own = sizes @ np.einsum("kii->ki", kernels)
    centre = shift * slope - own / 2  # a factor with a mean of 1
    residual = np.log((seen + 0.5) / past.expected) - centre[:, :size]
    noise = np.exp(np.minimum(own[:, :size], 1)) / past.expected
    among = np.tensordot(sizes, kernels[:, :size, :size], 1) + common[:size, :size]
    among[:, np.arange(size), np.arange(size)] += noise
    whitened = np.linalg.solve(among, residual[..., None])[..., 0]
    evidence = -(np.linalg.slogdet(among)[1] + (residual * whitened).sum(axis=1)) / 2
    weights = softmax(np.log(chances) + evidence)

    likely = weights > 1e-3 * weights[1:].max()
    likely[0] = True
    ahead = np.tensordot(sizes[likely], kernels[:, :, size:], 1) + common[:, size:]
    cross = ahead[:, :size].swapaxes(1, 2)
    means = centre[likely, size:] + (cross @ whitened[likely, :, None])[..., 0]
    covariances = ahead[:, size:] - cross @ np.linalg.solve(among[likely], ahead[:, :size])
    weights = weights[likely] / weights[likely].sum()
    return Shocks(future, weights, means, np.clip(covariances, -20, 20), moves_level)


def _shape_prior(
    past: Periods, seen: Floats, slope: Floats, estimate: float, variance: float
) -> tuple[float, float]:
    """The mean and variance of the shape's error, from what the periods' totals do not tell."""
    if not variance:
        return 0.0, 0.0
    within = max(1 / variance - past.expected @ slope**2, 0)
    pull = -slope @ (seen - past.expected) - estimate / SHAPE_SD**2
    precision = within + SHAPE_SD**-2
    return float(
        np.clip(pull / precision, -3 / np.sqrt(precision) - 1, 3 / np.sqrt(precision) + 1)
    ), 1 / precision


def _scenarios(seasonal: bool) -> tuple[Floats, Floats]:
    """For each scenario, the variance that it gives each kernel, and its prior probability."""
    lasting = _lasting()
    rows, chances = [], []
    for (passing, short), (drift, long), season in product(
        _PASSING, _DRIFT, _SEASON[: 1 + 2 * seasonal]
    ):
        row = np.zeros(len(lasting) + 1)
        row[lasting.index(short)] += passing**2
        row[lasting.index(long)] += drift**2
        row[-1] = season**2
        rows.append(row)
        chances.append((1 if passing else 2) * (1 if drift else 4) * (1 if season else 2))
    prior = np.array(chances, float)
    prior[0] = prior[1:].sum()
    return np.array(rows), prior


def _lasting() -> list[float]:
    return sorted({length for _, length in _PASSING + _DRIFT})


def _kernels(start: Floats, end: Floats, width: float) -> Floats:
    """Covariances between periods' averages, each scaled to 1 for a stretch of four periods."""
    kernels = []
    for lasting in _lasting():
        unit = _exponential(np.zeros(1), np.full(1, 4 * width), lasting * width)
        kernels.append(_exponential(start, end, lasting * width) / unit)
    season = np.zeros((len(start), len(start)))
    for harmonic, weight in ((1, 0.75), (2, 0.25)):
        height = np.sinc(harmonic * (end - start) / YEAR)
        angle = np.pi * harmonic * (start + end) / YEAR
        season += weight * np.outer(height, height) * np.cos(angle[:, None] - angle)
    return np.array([*kernels, season])


def _exponential(start: Floats, end: Floats, lasting: float) -> Floats:
    """exp(-|s - t| / lasting), averaged over each pair of periods that do not overlap."""
    length = (end - start) / lasting
    reach = -np.expm1(-length) / length
    gap = np.maximum(np.maximum(start[:, None] - end, start - end[:, None]), 0)
    matrix = np.outer(reach, reach) * np.exp(-gap / lasting)
    np.fill_diagonal(matrix, 2 * (1 - reach) / length)
    return matrix
