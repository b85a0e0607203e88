import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import fleetrel  # noqa: F401  (adds df.rel)

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FLEETREL_TEST_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip("the public data sets are absent: set FLEETREL_TEST_DATA to their folder")
    return folder


@pytest.fixture
def valve_seats(data):
    return pd.read_csv(data / "valve_seats.csv").rel


@pytest.fixture
def halfbeak(data):
    return pd.read_csv(data / "halfbeak.csv").rel(system="unit", time="hours", failure="report")


@pytest.fixture
def cylinders(data):
    frame = pd.read_csv(data / "cylinders.csv")
    return frame.rel(system="engine", time="days", failure="Replacement")


@pytest.fixture
def vehicle_windows(data):
    return pd.read_csv(data / "vehicle_windows.csv").rel(system="vehicle", time="miles")
