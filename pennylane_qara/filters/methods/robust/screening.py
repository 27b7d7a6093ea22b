"""The stages of the first pass, where each sample is the reference of its own window."""

import numpy as np

from ...._compiling import inlined, inner, kernel
from ....execution.circuits import Circuits
from ....execution.sampler import inverse, lesser
from ...tiling.frame import Frame
from ..stages import gap, level, locate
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
        length, known, telltales = min(_RUN, frame.length - begin), -1, False
        for line, start in enumerate(frame.starts):
            first, base = start + begin, rule.lines[line] if len(rule.lines) else 0
            if base != known:
                known, telltales = base, _spread_cells(rule, base, begin, length, run)
            for step in range(length):
                excess[step] = 0.0 if exact else np.inf
            for slot in range(0, len(frame.offsets) - 1 if exact else 0, 2):
                # Two neighbours at once, which halves the loads of all but their levels.
                one, two = slot + (slot >= frame.centre), slot + 1 + (slot + 1 >= frame.centre)
                two, counts = (two, 1.0) if two < len(frame.offsets) else (one, 0.0)
                near, far = frame.offsets[one], frame.offsets[two]
                near_along, far_along = rule.slots[ALONG, one], rule.slots[ALONG, two]
                for step in range(length):
                    own, tilt, factor = first + step, slope[step], per_scale[step]
                    lost = (
                        _lost(gap(high, low, own, own + near) + tilt * near_along, factor) - spare
                    )
                    more = _lost(gap(high, low, own, own + far) + tilt * far_along, factor) - spare
                    if telltales:
                        one_level, two_level = (
                            level(high, low, own + near),
                            level(high, low, own + far),
                        )
                        least, most = lowest[step], highest[step]
                        lost = 0.0 if (one_level == least) | (one_level == most) else lost
                        more = 0.0 if (two_level == least) | (two_level == most) else more
                    excess[step] += lost + counts * more
            done = line * frame.length + begin
            for step in range(length):
                value = level(high, low, first + step)
                witness = is_witness(value, lowest[step], highest[step])
                trust[np.uintp(done + step)] = witness
                flags[np.uintp(done + step)] = witness & (excess[step] > -1e-9)
    return flagged(flags)


@inlined
def _lost(distance: float, factor: float) -> float:
    """A bound on the weight that a neighbour loses."""
    angle = distance * factor
    return lesser(angle * angle, 1.0)


@inlined
def is_witness(value: float, low: float, high: float) -> bool:
    """Whether a value is neither missing nor one of the two telltale ones."""
    return (value != low) & (value != high) & (value == value)


@inlined
def _spread_cells(rule: Rule, base: int, begin: int, length: int, run: np.ndarray) -> bool:
    """Write the cells' numbers beside a run of windows; return whether any value is telltale."""
    step, telltales = 0, False
    while step < length:
        number, done = divmod(rule.phase + begin + step, rule.width)
        cell, stop = rule.cells[base + number], min(step + rule.width - done, length)
        per_scale = inverse(cell.screen) * np.pi / 2
        _fill(run[1, step:stop], per_scale)
        _fill(run[2, step:stop], cell.slope)
        _fill(run[3, step:stop], cell.low)
        _fill(run[4, step:stop], cell.high)
        step, telltales = stop, telltales or cell.low == cell.low or cell.high == cell.high
    return telltales


@inlined
def _fill(row: np.ndarray, value: float) -> None:
    for at in range(len(row)):
        row[at] = value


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
            value = level(high, low, place + offset)
            distance = gap(high, low, place, place + offset) + cell.slope * rule.slots[ALONG, slot]
            witness = is_witness(value, cell.low, cell.high)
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
