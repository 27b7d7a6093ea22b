"""The feedback and mean methods as compiled loops."""

import numpy as np

from ..frame import RETRY_SHOTS, TIE
from .readout import (
    Sampler,
    best_slot,
    greater,
    inlined,
    inverse,
    kernel,
    lesser,
    measured,
    mix,
    tag_of,
    weight,
)
from .sliding import slide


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
    slides = feeds_back and sampler.shots <= 1 and low is None and offsets[-1] == size - 1
    for line in range(len(starts)):
        reference, reference_low = first_high[line], first_low[line]
        for step in range(places.shape[1]):
            corner, position = starts[line] + step, positions[line] + step
            if slides and reference_low == 0 and not np.isnan(reference):
                rest = places[line, step:]
                slide(high, corner, size, centre, slots, position, reference, scale, sampler, rest)
                break
            span = _measure(high, low, corner, offsets, reference, reference_low, distances)
            state = mix(sampler.key, position)
            slot = _choose(
                distances, span if np.isnan(scale) else scale, slots, sampler.shots, state, scores
            )
            place = places[line, step] = corner + offsets[centre if slot < 0 else slot]
            if feeds_back and slot >= 0:
                reference, reference_low = high[place], 0.0 if low is None else low[place]


@inlined
def _measure(
    high: np.ndarray,
    low: np.ndarray | None,
    corner: int,
    offsets: np.ndarray,
    reference: float,
    reference_low: float,
    distances: np.ndarray,
) -> float:
    """Fill ``distances`` from the reference, and return the span of the window with it."""
    shift, least, most = 0.0, 0.0, 0.0
    if np.isnan(reference):
        count = 0
        for offset in offsets:
            level = high[corner + offset]
            level_low = 0.0 if low is None else low[corner + offset]
            if not np.isnan(level):
                if count == 0:
                    reference, reference_low = level, level_low
                shift += (reference - level) + (reference_low - level_low)
                count += 1
        shift /= count
    for slot in range(len(offsets)):
        place = np.uintp(corner + offsets[slot])
        level_low = 0.0 if low is None else low[place]
        distance = distances[slot] = (reference - high[place]) + (reference_low - level_low) - shift
        least, most = lesser(distance, least), greater(distance, most)
    return most - least


@inlined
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
        tag = tag_of(bits, slots)
        slot = measured(bits, slots, distances[tag] * per_scale if tag < len(distances) else np.nan)
        if slot < len(distances) and not np.isnan(distances[slot]):
            scores[slot] += 1
            landed = True
    return best_slot(scores, 0.0)
