"""The robust method as compiled loops."""

import numpy as np

from ..frame import TIE
from ..robust import (
    CHOICE_SCALE,
    CLEARED,
    DOUBT,
    KEPT,
    LOW_TRUST,
    REVIEW_SCALE,
    SCREEN_SCALE,
    SPREADS,
    UNTRUSTED,
)
from .readout import Sampler, best_slot, gap, herald, inverse, kernel, mix, weight

_BLOCK = 512


@kernel
def screen(
    high: np.ndarray,
    low: np.ndarray | None,
    starts: np.ndarray,
    offsets: np.ndarray,
    centre: int,
    slots: int,
    positions: np.ndarray,
    tolerance: float,
    sampler: Sampler,
    trust: np.ndarray,
) -> None:
    """The first pass with exact readouts. It takes one slot of many windows at a time, to vectorise."""
    per_scale = inverse(SCREEN_SCALE * tolerance)
    totals, seen = np.empty(_BLOCK), np.empty(_BLOCK)
    for line in range(len(starts)):
        for begin in range(0, trust.shape[1], _BLOCK):
            count, corner = min(_BLOCK, trust.shape[1] - begin), starts[line] + begin
            middle = corner + offsets[centre]
            for step in range(count):
                totals[step] = seen[step] = 0.0
            for slot in range(len(offsets)):
                if slot != centre:
                    first = corner + offsets[slot]
                    for step in range(count):
                        distance = gap(high, low, middle + step, first + step)
                        totals[step] += weight(distance * per_scale)
                        seen[step] += 0.0 if np.isnan(distance) else 1.0
            result = trust[line, begin:]
            for step in range(count):
                result[step] = _screened(high[np.uintp(middle + step)], totals[step] / seen[step])


@kernel
def screen_with_shots(
    high: np.ndarray,
    low: np.ndarray | None,
    starts: np.ndarray,
    offsets: np.ndarray,
    centre: int,
    slots: int,
    positions: np.ndarray,
    tolerance: float,
    sampler: Sampler,
    trust: np.ndarray,
) -> None:
    size = len(offsets)
    distances, weights, counts = np.empty(size), np.empty(size), np.empty((size, 2), np.int64)
    for line in range(len(starts)):
        for step in range(trust.shape[1]):
            corner = starts[line] + step
            middle = corner + offsets[centre]
            for slot in range(size):
                distances[slot] = gap(high, low, middle, corner + offsets[slot])
            state = mix(sampler.key, positions[line] + step)
            _read(distances, SCREEN_SCALE * tolerance, slots, sampler.shots, state, counts, weights)
            total, seen = 0.0, 0.0
            for slot in range(size):
                if slot != centre and not np.isnan(weights[slot] + distances[slot]):
                    total, seen = total + weights[slot], seen + 1
            trust[line, step] = _screened(high[middle], total / seen)


