"""The reference of the later passes: the mean of a sample's trusted neighbours."""

import numpy as np

from ...._compiling import either, inner, kernel, stored
from ....execution.circuits import Circuits
from ....execution.sampler import greater, lesser
from ...tiling.frame import Frame
from ..stages import low_at
from .rule import ALONG, CHOICE_EMPHASIS, EMPHASIS, NEARNESS, Rule
from .suspects import SIDE, SLOPE, TOLERANCE, Suspects
from .tuning import GIVEN, JUDGING, LOW_TRUST

_FETCH = 32


@kernel
def predict(
    frame: Frame, rule: Rule, trust: np.ndarray, suspects: Suspects, choice: bool
) -> Circuits:
    """The distances from the neighbours' weighted mean, and as scale their mean deviation."""
    places, slopes, count = suspects.places, suspects.traits[SLOPE:], len(suspects.places)
    size, work = len(frame.offsets), np.empty((3, len(frame.offsets), count))
    highs, lows, shares, distances = work[0], work[1], work[2], np.empty((size, count))
    # A few windows at a time, so that their samples are fetched from memory once.
    for begin in range(0, count, _FETCH):
        for slot, offset in enumerate(frame.offsets):
            for at in range(np.uintp(begin), np.uintp(min(begin + _FETCH, count))):
                place = np.uintp(places[at] + offset)
                highs[slot, at], shares[slot, at] = frame.high[place], trust[place]
    for slot, offset in enumerate(frame.offsets):
        along, across = rule.slots[ALONG, slot], rule.slots[ALONG + 1, slot]
        for at in range(count):
            tilt = along * slopes[0, at] + across * slopes[1, at]
            lows[slot, at] = low_at(frame.low, places[at] + offset) - tilt
    _share(frame.centre, rule, suspects, work, choice)

    # Measured from the weightiest neighbour, an enormous outlier costs the others no precision.
    sums, spreads = np.zeros((5, count)), np.zeros(count)
    totals, centres, greatest, high, low = sums[0], sums[1], sums[2], sums[3], sums[4]
    for slot in range(size):
        for at in range(count):
            weightier = shares[slot, at] > greatest[at]
            high[at] = stored(either(weightier, highs[slot, at], high[at]))
            low[at] = stored(either(weightier, lows[slot, at], low[at]))
        for at in range(count):
            greatest[at] = stored(greater(shares[slot, at], greatest[at]))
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
    doubts, totals, best, tolerances = sums[0], sums[1], sums[2], suspects.traits[TOLERANCE]
    tested = 0
    for slot, near in enumerate(rule.slots[NEARNESS]):
        for at in range(count if near else 0):
            missing, trust = np.isnan(highs[slot, at]), greater(shares[slot, at], 0.0)
            doubts[at] += 0.0 if missing else near * trust
            totals[at] += 0.0 if missing else near
            best[at] = stored(greater(0.0 if missing else trust, best[at]))
    # An untrusted neighbour would spoil a replacement, so it counts only if there is no other,
    # and the sample is missing or telltale.
    sparing, doubt = (
        choice and (rule.kind != GIVEN or len(rule.shifts) > 0),
        JUDGING[rule.kind].doubt,
    )
    for at in range(count):
        share = doubt * max(1 - doubts[at] / totals[at] / LOW_TRUST, 0.0)
        certain = np.isnan(tolerances[at])
        tested += not certain
        doubts[at] = (
            0.0 if sparing and (best[at] > doubt or not (certain or rule.kind == GIVEN)) else share
        )

    sided = rule.kind != GIVEN and tested > 0
    per_side = np.full(count, np.inf if sided else 0.0)
    if sided:
        for slot, near in enumerate(rule.slots[NEARNESS]):
            for at in range(count if near else 0):
                distance = (highs[slot, at] - highs[centre, at]) + (
                    lows[slot, at] - lows[centre, at]
                )
                trust = shares[slot, at]
                trusted = (trust >= 0) & (2 * trust + doubts[at] >= best[at])
                per_side[at] = stored(lesser(abs(distance) if trusted else np.inf, per_side[at]))
        for at in range(count):
            reach = suspects.traits[SIDE, at] * (1.5 if choice else 1)
            reach *= per_side[at] + tolerances[at]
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
