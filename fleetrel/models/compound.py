"""The compound Weibull process: systems share beta, and each has its own gamma-distributed rate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import chdtrc, gammaincinv

from fleetrel.history.history import History
from fleetrel.history.totals import Totals
from fleetrel.models.curves import PowerLaw
from fleetrel.models.inference import Significance, tails
from fleetrel.models.likelihood import COEFFICIENTS, SPREAD, Likelihood
from fleetrel.models.power_law import WeibullFit
from fleetrel.models.process import estimate
from fleetrel.models.profile import Quantity


@dataclass(frozen=True, eq=False, repr=False)
class CompoundFit(WeibullFit):
    """A replacement draws a new rate. `theta` and `lambda_` describe the fleet's average curve."""

    model: ClassVar = "compound"

    _loglik_alike: float

    @property
    def k(self) -> float:
        """The shape of the systems' rates: the smaller, the more they differ; inf if alike."""
        return float(self.params["k"])

    @property
    def gamma(self) -> float:
        """The scale of the systems' rates: k * gamma = lambda_."""
        return float(self.params["gamma"])

    @property
    def by_system(self) -> pd.DataFrame:
        """`rates()` with 95% intervals."""
        return self.rates()

    def rates(self, level: float = 0.95) -> pd.DataFrame:
        """Each system's own rate given its history, highest `relative_rate` first.

        `lambda_`, with `lower` and `upper`, is the rate in lambda_ * age^beta. `relative_rate` is
        the same against what the system's covariates predict, and `expected` is the failures that
        its age and covariates explain. The intervals take the fleet's parameters as exact.
        """
        lives, point = self._totals.lives, self._peak.point
        failures = self._totals.failures[lives.current]
        mean, spread = self._likelihood.rates(point)[1], point[SPREAD]
        expected = mean[lives.current]
        relative = self._likelihood.own_factors(point, mean)[lives.current]
        lower = upper = relative
        if spread:
            shapes, index = np.unique(failures + 1 / spread, return_inverse=True)
            lower, upper = (
                relative * (gammaincinv(shapes, p) / shapes)[index] for p in tails(level)
            )
        design = self._likelihood.design
        offset = point[COEFFICIENTS] @ (design.centre / design.spread)
        with np.errstate(over="ignore"):
            usual = np.exp(self._log_lambda(point) + offset + design.log_rates(point[COEFFICIENTS]))
        columns = {"failures": failures.astype(int), "expected": expected}
        columns |= {"lambda_": usual * relative, "lower": usual * lower, "upper": usual * upper}
        columns |= {"relative_rate": relative, "relative_lower": lower, "relative_upper": upper}
        table = pd.DataFrame(columns, lives.systems.names)
        return table.sort_values(["relative_rate", "failures"], ascending=False)

    def heterogeneity(self) -> Significance:
        """The likelihood-ratio test of whether systems differ. Its null is on a boundary."""
        ratio = max(2 * (self._peak.value - self._loglik_alike), 0.0)
        p_value = float(chdtrc(1, ratio) / 2) if ratio else 1.0
        null, alternative = "all systems have one rate", "the systems differ"
        return Significance(null, alternative, ratio, p_value, "likelihood ratio")

    def new_system(self, age: float) -> Any:
        """A new system's failures by `age`: a SciPy negative binomial, or Poisson if k = inf."""
        from scipy import stats

        mean, k = float(self.expected_failures(age)), self.k
        return stats.poisson(mean) if np.isinf(k) else stats.nbinom(k, k / (k + mean))

    def _own_quantities(self) -> dict[str, Quantity]:
        return super()._own_quantities() | {
            "k": Quantity(
                lambda p: -np.log(p[SPREAD]), SPREAD, lambda q, _: np.exp(-q), True, True
            ),
            "gamma": Quantity(
                lambda p: self._log_lambda(p) + np.log(p[SPREAD]),
                SPREAD,
                lambda q, p: np.exp(q - self._log_lambda(p)),
            ),
        }


def fit_compound(
    totals: Totals, history: History | None, covariates: Any = None, exposure: str | None = None
) -> CompoundFit:
    likelihood, alike = estimate(Likelihood.of(totals, PowerLaw, covariates, exposure))
    likelihood = replace(likelihood, free=np.append(likelihood.free[:SPREAD], True))
    return CompoundFit(likelihood, likelihood.with_spread(alike), history, alike.value)
