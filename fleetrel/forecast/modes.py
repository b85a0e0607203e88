"""A forecast split by failure mode."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from fleetrel.errors import DataError, DataWarning
from fleetrel.forecast.counts import Counts, Mixture
from fleetrel.forecast.outlook import Outlook
from fleetrel.history.history import History
from fleetrel.models.catalog import MODELS
from fleetrel.models.process import ProcessFit

_FEWEST_FAILURES = 15  # for a mode to get a fit of its own


def by_mode(
    fitted: ProcessFit, history: History, whole: Outlook, outlook: Callable[[ProcessFit], Outlook]
) -> tuple[pd.Index, list[Counts]]:
    """A common mode is fitted alone, since it may wear at its own pace; a rare one keeps its past
    share of the total. All are then scaled alike, so that they add up to the total."""
    length, design = whole.plan.horizon.length, fitted._likelihood.design
    total = whole.shocked(whole.calm(0, length), 0, length)
    labels, parts = history.split("mode")
    failures, modes = fitted._likelihood.failures, []
    for part in parts:
        own = part.totals.failures.sum()
        share = own / failures
        counts = total.scaled(_factor(share, share * (1 - share) / (failures + 1)))
        if _FEWEST_FAILURES <= own < failures:
            try:
                with warnings.catch_warnings():  # the whole fleet's fit has given any that matter
                    warnings.simplefilter("ignore", DataWarning)
                    fit = MODELS[fitted.model](
                        part.totals, None, design.covariates, design.exposure
                    )
            except DataError:
                pass  # with no estimate of its own, it keeps its share
            else:
                alone = outlook(fit)
                counts = alone.shocked(alone.calm(0, length), 0, length)
        modes.append(counts)
    scale = total.mean[0] / max(sum(counts.mean[0] for counts in modes), 1e-300)
    return labels, [counts.scaled(_factor(scale, 0)) for counts in modes]


def _factor(mean: float, variance: float) -> Mixture:
    return Mixture(np.ones(1), np.full((1, 1), mean), np.full((1, 1), variance))
