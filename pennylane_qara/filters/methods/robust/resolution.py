"""Telling the steps of rounded or counted data from specks on a flat ground."""

import numpy as np

from ...._compiling import inlined
from .grid import Layout, Span


@inlined
def quantum(grid: np.ndarray, box: Span, triples: float, layout: Layout) -> float:
    """The data's own resolution, or zero if its least step may be that of an outlier."""
    least, lowest, highest, flat, count = np.inf, np.inf, -np.inf, 0.0, 0.0
    moves = 0.0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            summary = grid[row, column]
            least, flat = min(least, summary.least), flat + summary.flat_steps
            if summary.samples:
                lowest, highest = min(lowest, summary.low.value), max(highest, summary.high.value)
    if not flat:
        # Two values that take turns are no outliers to each other.
        return least if highest - lowest == least and triples >= 16 else 0.0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            summary = grid[row, column]
            moves += summary.moves
            count += summary.least_steps if summary.least <= 1.25 * least else 0.0
    span, base = (highest - lowest) / least, max(abs(lowest), abs(highest)) / least
    # Specks on a flat ground step as evenly as counts or rounded readings do. But counts show a
    # third value, and a reading is many of its steps, and often a whole number of them.
    readings = span >= 6 or (base >= 8 and _whole(base)) or (layout.integers and least == 1)
    counts = (
        (span > 1.5 and abs(span - np.rint(span)) < 0.01)
        or base >= 8
        or (least == 1 and not layout.plane)
    )
    flicker = counts and count >= 0.03 * triples and count >= 0.6 * moves
    if count < 3 or not (flicker or (readings and count >= 0.15 * moves)):
        return 0.0
    return least if least == 1 or not _specks(grid, box, lowest, highest, least, count) else 0.0


@inlined
def _specks(
    grid: np.ndarray, box: Span, lowest: float, highest: float, least: float, count: float
) -> bool:
    """Whether the ``count`` least steps are those from a flat ground to salt or to pepper."""
    samples = lows = highs = rise = fall = inner = 0.0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            summary = grid[row, column]
            samples, inner = samples + summary.samples, inner + summary.step_sum
            if summary.low.value == lowest:
                lows, rise = lows + summary.low.count, rise + summary.low.distance
            if summary.high.value == highest:
                highs, fall = highs + summary.high.count, fall + summary.high.distance
    if max(lows, highs) > min(0.45 * samples, 8 * min(lows, highs)) or inner > 0.5 * least * count:
        return False
    if abs((highest - lowest) / least - 2) < 0.002:
        return lowest == 0  # Any other reading may flicker by a step to both sides.
    base = abs(lowest if rise * highs < fall * lows else highest) / least
    return base < 8 or (base < 64 and not _whole(base))


@inlined
def _whole(number: float) -> bool:
    return abs(number - np.rint(number)) < 0.05
