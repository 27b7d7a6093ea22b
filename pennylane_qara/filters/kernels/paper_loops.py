"""The feedback and mean methods as compiled loops."""

import numpy as np

from ..frame import RETRY_SHOTS, TIE
from .readout import (
    TINY,
    Sampler,
    best_slot,
    inlined,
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
    slides = feeds_back and sampler.shots <= 1 and low is None and offsets[-1] == size - 1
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
                    sampler,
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
    """Fill ``distances`` from the reference, and return the span of the window and the reference."""
    shift, least, most = 0.0, 0.0, 0.0
    if np.isnan(reference):
        count = 0
        for offset in offsets:
            if not np.isnan(high[corner + offset]):
                level, level_low = high[corner + offset], 0.0 if low is None else low[corner + offset]
                if count == 0:
                    reference, reference_low = level, level_low
                shift, count = shift + ((reference - level) + (reference_low - level_low)), count + 1
        shift /= count
    for slot in range(len(offsets)):
        place = np.uintp(corner + offsets[slot])
        level_low = 0.0 if low is None else low[place]
        distance = distances[slot] = (reference - high[place]) + (reference_low - level_low) - shift
        least, most = _lesser(distance, least), _greater(distance, most)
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
    sampler: Sampler,
    ends: np.ndarray,
    places: np.ndarray,
) -> None:
    """Feedback along a line, with no shots or one. It chooses what ``_choose`` would.

    With one shot, the time that a sample takes does not depend on the window.
    """
    block, key = ends.shape[1], sampler.key
    stretch = np.isnan(scale)
    for begin in range(0, len(places), block):
        count, corner = min(block, len(places) - begin), first + begin
        levels, chosen = high[corner:], places[begin:]
        _sliding_ends(levels, size, count, ends)
        for step in range(count):
            span = _greater(ends[1, step], reference) - _lesser(ends[0, step], reference)
            scale = span if stretch else scale
            if sampler.shots:
                bits = mix(key, position + begin + step)
                slot, level = _shoot(levels, step, size, slots, reference, scale, bits)
                for retry in range(RETRY_SHOTS):
                    if not np.isnan(level):
                        break
                    slot, level = _shoot(levels, step, size, slots, reference, scale, mix(bits, retry))
            else:
                slot, level = _most_probable(levels, step, size, slots, reference, scale)
            if np.isnan(level):
                slot = _first_real(levels, step, size, centre)
                level = reference if np.isnan(levels[step + slot]) else levels[step + slot]
            chosen[step], reference = corner + step + slot, level


@inlined
def _shoot(
    levels: np.ndarray, first: int, size: int, slots: int, reference: float, scale: float, bits: np.uint64
) -> tuple[int, float]:
    """The slot that one shot lands on, and its level."""
    tag, other = tag_of(bits, slots), other_slot(bits, slots)
    level = levels[np.uintp(first + tag)] if tag < size else np.nan
    distance, row = abs(reference - level), bits >> np.uint64(64 - _TABLE_BITS)
    moves = distance > _RATIOS[row] * scale
    if moves != (distance > _RATIOS[row + np.uint64(1)] * scale):
        moves = uniform(bits) >= weight(distance * inverse(scale))
    # Arithmetic, since a branch on a coin's toss is mispredicted.
    slot = tag ^ ((tag ^ other) & -np.int64(moves))
    return slot, levels[np.uintp(first + slot)] if slot < size else np.nan


@inlined
def _most_probable(
    levels: np.ndarray, first: int, size: int, slots: int, reference: float, scale: float
) -> tuple[int, float]:
    """The first slot that ties with the nearest, and its level."""
    nearest = scale
    for slot in range(size):
        nearest = _lesser(abs(reference - levels[np.uintp(first + slot)]), nearest)
    # Distances x scales apart differ in weight by at least x², so few need a cosine.
    tie = TIE * (slots - 1)
    reach = nearest + np.sqrt(tie) * scale
    reach = reach if reach < scale else np.inf
    for slot in range(size):
        level = levels[np.uintp(first + slot)]
        distance = abs(reference - level)
        if distance <= reach and (
            distance == nearest
            or weight(distance * inverse(scale)) >= weight(nearest * inverse(scale)) - tie
        ):
            return slot, level
    return 0, np.nan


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


@inlined
def _first_real(levels: np.ndarray, first: int, size: int, otherwise: int) -> int:
    for slot in range(size):
        if not np.isnan(levels[first + slot]):
            return slot
    return otherwise


@inlined
def _lesser(candidate: float, least: float) -> float:
    """The lesser of the two, ignoring a NaN candidate."""
    return candidate if candidate < least else least


@inlined
def _greater(candidate: float, most: float) -> float:
    return candidate if candidate > most else most
