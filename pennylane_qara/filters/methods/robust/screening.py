"""The stages of the first pass, where each sample is the reference of its own window."""

import numpy as np

from ...._compiling import inlined, inner, kernel
from ....execution.circuits import Circuits
from ....execution.sampler import inverse, lesser
from ...tiling.frame import Frame
from ..stages import gap, locate, low_at
from .rule import ALONG, Rule
from .tuning import JUDGING

# The stages take one slot of many windows at a time, which vectorises.
_RUN = 512


@kernel
def unclear(frame: Frame, rule: Rule, exact: bool, trust: np.ndarray) -> np.ndarray:
    """The windows whose circuit has to be read; ``trust`` is filled for the others.

    In the exact closed form, sin²θ ≤ θ² bounds the lost weight, and clears most without a cosine.
    """
    high, low, tuning = frame.high, frame.low, JUDGING[rule.kind]
    flags, run = np.empty(len(trust), np.bool_), np.empty((5, min(_RUN, frame.length)))
    excess, per_scale, slope, lowest, highest = run[0], run[1], run[2], run[3], run[4]
    spare = 1 - tuning.cleared
    for begin in range(0, frame.length, _RUN):
        length, known = min(_RUN, frame.length - begin), -1
        for line, start in enumerate(frame.starts):
            first, base = start + begin, rule.lines[line] if len(rule.lines) else 0
            if base != known:
                known = base
                _spread_cells(rule, base, begin, length, run)
            for step in range(length):
                excess[step] = 0.0 if exact else np.inf
            for slot, offset in enumerate(frame.offsets):
                along = rule.slots[ALONG, slot]
                for step in range(length if offset and exact else 0):
                    other = first + step + offset
                    angle = (gap(high, low, first + step, other) + slope[step] * along) * per_scale[
                        step
                    ]
                    value = high[np.uintp(other)] + low_at(low, other)
                    witness = (value != lowest[step]) & (value != highest[step]) & (value == value)
                    excess[step] += lesser(angle * angle, 1.0) - spare if witness else 0.0
            done = line * frame.length + begin
            for step in range(length):
                value = high[np.uintp(first + step)] + low_at(low, first + step)
                witness = (value != lowest[step]) & (value != highest[step]) & (value == value)
                trust[np.uintp(done + step)] = witness
                flags[np.uintp(done + step)] = witness & (excess[step] > -1e-9)
    return flagged(flags)


@inlined
def _spread_cells(rule: Rule, base: int, begin: int, length: int, run: np.ndarray) -> None:
    """Write the cells' numbers beside each of a run of windows."""
    step = 0
    while step < length:
        number, done = divmod(rule.phase + begin + step, rule.width)
        cell, stop = rule.cells[base + number], min(step + rule.width - done, length)
        per_scale = inverse(cell.screen) * np.pi / 2
        for row, value in enumerate((per_scale, cell.slope, cell.low, cell.high)):
            for at in range(step, stop):
                run[row + 1, np.uintp(at)] = value
        step = stop


@kernel
def flagged(flags: np.ndarray) -> np.ndarray:
    """``np.flatnonzero``, without a branch for each flag."""
    numbers, count = np.empty(len(flags) + 1, np.int32), 0
    words = flags[: len(flags) // 8 * 8].view(np.uint64)
    for word in range(len(words) + 1):
        if word == len(words) or words[word]:
            for at in range(8 * word, min(8 * word + 8, len(flags))):
                numbers[np.uintp(count)] = at
                count += flags[np.uintp(at)]
    return numbers[:count]


@inner
def cells_of(frame: Frame, rule: Rule, windows: np.ndarray) -> np.ndarray:
    """The number of each window's cell."""
    numbers = np.zeros(len(windows), np.intp)
    for at in range(len(windows) if len(rule.lines) else 0):
        line = np.uint32(windows[at]) // np.uint32(frame.length)
        step = rule.phase + windows[at] - np.intp(line) * frame.length
        numbers[at] = rule.lines[line] + np.uint32(step) // np.uint32(rule.width)
    return numbers


@kernel
def against_own_samples(frame: Frame, rule: Rule, windows: np.ndarray) -> Circuits:
    """The circuits, with the cell's slope taken out, and without its telltale values."""
    high, low, (places, positions) = frame.high, frame.low, locate(frame, windows)
    distances, scales = np.empty((len(frame.offsets), len(places))), np.full(len(places), np.nan)
    for at, number in enumerate(cells_of(frame, rule, windows)):
        cell, place = rule.cells[number], places[at]
        for slot, offset in enumerate(frame.offsets):
            value = high[np.uintp(place + offset)] + low_at(low, place + offset)
            distance = gap(high, low, place, place + offset) + cell.slope * rule.slots[ALONG, slot]
            witness = (value != cell.low) & (value != cell.high) & (value == value)
            distances[slot, at] = distance if witness else np.nan
            if witness and offset:
                scales[at] = cell.screen
    return Circuits(distances, scales, positions)


@kernel
def set_support(
    frame: Frame, rule: Rule, windows: np.ndarray, weights: np.ndarray, trust: np.ndarray
) -> None:
    """Set each sample's trust from its neighbours' mean weight."""
    totals, seen, tuning = np.zeros(len(windows)), np.zeros(len(windows)), JUDGING[rule.kind]
    for slot, offset in enumerate(frame.offsets):
        for at in range(len(windows) if offset else 0):
            totals[at] += 0.0 if np.isnan(weights[slot, at]) else weights[slot, at]
            seen[at] += not np.isnan(weights[slot, at])
    for at, number in enumerate(cells_of(frame, rule, windows)):
        support, density = totals[at] / seen[at], rule.cells[number].density
        least = tuning.unsupported / (1 + tuning.unsupported_fall * density)
        partial = min(trust_from(support / tuning.supported, least), 0.99)
        trust[windows[at]] = partial if support < tuning.cleared else 1.0


@inlined
def trust_from(readout: float, least: float) -> float:
    ramp = min(max((readout - least) / (1 - least), 0.0), 1.0)
    return ramp * ramp
