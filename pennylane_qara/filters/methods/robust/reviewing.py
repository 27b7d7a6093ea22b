"""The stages of the later passes, where the reference is the mean of the trusted neighbours."""

import numpy as np

from ...._compiling import inner, kernel
from ....execution.circuits import Circuits
from ....execution.sampler import best_slots, greater, lesser, weight
from ...tiling.frame import Frame
from ..stages import gap, low_at
from .rule import ALONG, CHOICE_EMPHASIS, EMPHASIS, NEARNESS, Rule
from .screening import trust_from
from .suspects import Suspects
from .tuning import CHOICE_SCALE, GIVEN, JUDGING, LOW_TRUST, UNTRUSTED


@kernel
def against_neighbours(
    frame: Frame, rule: Rule, trust: np.ndarray, suspects: Suspects, last: bool
) -> Circuits:
    """The circuits that test each sample."""
    circuits = _predict(frame, rule, trust, suspects, np.bool_(False))
    allowances = CHOICE_SCALE if last else JUDGING[rule.kind].review_scale
    for at, spread in enumerate(circuits.scales):
        own = circuits.distances[frame.centre, at]
        allowance = suspects.tolerances[at] + suspects.spreads[at] * spread
        allowance += suspects.peaks[at] * (1 if last else 10)
        asked = not np.isnan(own) and not (last and rule.side * own > 0)
        circuits.scales[at] = allowances * allowance if asked else np.nan
    return circuits


@kernel
def own_weights(
    frame: Frame, suspects: Suspects, circuits: Circuits, own: np.ndarray
) -> np.ndarray:
    """The weights read for the samples: zero for a missing one, NaN for one that was not tested."""
    for at, scale in enumerate(circuits.scales):
        if np.isnan(frame.high[suspects.places[at]]):
            own[at] = 0.0
        elif np.isnan(own[at]) and not np.isnan(scale):
            own[at] = 1.0  # No shot had the sample's tag, so nothing speaks against it.
    return own


@kernel
def set_trust(windows: np.ndarray, weights: np.ndarray, trust: np.ndarray) -> None:
    for at, own in enumerate(weights):
        if not np.isnan(own):
            trust[windows[at]] = trust_from(own, UNTRUSTED)


@kernel
def some_of(suspects: Suspects, chosen: np.ndarray) -> Suspects:
    places, positions = np.empty(len(chosen), np.intp), np.empty(len(chosen), np.int64)
    rows, slopes = np.empty((4, len(chosen))), np.empty((2, len(chosen)))
    for at, old in enumerate(chosen):
        places[at], positions[at] = suspects.places[old], suspects.positions[old]
        rows[0, at], rows[1, at] = suspects.tolerances[old], suspects.spreads[old]
        rows[2, at], rows[3, at] = suspects.sides[old], suspects.peaks[old]
        slopes[0, at], slopes[1, at] = suspects.slopes[0, old], suspects.slopes[1, old]
    return Suspects(places, positions, rows[0], rows[1], rows[2], rows[3], slopes)


@kernel
def among_neighbours(frame: Frame, rule: Rule, trust: np.ndarray, suspects: Suspects) -> Circuits:
    """The circuits that pick replacements; a slot that may not be one is left empty."""
    circuits, slopes = _predict(frame, rule, trust, suspects, np.bool_(True)), suspects.slopes
    distances, tuning = circuits.distances, JUDGING[rule.kind]
    # The trust of a sample at its allowance; a given tolerance only rules out those without any.
    passed = 1e-30 if rule.kind == GIVEN else trust_from(weight(1 / tuning.review_scale), UNTRUSTED)
    for at, place in enumerate(suspects.places):
        steep = abs(slopes[0, at]) + abs(slopes[1, at])
        if steep > 0:
            # Of two equally near neighbours on a slope, take the one away from the outlier.
            away = 0.0 if len(rule.shifts) else 0.3 * steep * np.sign(distances[frame.centre, at])
            for slot in range(len(distances)):
                along, across = rule.slots[ALONG, slot], rule.slots[ALONG + 1, slot]
                distances[slot, at] += away - along * slopes[0, at] - across * slopes[1, at]
        distances[frame.centre, at] = np.nan
        circuits.scales[at] = CHOICE_SCALE * (circuits.scales[at] + steep)
        if np.isnan(frame.high[place]):
            # No outlier is copied into a gap, nor a padding that may be its copy.
            failed = False
            for slot, offset in enumerate(frame.offsets):
                if not np.isnan(distances[slot, at]) and 0 <= trust[place + offset] < passed:
                    failed = True
            for slot, offset in enumerate(frame.offsets):
                if failed and trust[place + offset] < passed:
                    distances[slot, at] = np.nan
        elif rule.side:
            for slot, offset in enumerate(frame.offsets):
                if rule.side * gap(frame.high, frame.low, place + offset, place) > 0:
                    distances[slot, at] = np.nan
    return circuits


@kernel
def winners(circuits: Circuits, weights: np.ndarray, tie: float) -> np.ndarray:
    """The first neighbour that ties with the weightiest, or -1."""
    for slot in range(len(weights)):
        for at in range(weights.shape[1]):
            # A neighbour whose tag no shot had comes last, but still before a missing one.
            weights[slot, at] = greater(weights[slot, at], -1.0) + 0 * circuits.distances[slot, at]
    return best_slots(weights, tie)


