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
from .readout import Sampler, best_slot, gap, herald, inlined, inverse, kernel, mix, weight

# The loops take one slot of many windows at a time, which vectorises. A block stays in the cache.
_BLOCK = 1024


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
    """The first pass."""
    size, scale = len(offsets), SCREEN_SCALE * tolerance
    distances, weights, counts = np.empty(size), np.empty(size), np.empty((size, 2), np.int64)
    losses, doubted = np.full(_BLOCK, np.inf), np.empty(_BLOCK + 1, np.intp)
    for line in range(len(starts)):
        for begin in range(0, trust.shape[1], _BLOCK):
            length, first = min(_BLOCK, trust.shape[1] - begin), starts[line] + begin
            if not sampler.shots:
                _bound_losses(high, low, first, offsets, centre, scale, losses[:length])
            count, result = 0, trust[line, begin:]
            for step in range(length):
                result[step], doubted[np.uintp(count)] = 1, step
                count += losses[step] >= (1 - CLEARED) * (size - 1)
            for step in doubted[:count]:
                middle = first + step + offsets[centre]
                for slot in range(size):
                    distances[slot] = gap(high, low, middle, first + step + offsets[slot])
                state = mix(sampler.key, positions[line] + begin + step)
                _read(distances, scale, slots, sampler.shots, state, counts, weights)
                weights[centre], total, seen = np.nan, 0.0, 0
                for slot in range(size):
                    if not np.isnan(weights[slot] + distances[slot]):
                        total, seen = total + weights[slot], seen + 1
                revised = _trust(total / seen) if total / seen < CLEARED else 1.0
                result[step] = 0.0 if np.isnan(high[middle]) else revised


