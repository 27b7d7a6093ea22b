"""Compiled steps that several methods take."""

import numpy as np

from ..._compiling import inlined, inner, kernel
from ...execution.circuits import Circuits
from ...execution.sampler import greater, lesser
from ..tiling.frame import Frame


@inlined
def gap(high: np.ndarray, low: np.ndarray | None, place: int, other: int) -> float:
    """The level at ``place`` minus that at ``other``."""
    first, second = np.uintp(place), np.uintp(other)
    if low is None:
        return high[first] - high[second]
    return (high[first] - high[second]) + (low[first] - low[second])


@inlined
def low_at(low: np.ndarray | None, place: int) -> float:
    return 0.0 if low is None else low[np.uintp(place)]


@inlined
def level(high: np.ndarray, low: np.ndarray | None, place: int) -> float:
    """The level at ``place``, rounded to one float."""
    if low is None:
        return high[np.uintp(place)]
    return high[np.uintp(place)] + low[np.uintp(place)]


@inner
def locate(frame: Frame, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places and the positions of the windows with these numbers, which must ascend."""
    places, positions = np.empty(len(windows), np.intp), np.empty(len(windows), np.int64)
    line = 0
    for at, window in enumerate(windows):
        if window >= (line + 1) * frame.length:
            line = window // frame.length
        step = window - line * frame.length
        places[at], positions[at] = frame.starts[line] + step, frame.positions[line] + step
    return places, positions


@kernel
def against_references(
    frame: Frame, windows: np.ndarray, references: np.ndarray, scale: float
) -> tuple[np.ndarray, Circuits]:
    """The windows' places, and the paper's circuit for each.

    A NaN reference stands for the window's mean, and a NaN scale for their span together.
    """
    high, low, offsets = frame.high, frame.low, frame.offsets
    places, positions = locate(frame, windows)
    distances, scales = np.empty((len(offsets), len(places))), np.empty(len(places))
    for at, place in enumerate(places):
        reference, reference_low = references[0, at], references[1, at]
        shift, count, least, most = 0.0, 0, 0.0, 0.0
        if frame.keeps_missing and np.isnan(high[place]):
            shift = np.nan  # It leaves no slot to choose.
        elif np.isnan(reference):
            for offset in offsets:
                value, value_low = high[np.uintp(place + offset)], low_at(low, place + offset)
                if not np.isnan(value):
                    if count == 0:
                        reference, reference_low = value, value_low
                    shift += (reference - value) + (reference_low - value_low)
                    count += 1
            shift /= count
        for slot, offset in enumerate(offsets):
            value, value_low = high[np.uintp(place + offset)], low_at(low, place + offset)
            distance = (reference - value) + (reference_low - value_low) - shift
            distances[slot, at] = distance
            least, most = lesser(distance, least), greater(distance, most)
        scales[at] = most - least if np.isnan(scale) else scale
    return places, Circuits(distances, scales, positions)