@kernel
def review(
    high: np.ndarray,
    low: np.ndarray | None,
    starts: np.ndarray,
    offsets: np.ndarray,
    centre: int,
    slots: int,
    positions: np.ndarray,
    tolerance: float,
    nearness: np.ndarray,
    trust: np.ndarray,
    sampler: Sampler,
    revised: np.ndarray,
    places: np.ndarray,
) -> None:
    """The second pass, which fills ``revised``, or the last, which fills ``places``.

    The array that is not wanted is empty.
    """
    size, last = len(offsets), places.size > 0
    length = max(revised.shape[1], places.shape[1])
    distances, shares, weights = np.empty(size), np.empty(size), np.empty(size)
    counts, doubted = np.empty((size, 2), np.int64), np.empty(length + 1, np.intp)
    for line in range(len(starts)):
        middle, count = starts[line] + offsets[centre], 0
        for step in range(length):
            own = trust[np.uintp(middle + step)]
            doubted[np.uintp(count)] = step
            count += own < 1
            if last:
                places[line, step] = middle + step
            else:
                revised[line, step] = own
        for step in doubted[:count]:
            corner = starts[line] + step
            if not _share(high, corner, offsets, nearness, trust, shares):
                continue
            spread = _predict(high, low, corner, offsets, shares, distances)
            scale = (CHOICE_SCALE if last else REVIEW_SCALE) * (tolerance + SPREADS * spread)
            own = weight(distances[centre] * inverse(scale))
            state = mix(sampler.key, positions[line] + step)
            if sampler.shots and not np.isnan(distances[centre]):
                _read(distances, scale, slots, sampler.shots, state, counts, weights)
                own = 1.0 if np.isnan(weights[centre]) else weights[centre]
            if not last:
                revised[line, step] = _trust(own)
            elif own < KEPT:
                for slot in range(size):
                    shares[slot] *= nearness[slot]
                scale = CHOICE_SCALE * _predict(high, low, corner, offsets, shares, distances)
                _read(distances, scale, slots, sampler.shots, ~state, counts, weights)
                for slot in range(size):
                    score = -1.0 if np.isnan(weights[slot]) else weights[slot]
                    weights[slot] = np.nan if slot == centre or np.isnan(distances[slot]) else score
                places[line, step] = corner + offsets[best_slot(weights, TIE * slots)]


@kernel
def _share(
    high: np.ndarray,
    corner: int,
    offsets: np.ndarray,
    nearness: np.ndarray,
    trust: np.ndarray,
    shares: np.ndarray,
) -> bool:
    """Fill each slot's share in the neighbours' mean; return whether any neighbour is real."""
    total, trusted = 0.0, 0.0
    for slot in range(len(offsets)):
        place = np.uintp(corner + offsets[slot])
        near = 0.0 if np.isnan(high[place]) else nearness[slot]
        shares[slot] = near * trust[place]
        total, trusted = total + near, trusted + shares[slot]
    if trusted < LOW_TRUST * total:
        doubt = DOUBT * (1 - trusted / total / LOW_TRUST)
        for slot in range(len(offsets)):
            missing = np.isnan(high[np.uintp(corner + offsets[slot])])
            shares[slot] += 0.0 if missing else doubt * nearness[slot]
    return total > 0


@kernel
def _predict(
    high: np.ndarray,
    low: np.ndarray | None,
    corner: int,
    offsets: np.ndarray,
    shares: np.ndarray,
    distances: np.ndarray,
) -> float:
    """Fill each slot's distance from the weighted mean, and return the mean deviation."""
    anchor, greatest, total = 0, 0.0, 0.0
    for slot in range(len(offsets)):
        anchor = offsets[slot] if shares[slot] > greatest else anchor
        greatest, total = max(greatest, shares[slot]), total + shares[slot]
    mean = 0.0
    for slot in range(len(offsets)):
        distance = distances[slot] = gap(high, low, corner + anchor, corner + offsets[slot])
        mean += shares[slot] * (0.0 if np.isnan(distance) else distance)
    mean, deviation = mean / total, 0.0
    for slot in range(len(offsets)):
        distance = distances[slot] = distances[slot] - mean
        deviation += shares[slot] * (0.0 if np.isnan(distance) else abs(distance))
    return deviation / total


@kernel
def _read(
    distances: np.ndarray,
    scale: float,
    slots: int,
    shots: int,
    state: np.uint64,
    counts: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Fill ``weights`` with one circuit's heralded readouts."""
    per_scale = inverse(scale)
    for slot in range(len(distances)):
        weights[slot] = weight(distances[slot] * per_scale)
    if shots:
        herald(weights, slots, shots, state, counts)


@kernel
def _screened(level: float, support: float) -> float:
    return 0.0 if np.isnan(level) else _trust(support) if support < CLEARED else 1.0


@kernel
def _trust(readout: float) -> float:
    ramp = min(max((readout - UNTRUSTED) / (1 - UNTRUSTED), 0.0), 1.0)
    return ramp * ramp
