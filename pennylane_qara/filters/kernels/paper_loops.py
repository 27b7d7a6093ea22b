"""The feedback and mean methods as compiled loops."""

import numpy as np

from ..frame import RETRY_SHOTS, TIE
from .readout import (
    TINY,
    Sampler,
    best_slot,
    inverse,
    kernel,
    mix,
    other_slot,
    tag_of,
    uniform,
    weight,
)

# A shot keeps its tag if its distance is under arccos(√u) · 2/π scales. This table brackets that
# ratio by the top bits of u, which settles all but one shot in a thousand without the cosine.
_TABLE_BITS = 10
_RATIOS = np.arccos(np.sqrt(np.linspace(0, 1, 2**_TABLE_BITS + 1))) * 2 / np.pi
_BLOCK = 1024


@kernel
def run(
    high: np.ndarray,
    low: np.ndarray | None,
    starts: np.ndarray,
    offsets: np.ndarray,
    centre: int,
    slots: int,
    positions: np.ndarray,
    first_high: np.ndarray,
    first_low: np.ndarray,
    feeds_back: bool,
    scale: float,
    sampler: Sampler,
    places: np.ndarray,
) -> None:
    """Fill ``places``. A NaN reference stands for the mean, and a NaN scale for the span."""
    size = len(offsets)
    distances, scores = np.empty(size), np.empty(size)
    slides = feeds_back and sampler.shots == 1 and low is None and offsets[-1] == size - 1
    ends = np.empty((2, size * max(_BLOCK // size, 1) if slides else 0))
    for line in range(len(starts)):
        reference, reference_low = first_high[line], first_low[line]
        for step in range(places.shape[1]):
            corner, position = starts[line] + step, positions[line] + step
            if slides and reference_low == 0 and not np.isnan(reference):
                rest = places[line, step:]
                _slide(
                    high,
                    corner,
                    size,
                    centre,
                    slots,
                    position,
                    reference,
                    scale,
                    sampler.key,
                    ends,
                    rest,
                )
                break
            span = _measure(high, low, corner, offsets, reference, reference_low, distances)
            state = mix(sampler.key, position)
            slot = _choose(
                distances, span if np.isnan(scale) else scale, slots, sampler.shots, state, scores
            )
            place = places[line, step] = corner + offsets[centre if slot < 0 else slot]
            if feeds_back and slot >= 0:
                reference, reference_low = high[place], 0.0 if low is None else low[place]


@kernel
def _measure(
    high: np.ndarray,
    low: np.ndarray | None,
    corner: int,
    offsets: np.ndarray,
    reference: float,
    reference_low: float,
    distances: np.ndarray,
) -> float:
    """Fill ``distances`` from the reference, and return the span of the window and the reference."""
    unset = np.isnan(reference)
    total, count = 0.0, 0
    for slot in range(len(offsets)):
        place = np.uintp(corner + offsets[slot])
        level, level_low = high[place], 0.0 if low is None else low[place]
        if np.isnan(reference):
            reference, reference_low = level, level_low
        distances[slot] = (reference - level) + (reference_low - level_low)
        if not np.isnan(level):
            total, count = total + distances[slot], count + 1
    shift, least, most = total / count if unset else 0.0, 0.0, 0.0
    for slot in range(len(offsets)):
        distance = distances[slot] = distances[slot] - shift
        least, most = _lesser(distance, least), _greater(distance, most)
    return most - least


@kernel
def _choose(
    distances: np.ndarray,
    scale: float,
    slots: int,
    shots: int,
    state: np.uint64,
    scores: np.ndarray,
) -> int:
    """The winning slot, or -1 if none is real."""
    per_scale = inverse(scale)
    if shots == 0:
        for slot in range(len(distances)):
            scores[slot] = weight(distances[slot] * per_scale) + 0 * distances[slot]
        # Two indices' probabilities differ by their weights' difference over slots - 1.
        return best_slot(scores, TIE * (slots - 1))
    for slot in range(len(distances)):
        scores[slot] = 0 * distances[slot]  # NaN stays NaN.
    landed = False
    for shot in range(shots + RETRY_SHOTS):
        if shot >= shots and landed:
            break
        bits = mix(state, shot - 1) if shot else state
        slot = tag_of(bits, slots)
        distance = distances[slot] if slot < len(distances) else np.nan
        if not np.isnan(distance) and uniform(bits) >= weight(distance * per_scale):
            slot = other_slot(bits, slots)
        if slot < len(distances) and not np.isnan(distances[slot]):
            scores[slot] += 1
            landed = True
    return best_slot(scores, 0.0)


@kernel
def _slide(
    high: np.ndarray,
    first: int,
    size: int,
    centre: int,
    slots: int,
    position: int,
    reference: float,
    scale: float,
    key: np.uint64,
    ends: np.ndarray,
    places: np.ndarray,
) -> None:
    """One-shot feedback along a line, in constant time a sample. It draws what ``_choose`` draws."""
    block, stretch = ends.shape[1], np.isnan(scale)
    for begin in range(0, len(places), block):
        count = min(block, len(places) - begin)
        levels, chosen = high[first + begin :], places[begin:]
        if stretch:
            _sliding_ends(levels, size, count, ends)
        for step in range(count):
            if stretch:
                scale = _greater(ends[1, step], reference) - _lesser(ends[0, step], reference)
            state = bits = mix(key, position + begin + step)
            slot, level, shot = 0, np.nan, 0
            while np.isnan(level) and shot <= RETRY_SHOTS:
                if shot:
                    bits = mix(state, shot - 1)
                slot, other = tag_of(bits, slots), other_slot(bits, slots)
                level = levels[np.uintp(step + slot)] if slot < size else np.nan
                other_level = levels[np.uintp(step + other)] if other < size else np.nan
                distance, row = abs(reference - level), bits >> np.uint64(64 - _TABLE_BITS)
                moves = distance > _RATIOS[row] * scale
                if moves != (distance > _RATIOS[row + np.uint64(1)] * scale):
                    moves = uniform(bits) >= weight(distance / max(scale, TINY))
                slot, level = other if moves else slot, other_level if moves else level
                shot += 1
            if np.isnan(level):
                slot = _first_real(levels[step : step + size], centre)
                level = levels[step + slot]
            chosen[step] = first + begin + step + slot
            if not np.isnan(level):
                reference = level


@kernel
def _sliding_ends(levels: np.ndarray, size: int, count: int, ends: np.ndarray) -> None:
    """The least and greatest real level of ``count`` windows, by van Herk's method."""
    for begin in range(0, count, size):
        least, most = np.inf, -np.inf
        for step in range(begin + size - 1, begin - 1, -1):
            at = np.uintp(step)
            least, most = _lesser(levels[at], least), _greater(levels[at], most)
            ends[0, at], ends[1, at] = least, most
        least, most = np.inf, -np.inf
        for step in range(begin + 1, min(begin + size, count)):
            at, level = np.uintp(step), levels[np.uintp(step + size - 1)]
            least, most = _lesser(level, least), _greater(level, most)
            ends[0, at], ends[1, at] = _lesser(ends[0, at], least), _greater(ends[1, at], most)


@kernel
def _first_real(levels: np.ndarray, otherwise: int) -> int:
    for slot in range(len(levels)):
        if not np.isnan(levels[slot]):
            return slot
    return otherwise


@kernel
def _lesser(candidate: float, least: float) -> float:
    """The lesser of the two, ignoring a NaN candidate."""
    return candidate if candidate < least else least


@kernel
def _greater(candidate: float, most: float) -> float:
    return candidate if candidate > most else most
