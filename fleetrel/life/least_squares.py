"""Straight lines through the empirical distribution function or the empirical hazard."""

from __future__ import annotations

import numpy as np

from fleetrel.errors import DataError, listed
from fleetrel.life.families import FAMILIES, Family, Paper, extreme_value
from fleetrel.life.sample import Sample


def paper_of(family: Family, method: str) -> Paper:
    def suits(paper: Paper | None) -> bool:
        return paper is not None and (method == "cdf" or paper.height is extreme_value)

    if family.paper is None or not suits(family.paper):
        names = [name for name, each in FAMILIES.items() if suits(each.paper)]
        raise ValueError(f"method={method!r} fits {listed(names)}: use 'mle' for {family.name}.")
    return family.paper


def line(paper: Paper, sample: Sample, method: str) -> tuple[float, float]:
    """The location and spread on the paper. Tied failures are one point, weighted by them."""
    steps = sample.steps
    x, weights = paper.x(steps.age), steps.failures
    if method == "cdf" and (sample.entry.min() > 0 or not steps.before.all()):
        raise DataError(
            "Too few items were watched from new to estimate the share failed: use method='mle'."
        )
    # The log of a Weibull hazard, plus x, has the slope beta too.
    y = paper.height(steps.unreliability) if method == "cdf" else np.log(sample.hazard) + x
    if paper.spread is None and len(x) < 2:
        raise DataError("A line needs failures at two or more ages: use method='mle'.")
    mean_x, mean_y = (float(np.average(each, weights=weights)) for each in (x, y))
    if paper.spread is None:
        slope = float((weights * (x - mean_x)) @ y / (weights @ (x - mean_x) ** 2))
    else:
        slope = 1 / paper.spread
    if not slope > 0:
        raise DataError("The empirical hazard falls faster than any Weibull's: use method='mle'.")
    if method == "hazard":
        mean_y -= np.log(slope)
    return float(mean_x - mean_y / slope), float(1 / slope)
