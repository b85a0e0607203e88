"""Profile-likelihood intervals and tests for any one quantity of a fitted process."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from fleetrel.arrays import Floats
from fleetrel.models.likelihood import SPREAD, Likelihood
from fleetrel.models.newton import Peak, inverse, maximise

_STEP = 1e-4
_LOG_LIMIT = 700.0  # beyond this exp() overflows, and a bound is reported as 0 or infinite


@dataclass(frozen=True)
class Quantity:
    """A function of the point, on a scale where its likelihood is roughly normal.

    `pin(q, point)` gives the value of one `coordinate` that makes the quantity q.
    """

    of: Callable[[Floats], float]
    coordinate: int
    pin: Callable[[float, Floats], float]
    is_log: bool = True
    is_fixed_by_pin: bool = False  # the pin ignores the other coordinates

    @classmethod
    def coordinate_of(cls, index: int, unit: float = 1.0, *, is_log: bool = False) -> Quantity:
        return cls(lambda p: p[index] / unit, index, lambda q, _: q * unit, is_log, True)

    def natural(self, q: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(q) if self.is_log else q)


def differences(function: Callable[[Floats], float], point: Floats) -> tuple[Floats, Floats]:
    """First and second derivatives along each coordinate. The spread moves by a proportion."""
    steps = np.append(np.full(len(point) - 1, _STEP), _STEP * point[SPREAD])
    first, second, middle = np.zeros(len(point)), np.zeros(len(point)), function(point)
    for i in np.flatnonzero(steps):
        move = steps[i] * (np.arange(len(point)) == i)
        up, down = function(point + move), function(point - move)
        first[i], second[i] = (up - down) / (2 * steps[i]), (up - 2 * middle + down) / steps[i] ** 2
    return first, second


def covariance(likelihood: Likelihood, peak: Peak) -> Floats:
    """Of the point, from the observed information; zero for a coordinate held at a limit."""
    low, high = likelihood.limits
    inside = likelihood.free & (peak.point > low) & (peak.point < high)
    matrix = np.zeros_like(peak.hessian)
    matrix[np.ix_(inside, inside)] = inverse(-peak.hessian[np.ix_(inside, inside)])
    return matrix


@dataclass(frozen=True, eq=False)
class Profile:
    """The confidence distribution that the signed root of the likelihood ratio gives."""

    likelihood: Likelihood
    peak: Peak
    quantity: Quantity
    method = "profile likelihood"

    def cdf(self, value: float) -> float:
        q = np.log(value) if self.quantity.is_log else value
        reached = self._start
        for nearer in np.linspace(self._estimate, q, 9)[1:]:  # small steps keep to the ridge
            root, reached = self._signed_root(nearer, reached)
        return float(ndtr(root))

    def quantile(self, probability: float) -> float:
        target = float(ndtri(probability))
        side, limit = np.sign(target), _LOG_LIMIT if self.quantity.is_log else np.inf
        if target == 0:
            return self.quantity.natural(self.quantity.of(self.peak.point))
        unbounded = self.quantity.natural(side * np.inf)
        if not np.isfinite(target):
            return unbounded
        inner, reached, step = self._estimate, self._start, target * self._error
        if self.quantity.is_log:
            step = side * min(abs(step), 2)
        for _ in range(40):
            outer = inner + step
            root, found = self._signed_root(outer, reached)
            if abs(root / target - 1) < 2e-4:  # with much data, the first guess is this good
                return self.quantity.natural(outer + (outer - self._estimate) * (target / root - 1))
            if abs(root) > abs(target):
                break
            if side * outer > max(limit, side * self._estimate + limit):
                return unbounded
            inner, reached, step = outer, found, 2 * step if abs(root / target) < 0.8 else step / 2
        else:
            return unbounded
        bound = brentq(
            lambda q: self._signed_root(q, reached)[0] - target, inner, outer, xtol=1e-7 * abs(step)
        )
        return self.quantity.natural(bound)

    @cached_property
    def _start(self) -> Floats:
        """The peak, moved off k = inf if the quantity is infinite there."""
        point = self.peak.point.copy()
        if self.quantity.coordinate == SPREAD:
            point[SPREAD] = max(point[SPREAD], 1e-3 / max(self.likelihood.failures, 1) ** 2)
        return point

    @cached_property
    def _estimate(self) -> float:
        return self.quantity.of(self._start)

    @cached_property
    def _error(self) -> float:
        slope = differences(self.quantity.of, self._start)[0]
        return float(np.sqrt(slope @ covariance(self.likelihood, self.peak) @ slope)) or 1.0

    def _signed_root(self, q: float, start: Floats) -> tuple[float, Floats]:
        """The signed root of the deviance with the quantity held at q, and the point found."""
        likelihood, quantity = self.likelihood, self.quantity
        pinned, (low, high) = quantity.coordinate, likelihood.limits

        def objective(point: Floats) -> tuple[float, Floats, Floats]:
            point = point.copy()
            point[pinned] = quantity.pin(q, point)
            value, gradient, hessian = likelihood.derivatives(point)
            if quantity.is_fixed_by_pin:
                return value, gradient, hessian
            chain = np.eye(len(point))
            chain[pinned], bends = differences(lambda p: quantity.pin(q, p), point)
            return (
                value,
                gradient @ chain,
                chain.T @ hessian @ chain + np.diag(gradient[pinned] * bends),
            )

        free = likelihood.free.copy()
        free[pinned] = False
        found = maximise(objective, start, free, low, high)
        deviance = 2 * (self.peak.value - found.value) if np.isfinite(found.value) else np.inf
        return float(np.sign(q - self._estimate) * np.sqrt(np.clip(deviance, 0, 1e6))), found.point
