"""The paper's two methods, which differ only in where the reference comes from."""

from typing import TYPE_CHECKING

import numpy as np

from .frame import Frame, angles
from .samples import Levels

if TYPE_CHECKING:
    from .runner import Runner


def mean(frame: Frame, scale: float, runner: "Runner") -> np.ndarray:
    """The place of each window's output, with the window's mean as the reference."""
    corners = frame.corners()
    unset = Levels(np.full(len(corners), np.nan), None)
    return _choose(frame, corners, frame.all_positions(), unset, scale, runner)


def feedback(frame: Frame, references: Levels, scale: float, runner: "Runner") -> np.ndarray:
    """The place of each window's output, with its line's previous output as the reference.

    A line whose reference is NaN starts from a window's mean. The lines advance together, so each
    step is one batch of circuits.
    """
    places = np.empty((len(frame.starts), frame.length), np.intp)
    for step in range(frame.length):
        corners, positions = frame.starts + step, frame.positions + step
        places[:, step] = _choose(frame, corners, positions, references, scale, runner)
        references = frame.levels.take(places[:, step]).or_else(references)
    return places


def _choose(
    frame: Frame,
    corners: np.ndarray,
    positions: np.ndarray,
    references: Levels,
    scale: float,
    runner: "Runner",
) -> np.ndarray:
    """One circuit a window. A NaN reference stands for the mean, and a NaN scale for the span."""
    real = ~np.isnan(frame.windows(corners).high)
    places = corners + frame.offsets[np.where(real.any(axis=1), real.argmax(axis=1), frame.centre)]
    # With fewer than two real samples there is nothing to choose.
    if (rows := np.flatnonzero(real.sum(axis=1) > 1)).size:
        anchors = references.or_else(frame.levels.take(places)).take(rows[:, None])
        distances = anchors.minus(frame.windows(corners[rows]))
        unset = np.isnan(references.high[rows])
        distances[unset] -= np.nanmean(distances[unset], axis=1, keepdims=True)
        span = np.nanmax(distances, axis=1, initial=0) - np.nanmin(distances, axis=1, initial=0)
        slots = runner.choose(
            angles(distances, span if np.isnan(scale) else scale), positions[rows]
        )
        places[rows] = corners[rows] + frame.offsets[slots]
    return places