@kernel
def means(circuits: Circuits, windows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Write each reference as a shift from a neighbour, within their range; return those slots."""
    slots = np.full(len(windows), -1)
    for at, window in enumerate(windows):
        nearest, above, below = np.inf, False, False
        for slot in range(len(circuits.distances)):
            distance = circuits.distances[slot, at]
            above, below = above or distance < 0, below or distance > 0
            if abs(distance) < abs(nearest):
                nearest, slots[at] = distance, slot
        shifts[window] = nearest if above and below else 0.0
    return slots


@inner
def _predict(
    frame: Frame, rule: Rule, trust: np.ndarray, suspects: Suspects, choice: bool
) -> Circuits:
    """The distances from the neighbours' weighted mean, and as scale their mean deviation."""
    places, slopes, count = suspects.places, suspects.slopes, len(suspects.places)
    size, work = len(frame.offsets), np.empty((3, len(frame.offsets), count))
    highs, lows, shares, distances = work[0], work[1], work[2], np.empty((size, count))
    for slot, offset in enumerate(frame.offsets):
        along, across = rule.slots[ALONG, slot], rule.slots[ALONG + 1, slot]
        for at in range(count):
            place = np.uintp(places[at] + offset)
            highs[slot, at], shares[slot, at] = frame.high[place], trust[place]
        for at in range(count):
            tilt = along * slopes[0, at] + across * slopes[1, at]
            lows[slot, at] = low_at(frame.low, places[at] + offset) - tilt
    _share(frame.centre, rule, suspects, work, choice)

    # Measured from the weightiest neighbour, an enormous outlier costs the others no precision.
    sums, spreads = np.zeros((5, count)), np.zeros(count)
    totals, centres, greatest, high, low = sums[0], sums[1], sums[2], sums[3], sums[4]
    for slot in range(size):
        for at in range(count):
            share, best, old_high, old_low = shares[slot, at], greatest[at], high[at], low[at]
            new_high, new_low = highs[slot, at], lows[slot, at]
            high[at] = new_high if share > best else old_high
            low[at] = new_low if share > best else old_low
        for at in range(count):
            greatest[at] = greater(shares[slot, at], greatest[at])
            totals[at] += shares[slot, at]
    for slot in range(size):
        for at in range(count):
            distances[slot, at] = (high[at] - highs[slot, at]) + (low[at] - lows[slot, at])
        for at in range(count):
            part = shares[slot, at] * distances[slot, at]
            centres[at] += 0.0 if np.isnan(part) else part
    for at in range(count):
        centres[at] /= totals[at]
    for slot in range(size):
        for at in range(count):
            distance = distances[slot, at] = distances[slot, at] - centres[at]
            part = shares[slot, at] * abs(distance)
            spreads[at] += 0.0 if np.isnan(part) else part
    for at in range(count):
        spreads[at] /= totals[at]
    return Circuits(distances, spreads, suspects.positions)


@inner
def _share(centre: int, rule: Rule, suspects: Suspects, work: np.ndarray, choice: bool) -> None:
    """Turn the trusts in ``work`` into each slot's share in the mean."""
    highs, lows, shares, count = work[0], work[1], work[2], len(suspects.places)
    sums = np.zeros((3, count))
    doubts, totals, best = sums[0], sums[1], sums[2]
    for slot, near in enumerate(rule.slots[NEARNESS]):
        for at in range(count if near else 0):
            missing, trust = np.isnan(highs[slot, at]), greater(shares[slot, at], 0.0)
            doubts[at] += 0.0 if missing else near * trust
            totals[at] += 0.0 if missing else near
            best[at] = greater(0.0 if missing else trust, best[at])
    # An untrusted neighbour would spoil a replacement, so it counts only if there is no other,
    # and the sample is missing or telltale.
    sparing, doubt = (
        choice and (rule.kind != GIVEN or len(rule.shifts) > 0),
        JUDGING[rule.kind].doubt,
    )
    for at in range(count):
        share = doubt * max(1 - doubts[at] / totals[at] / LOW_TRUST, 0.0)
        certain = suspects.sides[at] == np.inf
        doubts[at] = 0.0 if sparing and (best[at] > doubt or not certain) else share

    per_side = np.full(count, 0.0 if rule.kind == GIVEN else np.inf)
    if rule.kind != GIVEN:
        for slot, near in enumerate(rule.slots[NEARNESS]):
            for at in range(count if near else 0):
                distance = (highs[slot, at] - highs[centre, at]) + (
                    lows[slot, at] - lows[centre, at]
                )
                trust = shares[slot, at]
                trusted = (trust >= 0) & (2 * trust + doubts[at] >= best[at])
                per_side[at] = lesser(abs(distance) if trusted else np.inf, per_side[at])
        for at in range(count):
            reach = suspects.sides[at] * (1.5 if choice else 1)
            reach *= per_side[at] + suspects.tolerances[at]
            per_side[at] = 1 / greater(reach, 1e-300) if reach == reach else 0.0
    for slot, factor in enumerate(rule.slots[CHOICE_EMPHASIS if choice else EMPHASIS]):
        for at in range(count):
            distance = (highs[slot, at] - highs[centre, at]) + (lows[slot, at] - lows[centre, at])
            ratio = distance * per_side[at] if per_side[at] else 0.0
            side = greater(1 - ratio * ratio, 0.0)
            # A soft edge would draw a replacement towards the outlier.
            side = 1.0 if choice and side > 0 else side
            share = (greater(shares[slot, at], 0.0) + doubts[at]) * factor * (side * side)
            shares[slot, at] = 0.0 if np.isnan(highs[slot, at]) else share
