"""What is known of a doubted sample before its neighbours are weighed: its cell and its profile."""

from typing import NamedTuple

import numpy as np

from ...._compiling import inlined, kernel
from ....execution.sampler import greater, lesser
from ...tiling.frame import Frame
from ..stages import gap, locate
from .rule import Rule
from .screening import can_earn, cells_of, flagged
from .tuning import JUDGING


class Suspects(NamedTuple):
    places: np.ndarray
    positions: np.ndarray
    traits: np.ndarray
    """A row for each of the constants below."""


TOLERANCE, SPREADS, SIDE, PEAK, SLOPE = range(5)
"""``SPREADS`` and ``SIDE`` are as in ``Judging``; ``PEAK`` is the height of the true peak that the
sample is part of; and ``SLOPE`` has a row for each direction. A sample that is missing or telltale
needs no test, and its tolerance is NaN."""


@kernel
def doubted_witnesses(frame: Frame, trust: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The windows whose sample lacks full trust, and can earn it. ``out`` gets each one's trust."""
    flags = np.empty(len(out), np.bool_)
    for line, start in enumerate(frame.starts):
        for step in range(frame.length):
            at, own = np.uintp(line * frame.length + step), trust[np.uintp(start + step)]
            out[at], flags[at] = own, (own < 1) & can_earn(own)
    return flagged(flags)


@kernel
def doubted(
    frame: Frame, trust: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The windows whose sample lacks full trust; whether it can earn it, and may be replaced.

    ``out`` gets their places.
    """
    flags = np.empty(len(out), np.bool_)
    for line, start in enumerate(frame.starts):
        for step in range(frame.length):
            flags[np.uintp(line * frame.length + step)] = trust[np.uintp(start + step)] < 1
    windows = flagged(flags)
    witnesses, replaceable = np.empty(len(windows), np.bool_), np.empty(len(windows), np.bool_)
    for at, place in enumerate(locate(frame, windows)[0]):
        out[np.uintp(windows[at])], witnesses[at] = place, can_earn(trust[np.uintp(place)])
        replaceable[at] = not (frame.keeps_missing and np.isnan(frame.high[place]))
    return windows, witnesses, replaceable


@kernel
def examined(frame: Frame, rule: Rule, trust: np.ndarray, windows: np.ndarray) -> Suspects:
    tuning, (places, positions) = JUDGING[rule.kind], locate(frame, windows)
    traits, line = np.zeros((SLOPE + 2, len(windows))), np.empty(7)
    for at, number in enumerate(cells_of(frame, rule, windows)):
        cell, place = rule.cells[number], places[at]
        if not can_earn(trust[np.uintp(place)]):
            traits[TOLERANCE, at] = np.nan
            continue
        traits[TOLERANCE, at] = cell.tolerance
        traits[SPREADS, at] = tuning.spreads / (1 + tuning.spreads_fall * cell.density)
        traits[SIDE, at] = tuning.same_side * (1 + tuning.same_side_rise * cell.density)
        height, gradual, bends = 0.0, True, tuning.bend / (1 + tuning.bend_fall * cell.density)
        for direction, slot in enumerate(rule.directions):
            if slot >= 0:
                offset = frame.offsets[slot]
                for step in range(7):
                    other = place + (step - 3) * offset
                    inside = trust[np.uintp(other)] >= 0
                    line[step] = gap(frame.high, frame.low, other, place) if inside else np.nan
                span, bend = _span_and_bend(line)
                kink = _kink(line, tuning.kink)
                if np.isnan(kink):
                    # Beside a gap or an end, a spike looks like the start of a rise.
                    gradual &= bend <= 0.7 * bends * span
                else:
                    gradual &= bend <= bends * span + tuning.bend_noise * cell.tolerance
                    gradual &= kink <= tuning.kink_noise * cell.tolerance
                traits[SLOPE + direction, at] = _slope(
                    line, cell.tolerance, 0.0 if direction else cell.slope, rule.directions[1] < 0
                )
                height = max(height, span)
        traits[PEAK, at] = height if gradual else 0.0
    return Suspects(places, positions, traits)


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
def _kink(line: np.ndarray, allowed: float) -> float:
    """How far the fourth difference exceeds so many of the second ones that make it up."""
    left, right = line[1] - 2 * line[2], line[5] - 2 * line[4]
    middle = line[2] + line[4]
    return abs(left - 2 * middle + right) - allowed * max(abs(left), abs(middle), abs(right))


@inlined
def _slope(line: np.ndarray, tolerance: float, usual: float, alone: bool) -> float:
    """The slope on which steps to both sides agree, or to the only side that there is; or zero.

    The step across the sample must bear it out, unless it is the cell's ``usual`` slope. A
    direction that is ``alone`` has no second one to even out its errors.
    """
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
    if not np.isnan(middle) and abs(slope - usual) > abs(usual) / 4:
        slope = (
            0.0 if (middle > 0) != (slope > 0) else middle if abs(middle) < abs(slope) else slope
        )
    if alone and abs(usual) > 0.3 * tolerance and abs(middle - slope) < abs(usual) / 2:
        return middle  # It has the least noise, and the others show that no outlier is in it.
    return slope if abs(slope) > 0.3 * tolerance + 2 * discord else 0.0
