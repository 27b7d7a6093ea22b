"""What is known of a doubted sample before its neighbours are weighed: its cell and its profile."""

from typing import NamedTuple

import numpy as np

from ...._compiling import inlined, kernel
from ....execution.sampler import greater, lesser
from ...tiling.frame import Frame
from ..stages import gap, locate, low_at
from .rule import Rule
from .screening import cells_of, flagged
from .tuning import JUDGING


class Suspects(NamedTuple):
    places: np.ndarray
    positions: np.ndarray
    tolerances: np.ndarray
    spreads: np.ndarray
    """The neighbours' mean deviations that the allowance gains."""
    sides: np.ndarray
    """``Judging.same_side``."""
    peaks: np.ndarray
    """The height of the true peak that the sample is part of, or zero."""
    slopes: np.ndarray
    """A row for each direction."""


@kernel
def doubted(frame: Frame, rule: Rule, trust: np.ndarray, last: bool, out: np.ndarray) -> np.ndarray:
    """The windows that a review looks at. ``out`` gets each window's trust, or else its place."""
    flags = np.empty(len(out), np.bool_)
    for line, start in enumerate(frame.starts):
        done = line * frame.length
        for step in range(frame.length):
            own = trust[np.uintp(start + step)]
            out[np.uintp(done + step)] = start + step if last else own
            flags[np.uintp(done + step)] = own < 1
    windows, count = flagged(flags), 0
    if last and not frame.keeps_missing:
        return windows
    # A missing or a telltale value cannot earn trust.
    places = locate(frame, windows)[0]
    for at, number in enumerate(cells_of(frame, rule, windows)):
        cell, value = rule.cells[number], frame.high[places[at]] + low_at(frame.low, places[at])
        windows[count] = windows[at]
        count += (value == value) & (last | ((value != cell.low) & (value != cell.high)))
    return windows[:count]


@kernel
def examined(frame: Frame, rule: Rule, trust: np.ndarray, windows: np.ndarray) -> Suspects:
    tuning, count, (places, positions) = JUDGING[rule.kind], len(windows), locate(frame, windows)
    tolerances, spreads, sides = np.empty(count), np.empty(count), np.full(count, np.inf)
    peaks, slopes, line = np.zeros(count), np.zeros((2, count)), np.empty(7)
    for at, number in enumerate(cells_of(frame, rule, windows)):
        cell, place = rule.cells[number], places[at]
        value = frame.high[place] + low_at(frame.low, place)
        if value == cell.low or value == cell.high:
            tolerances[at], spreads[at] = cell.strict, tuning.telltale_spreads
            continue
        tolerances[at] = cell.tolerance
        spreads[at] = tuning.spreads / (1 + tuning.spreads_fall * cell.density)
        if np.isnan(value):
            continue
        sides[at] = tuning.same_side * (1 + tuning.same_side_rise * cell.density)
        height, gradual = 0.0, True
        for direction, slot in enumerate(rule.directions):
            if slot >= 0:
                for step in range(7):
                    other = place + (step - 3) * frame.offsets[slot]
                    inside = trust[np.uintp(other)] >= 0
                    line[step] = gap(frame.high, frame.low, other, place) if inside else np.nan
                span, bend = _span_and_bend(line)
                limit = tuning.bend / (1 + tuning.bend_fall * cell.density) * span
                kink = abs(line[1] + line[5] - 4 * (line[2] + line[4]))
                gradual &= not (bend > limit + tuning.bend_noise * cell.tolerance)
                gradual &= not (kink > tuning.kink * bend + tuning.kink_noise * cell.tolerance)
                height, slopes[direction, at] = max(height, span), _slope(line, cell.tolerance)
        peaks[at] = height if gradual else 0.0
    return Suspects(places, positions, tolerances, spreads, sides, peaks, slopes)


@inlined
def _span_and_bend(line: np.ndarray) -> tuple[float, float]:
    """The range of a profile, and its greatest second difference.

    Without one round the sample or beside it, as next to a gap, nothing shows a gradual rise.
    """
    least = most = bend = 0.0
    for step in range(7):
        least, most = lesser(line[step], least), greater(line[step], most)
    for step in range(1, 6):
        bend = greater(abs(line[step - 1] - 2 * line[step] + line[step + 1]), bend)
    unseen = np.isnan(line[1] + line[2]) and np.isnan(line[4] + line[5])
    return most - least, np.inf if unseen else bend


@inlined
def _slope(line: np.ndarray, tolerance: float) -> float:
    """The slope on which steps to both sides agree, or to the only side that there is; or zero."""
    discord, slope, middle = np.inf, 0.0, (line[4] - line[2]) / 2
    if np.isnan(middle + line[1] + line[5]):
        pairs = ((0, 1), (4, 5), (0, 1), (4, 5))
    else:
        pairs = ((0, 4), (0, 5), (1, 4), (1, 5))
    for left, right in pairs:
        first, second = line[left + 1] - line[left], line[right + 1] - line[right]
        agrees = abs(first - second) < discord
        slope = (first + second) / 2 if agrees else slope
        discord = abs(first - second) if agrees else discord
    if (middle > 0) != (slope > 0) and not np.isnan(middle):
        return 0.0
    slope = middle if abs(middle) < abs(slope) else slope
    return slope if abs(slope) > 0.3 * tolerance + 2 * discord else 0.0
