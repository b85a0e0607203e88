"""Sorts more rows than memory holds."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from tempfile import TemporaryFile
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fleetrel.files import table


def in_order(
    frames: Iterable[pd.DataFrame], key: Callable[[pd.DataFrame], NDArray[Any]]
) -> Iterator[pd.DataFrame]:
    """The same rows, sorted stably by `key`, in frames that never part rows with equal keys."""
    frames = iter(frames)
    first, second = next(frames, None), next(frames, None)
    if first is None or second is None:
        if first is not None and len(first):
            yield _sorted(first, key)
        return
    frames, step = chain([first, second], frames), max(table.CHUNK // 200, 1)
    del first, second
    with TemporaryFile() as runs, TemporaryFile() as pieces:
        samples = []
        for frame in frames:
            frame = _sorted(frame, key)
            samples.append(key(frame)[::step].copy())
            pickle.dump(frame, runs)
        bounds = np.unique(np.sort(np.concatenate(samples))[200::200])
        offsets = np.full((len(samples), len(bounds) + 1), -1)
        runs.seek(0)
        for run in offsets:
            frame = pickle.load(runs)
            cuts = np.r_[0, np.searchsorted(key(frame), bounds), len(frame)]
            for part in np.flatnonzero(np.diff(cuts)):
                run[part] = pieces.tell()
                pickle.dump(frame.iloc[cuts[part] : cuts[part + 1]], pieces)
        runs.truncate(0)
        for part in offsets.T:
            found = []
            for offset in part[part >= 0]:
                pieces.seek(offset)
                found.append(pickle.load(pieces))
            if found:
                yield _sorted(pd.concat(found), key)


def _sorted(frame: pd.DataFrame, key: Callable[[pd.DataFrame], NDArray[Any]]) -> pd.DataFrame:
    return frame.take(np.argsort(key(frame), kind="stable"))
