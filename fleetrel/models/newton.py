"""Newton's method within limits, for the small, smooth problems of a likelihood.

SciPy's optimisers take either exact second derivatives or bounds cheaply, but not both, and a
fit of a million systems can afford only a few passes over them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fleetrel.arrays import Bools, Floats

Objective = Callable[[Floats], tuple[float, Floats, Floats]]


class Peak(NamedTuple):
    point: Floats
    value: float
    hessian: Floats


def maximise(objective: Objective, start: Floats, free: Bools, low: Floats, high: Floats) -> Peak:
    """Climb from `start`, moving only the `free` coordinates."""
    with np.errstate(all="ignore"):  # a step too far gives NaN, and is then halved
        point = np.clip(start, low, high)
        value, gradient, hessian = objective(point)
        for _ in range(200):
            blocked = ((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0))
            moving = free & ~blocked
            if not moving.any() or not _finite(value, gradient, hessian):
                break
            step = np.zeros(len(point))
            step[moving] = inverse(-hessian[np.ix_(moving, moving)]) @ gradient[moving]
            gain = gradient @ step
            if gain < 1e-15:
                break
            step *= min(1, 3 / np.max(np.abs(step) / (1 + np.abs(point))))
            for _ in range(40):
                trial = np.clip(point + step, low, high)
                result = objective(trial)
                # So near the top, the rise is lost in rounding and the step is sure to be good.
                if _finite(*result) and (result[0] > value or gain < 1e-7):
                    break
                step /= 2
            else:
                break
            point, (value, gradient, hessian) = trial, result
            if gain < 1e-7:
                break
    return Peak(point, value, hessian)


def inverse(information: Floats) -> Floats:
    """The inverse of a symmetric matrix, made positive definite if it is not."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-30))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return (vectors / np.maximum(np.abs(values), 1e-12)) @ vectors.T / np.outer(scale, scale)


def _finite(value: float, gradient: Floats, hessian: Floats) -> bool:
    return bool(np.isfinite(value + gradient.sum() + hessian.sum()))