@inlined
def _bound_losses(
    high: np.ndarray,
    low: np.ndarray | None,
    first: int,
    offsets: np.ndarray,
    centre: int,
    scale: float,
    losses: np.ndarray,
) -> None:
    """Bound each window's summed 1 - weight by sin²θ ≤ θ², which clears most without a cosine."""
    per_scale, middle = inverse(scale) * np.pi / 2, first + offsets[centre]
    for step in range(len(losses)):
        losses[step] = 0.0
    for slot in range(len(offsets)):
        if slot != centre:
            other = first + offsets[slot]
            for step in range(len(losses)):
                angle = gap(high, low, middle + step, other + step) * per_scale
                losses[step] += angle * angle if angle * angle < 1 else 1.0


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
    size, last, length = len(offsets), places.size > 0, max(revised.shape[1], places.shape[1])
    block = max(_BLOCK // size, 1)
    distances, shares, spreads = np.empty((size, block)), np.empty((size, block)), np.empty(block)
    sums, anchors, doubted = (
        np.empty((2, block)),
        np.empty(block, np.intp),
        np.empty(length + 1, np.intp),
    )
    window, weights, counts = np.empty(size), np.empty(size), np.empty((size, 2), np.int64)
    allowances, sharper = CHOICE_SCALE if last else REVIEW_SCALE, nearness * nearness
    for line in range(len(starts)):
        start, middle, count = starts[line], starts[line] + offsets[centre], 0
        for step in range(length):
            own = trust[np.uintp(middle + step)]
            doubted[np.uintp(count)] = start + step
            count += own < 1
            if last:
                places[line, step] = middle + step
            else:
                revised[line, step] = own
        for begin in range(0, count, block):
            corners, failed = doubted[begin : min(begin + block, count)], 0
            _share(high, corners, offsets, nearness, nearness, trust, sums, shares)
            _predict(high, low, corners, offsets, shares, sums, anchors, distances, spreads)
            for at in range(len(corners)):
                if np.isnan(spreads[at]):  # No neighbour is real.
                    continue
                step, scale = corners[at] - start, allowances * (tolerance + SPREADS * spreads[at])
                own = weight(distances[centre, at] * inverse(scale))
                if sampler.shots and not np.isnan(distances[centre, at]):
                    for slot in range(size):
                        window[slot] = distances[slot, at]
                    state = mix(sampler.key, positions[line] + step)
                    _read(window, scale, slots, sampler.shots, state, counts, weights)
                    own = 1.0 if np.isnan(weights[centre]) else weights[centre]
                if last:
                    corners[failed] = corners[at]
                    failed += own < KEPT
                else:
                    revised[line, step] = _trust(own)

            corners = corners[:failed]
            _share(high, corners, offsets, nearness, sharper, trust, sums, shares)
            _predict(high, low, corners, offsets, shares, sums, anchors, distances, spreads)
            for at in range(failed):
                for slot in range(size):
                    window[slot] = np.nan if slot == centre else distances[slot, at]
                step = corners[at] - start
                state = ~mix(sampler.key, positions[line] + step)
                _read(
                    window, CHOICE_SCALE * spreads[at], slots, sampler.shots, state, counts, weights
                )
                for slot in range(size):
                    score = -1.0 if np.isnan(weights[slot]) else weights[slot]
                    weights[slot] = np.nan if np.isnan(window[slot]) else score
                places[line, step] = corners[at] + offsets[best_slot(weights, TIE * slots)]


@kernel
def _share(
    high: np.ndarray,
    corners: np.ndarray,
    offsets: np.ndarray,
    nearness: np.ndarray,
    emphasis: np.ndarray,
    trust: np.ndarray,
    sums: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Fill each slot's share in the neighbours' mean: its trust times its ``emphasis``."""
    for at in range(len(corners)):
        sums[0, at] = sums[1, at] = 0.0
    for slot in range(len(offsets)):
        offset, near = offsets[slot], nearness[slot]
        for at in range(len(corners)):
            place = np.uintp(corners[at] + offset)
            shares[slot, at] = trust[place] + 0 * high[place]  # NaN stays NaN.
        for at in range(len(corners)):
            missing = np.isnan(shares[slot, at])
            sums[0, at] += 0.0 if missing else near * shares[slot, at]
            sums[1, at] += 0.0 if missing else near
    for at in range(len(corners)):
        sums[0, at] = DOUBT * max(1 - sums[0, at] / sums[1, at] / LOW_TRUST, 0.0)
    for slot in range(len(offsets)):
        factor = emphasis[slot]
        for at in range(len(corners)):
            share = (shares[slot, at] + sums[0, at]) * factor
            shares[slot, at] = 0.0 if np.isnan(share) else share


@kernel
def _predict(
    high: np.ndarray,
    low: np.ndarray | None,
    corners: np.ndarray,
    offsets: np.ndarray,
    shares: np.ndarray,
    sums: np.ndarray,
    anchors: np.ndarray,
    distances: np.ndarray,
    spreads: np.ndarray,
) -> None:
    """Fill each slot's distance from the weighted mean, and each window's mean deviation."""
    count, totals, means = len(corners), sums[0], sums[1]
    for at in range(count):
        totals[at] = means[at] = spreads[at] = anchors[at] = 0
    for slot in range(len(offsets)):
        offset = offsets[slot]
        for at in range(count):
            # Until the deviations are summed, spreads holds the greatest share.
            share, greatest, anchor = shares[slot, at], spreads[at], anchors[at]
            anchors[at] = offset if share > greatest else anchor
            spreads[at] = share if share > greatest else greatest
            totals[at] += share
    for slot in range(len(offsets)):
        offset = offsets[slot]
        for at in range(count):
            distances[slot, at] = gap(high, low, corners[at] + anchors[at], corners[at] + offset)
        for at in range(count):
            part = shares[slot, at] * distances[slot, at]
            means[at] += 0.0 if np.isnan(part) else part
    for at in range(count):
        means[at], spreads[at] = means[at] / totals[at], 0.0
    for slot in range(len(offsets)):
        for at in range(count):
            distance = distances[slot, at] = distances[slot, at] - means[at]
            part = shares[slot, at] * abs(distance)
            spreads[at] += 0.0 if np.isnan(part) else part
    for at in range(count):
        spreads[at] /= totals[at]


@inlined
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


@inlined
def _trust(readout: float) -> float:
    ramp = min(max((readout - UNTRUSTED) / (1 - UNTRUSTED), 0.0), 1.0)
    return ramp * ramp
