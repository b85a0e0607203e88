"""Lifetimes of parts, systems built from them, and downtime."""

from fleetrel.life.base import Lifetime
from fleetrel.life.blocks import k_of_n, parallel, series, standby
from fleetrel.life.counts import shock_model, spares, survivors
from fleetrel.life.distributions import lifetime

__all__ = [
    "Lifetime",
    "k_of_n",
    "lifetime",
    "parallel",
    "series",
    "shock_model",
    "spares",
    "standby",
    "survivors",
]
