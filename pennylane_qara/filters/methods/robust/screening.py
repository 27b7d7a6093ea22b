"""The stages of the first pass, where each sample is the reference of its own window."""

import numpy as np

from ...._compiling import either, inlined, inner, kernel, lowest_bit
from ....execution.circuits import Circuits
from ...tiling.frame import Frame
from ..stages import gap, level, locate
from .rule import ALONG, Rule
from .tuning import JUDGING

NO_WITNESS = np.float32(-0.0)
"""The trust of a missing or telltale sample: none, with a sign that spares it the later tests."""
# Eight flags, read as one number and multiplied by this, end up in order in the top byte.
_PACKING = np.frombuffer(bytes([128, 64, 32, 16, 8, 4, 2, 1]), np.uint64)[0]


@inlined
def is_witness(value: float, low: float, high: float) -> bool:
    """Whether a value is neither missing nor one of the two telltale ones."""
    return (value != low) & (value != high) & (value == value)


@inlined
def can_earn(trust: float) -> bool:
    """Whether the sample with this trust is a witness."""
    return not np.signbit(trust)


@kernel
def flagged(flags: np.ndarray) -> np.ndarray:
    """``np.flatnonzero``, with one branch that is hard to foresee for 64 flags, not one each."""
    numbers, count, whole = np.empty(len(flags), np.int32), 0, len(flags) // 64 * 64
    words = flags[:whole].view(np.uint64)
    for begin in range(0, whole, 64):
        bits = np.uint64(0)
        for word in range(8):
            packed = (words[np.uintp(begin // 8 + word)] * _PACKING) >> np.uint64(56)
            bits |= packed << np.uint64(8 * word)
        while bits:
            numbers[np.uintp(count)] = begin + lowest_bit(bits)
            bits, count = bits & (bits - np.uint64(1)), count + 1
    for at in range(whole, len(flags)):
        numbers[count] = at
        count += flags[at]
    return numbers[:count]


@inner
def cells_of(frame: Frame, rule: Rule, windows: np.ndarray) -> np.ndarray:
    """The number of each window's cell."""
    numbers, line, per_width = np.zeros(len(windows), np.intp), 0, 1 / rule.width
    for at in range(len(windows) if len(rule.lines) else 0):
        if windows[at] >= (line + 1) * frame.length:
            line = windows[at] // frame.length
        step = rule.phase + windows[at] - line * frame.length
        numbers[at] = rule.lines[np.uintp(line)] + int((step + 0.5) * per_width)
    return numbers


@kernel
def against_own_samples(frame: Frame, rule: Rule, windows: np.ndarray) -> Circuits:
    """The circuits, with the cell's slope taken out, and without its telltale values."""
    high, low, (places, positions) = frame.high, frame.low, locate(frame, windows)
    distances, known = np.empty((len(frame.offsets), len(places))), np.zeros((6, len(places)))
    own, slopes, lowest, highest = known[0], known[1], known[2], known[3]
    seen, scales = known[4], known[5]
    for at, number in enumerate(cells_of(frame, rule, windows)):
        cell, own[at] = rule.cells[number], level(high, low, places[at])
        slopes[at], lowest[at], highest[at], scales[at] = (
            cell.slope,
            cell.low,
            cell.high,
            cell.screen,
        )
    for slot, offset in enumerate(frame.offsets):
        along, row = rule.slots[ALONG, slot], distances[slot]
        # Fetching the levels cannot vectorise, so it has a loop of its own.
        for at in range(len(places)):
            row[at] = level(high, low, places[at] + offset)
        for at in range(len(places)):
            distance = _gap(high, low, places[at], offset, own[at] - row[at]) + slopes[at] * along
            row[at] = either(is_witness(row[at], lowest[at], highest[at]), distance, np.nan)
        for at in range(len(places) if offset else 0):
            seen[at] += row[at] == row[at]
    for at in range(len(places)):
        scales[at] = scales[at] if seen[at] else np.nan
    return Circuits(distances, scales, positions)


@inlined
def _gap(
    high: np.ndarray, low: np.ndarray | None, place: int, offset: int, rounded: float
) -> float:
    return rounded if low is None else gap(high, low, place, place + offset)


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
