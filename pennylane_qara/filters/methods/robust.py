"""The robust method: keep good samples, and replace outliers.

Each weight is a heralded readout of the circuit; no window is sorted or ranked. Three passes go
over the data, and each hands the next a trust from 0 to 1 for every sample:

1. *Screen.* With the sample as the reference, its neighbours' mean weight is its support. Enough
   support clears it for good, so most samples cost one circuit.
2. *Review* the others. The reference is the mean of the neighbours, weighted by trust and
   nearness, and the sample's own weight sets its trust. This lets the flanks of a true peak vouch
   for its top, and stops outliers from vouching for each other.
3. Review again. A sample that fails is replaced by the most probable of its neighbours.

The constants were fitted to kinds of impulse noise, on more data than the benchmark's.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from ..._compiling import inlined, kernel
from ...execution.circuits import TIE, Circuits
from ...execution.sampler import Sampler, best_slots, greater, inverse, weigh
from ..samples import Masked, finite_number, in_levels
from ..tiling.frame import Frame
from ..tiling.windows import Window
from .base import Method, Pass
from .stages import gap, locate
from .tolerance import estimate_tolerance

SCREEN_SCALE = 3.0
"""The screen's scale, in tolerances."""
CLEARED = 0.68
"""The support that clears a sample: over 2/3, and no fraction that a small window gives exactly."""
UNTRUSTED = 0.4
"""The readout below which a sample gets no trust."""
SPREADS = 1.5
"""A sample's allowance is the tolerance plus this many of its neighbours' mean deviations."""
REVIEW_SCALE = 5.5
"""The first review's scale, in allowances."""
CHOICE_SCALE = 2.0
"""The last pass's scales, in allowances or spreads. One of them then has weight 1/2, where shots
tell distances apart best."""
KEPT = 0.5 - 1e-9
"""The weight that keeps a sample. One exactly at its allowance stays, despite rounding."""
DOUBT, LOW_TRUST = 0.01, 0.5
"""As the neighbours' mean trust falls from LOW_TRUST to 0, each gains up to DOUBT, so that fine
texture, where none is trusted, is judged by all of them."""


# The stages take one slot of many windows at a time, which vectorises.
_RUN = 1024


class Rule(NamedTuple):
    tolerance: float
    nearness: np.ndarray
    """For each slot, one over its distance from the centre; zero for the centre itself."""


@kernel
def _screen(frame: Frame, rule: Rule, _: None, source: Sampler, out: np.ndarray) -> None:
    scale = SCREEN_SCALE * rule.tolerance
    doubted = _unclear(frame, scale, source.closed_form and not source.shots, out)
    for begin in range(0, len(doubted), source.block):
        windows = doubted[begin : begin + source.block]
        circuits = _against_centres(frame, windows, scale)
        _support(frame, windows, weigh(source, circuits, range(len(frame.offsets)), 0), out)


@kernel
def _review(frame: Frame, rule: Rule, trust: np.ndarray, source: Sampler, out: np.ndarray) -> None:
    doubted = _doubted(frame, trust, False, out)
    for begin in range(0, len(doubted), source.block):
        windows = doubted[begin : begin + source.block]
        circuits = _against_neighbours(frame, rule, trust, windows, REVIEW_SCALE)
        weights = weigh(source, circuits, range(frame.centre, frame.centre + 1), 0)
        for at, own in enumerate(_own_weights(frame, circuits, weights)):
            if not np.isnan(own):
                out[windows[at]] = _trust(own)


@kernel
def _decide(frame: Frame, rule: Rule, trust: np.ndarray, source: Sampler, out: np.ndarray) -> None:
    doubted = _doubted(frame, trust, True, out)
    for begin in range(0, len(doubted), source.block):
        windows = doubted[begin : begin + source.block]
        circuits = _against_neighbours(frame, rule, trust, windows, CHOICE_SCALE)
        weights = weigh(source, circuits, range(frame.centre, frame.centre + 1), 0)
        windows = windows[_own_weights(frame, circuits, weights) < KEPT]
        circuits = _among_neighbours(frame, rule, trust, windows)
        weights = weigh(source, circuits, range(len(frame.offsets)), 1)
        _replace(frame, windows, circuits, weights, TIE * source.slots, out)


@kernel
def _unclear(frame: Frame, scale: float, exact: bool, trust: np.ndarray) -> np.ndarray:
    """The windows whose screen has to be read; ``trust`` is filled for the others.

    In the exact closed form, sin²θ ≤ θ² bounds the lost weight, and clears most without a cosine.
    """
    high, low, per_scale = frame.high, frame.low, inverse(scale) * np.pi / 2
    doubted, count = np.empty(len(trust) + 1, np.int32), 0
    losses, limit = np.empty(min(_RUN, frame.length)), (1 - CLEARED) * (len(frame.offsets) - 1)
    for line, start in enumerate(frame.starts):
        for begin in range(0, frame.length, _RUN):
            length, first = min(_RUN, frame.length - begin), start + begin
            for step in range(length):
                losses[step] = 0.0 if exact else np.inf
            for offset in frame.offsets:
                for step in range(length if offset and exact else 0):
                    angle = gap(high, low, first + step, first + step + offset) * per_scale
                    losses[step] += angle * angle if angle * angle < 1 else 1.0
            for step in range(length):
                window = doubted[np.uintp(count)] = line * frame.length + begin + step
                real = not np.isnan(high[np.uintp(first + step)])
                trust[np.uintp(window)] = real
                count += real & (losses[step] >= limit)
    return doubted[:count]


@kernel
def _against_centres(frame: Frame, windows: np.ndarray, scale: float) -> Circuits:
    """The circuits whose reference is the window's own sample."""
    places, positions = locate(frame, windows)
    distances, scales = np.empty((len(frame.offsets), len(places))), np.full(len(places), np.nan)
    for slot, offset in enumerate(frame.offsets):
        for at in range(len(places)):
            distances[slot, at] = gap(frame.high, frame.low, places[at], places[at] + offset)
        for at in range(len(places) if offset else 0):
            scales[at] = scales[at] if np.isnan(distances[slot, at]) else scale
    return Circuits(distances, scales, positions)


@kernel
def _support(frame: Frame, windows: np.ndarray, weights: np.ndarray, trust: np.ndarray) -> None:
    """Set each sample's trust from its neighbours' mean weight."""
    totals, seen = np.zeros(len(windows)), np.zeros(len(windows))
    for slot, offset in enumerate(frame.offsets):
        for at in range(len(windows) if offset else 0):
            totals[at] += 0.0 if np.isnan(weights[slot, at]) else weights[slot, at]
            seen[at] += not np.isnan(weights[slot, at])
    for at, window in enumerate(windows):
        support = totals[at] / seen[at]
        trust[window] = _trust(support) if support < CLEARED else 1.0


@kernel
def _doubted(frame: Frame, trust: np.ndarray, last: bool, out: np.ndarray) -> np.ndarray:
    """The windows whose sample lacks full trust. ``out`` gets each one's trust, or its place."""
    doubted, count = np.empty(len(out) + 1, np.int32), 0
    for line, start in enumerate(frame.starts):
        for step in range(frame.length):
            window = doubted[np.uintp(count)] = line * frame.length + step
            own = trust[np.uintp(start + step)]
            out[np.uintp(window)] = start + step if last else own
            count += own < 1
    return doubted[:count]


@kernel
def _against_neighbours(
    frame: Frame, rule: Rule, trust: np.ndarray, windows: np.ndarray, allowances: float
) -> Circuits:
    """The circuits that test each sample against its neighbours' mean."""
    circuits = _predict(frame, rule.nearness, rule.nearness, trust, windows)
    for at, spread in enumerate(circuits.scales):
        missing = 0 * circuits.distances[frame.centre, at]
        circuits.scales[at] = allowances * (rule.tolerance + SPREADS * spread) + missing
    return circuits


@kernel
def _own_weights(frame: Frame, circuits: Circuits, weights: np.ndarray) -> np.ndarray:
    """Each sample's weight: zero if it is missing, and NaN if all of its neighbours are."""
    own = weights[0]
    for at, scale in enumerate(circuits.scales):
        if not np.isnan(scale):
            # Where no shot had the sample's tag, nothing speaks against it.
            own[at] = 1.0 if np.isnan(own[at]) else own[at]
        elif not np.isnan(circuits.distances[:, at]).all():
            own[at] = 0.0
    return own


@kernel
def _among_neighbours(frame: Frame, rule: Rule, trust: np.ndarray, windows: np.ndarray) -> Circuits:
    """The circuits that pick replacements. One should match this very spot, so nearness counts."""
    circuits = _predict(frame, rule.nearness, rule.nearness * rule.nearness, trust, windows)
    for at in range(len(windows)):
        circuits.distances[frame.centre, at] = np.nan
        circuits.scales[at] *= CHOICE_SCALE
    return circuits


@kernel
def _replace(
    frame: Frame,
    windows: np.ndarray,
    circuits: Circuits,
    weights: np.ndarray,
    tie: float,
    out: np.ndarray,
) -> None:
    """Move each output to the first neighbour that ties with the weightiest."""
    for slot in range(len(weights)):
        for at in range(len(windows)):
            # A neighbour whose tag no shot had comes last, but still before a missing one.
            weights[slot, at] = greater(weights[slot, at], -1.0) + 0 * circuits.distances[slot, at]
    for at, slot in enumerate(best_slots(weights, tie)):
        out[windows[at]] += frame.offsets[slot]


@kernel
def _predict(
    frame: Frame, nearness: np.ndarray, emphasis: np.ndarray, trust: np.ndarray, windows: np.ndarray
) -> Circuits:
    """The distances from the neighbours' weighted mean, and as scale their mean deviation."""
    (places, positions), offsets, count = locate(frame, windows), frame.offsets, len(windows)
    shares, anchors = _shares(frame, nearness, emphasis, trust, places), places.copy()
    distances, sums = np.empty(shares.shape), np.zeros((3, count))
    totals, means, greatest, spreads = sums[0], sums[1], sums[2], np.zeros(count)
    # Measured from the weightiest neighbour, an enormous outlier costs the others no precision.
    for slot, offset in enumerate(offsets):
        for at in range(count):
            share = shares[slot, at]
            anchors[at] = places[at] + offset if share > greatest[at] else anchors[at]
            greatest[at] = greater(share, greatest[at])
            totals[at] += share
    for slot, offset in enumerate(offsets):
        for at in range(count):
            distances[slot, at] = gap(frame.high, frame.low, anchors[at], places[at] + offset)
        for at in range(count):
            part = shares[slot, at] * distances[slot, at]
            means[at] += 0.0 if np.isnan(part) else part
    for at in range(count):
        means[at] /= totals[at]
    for slot in range(len(offsets)):
        for at in range(count):
            distance = distances[slot, at] = distances[slot, at] - means[at]
            part = shares[slot, at] * abs(distance)
            spreads[at] += 0.0 if np.isnan(part) else part
    for at in range(count):
        spreads[at] /= totals[at]
    return Circuits(distances, spreads, positions)


@kernel
def _shares(
    frame: Frame, nearness: np.ndarray, emphasis: np.ndarray, trust: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """Each slot's share in the neighbours' mean: its trust times its ``emphasis``."""
    count = len(places)
    shares, sums = np.empty((len(nearness), count)), np.zeros((2, count))
    for slot, offset in enumerate(frame.offsets):
        near = nearness[slot]
        for at in range(count):
            place = np.uintp(places[at] + offset)
            shares[slot, at] = trust[place] + 0 * frame.high[place]  # NaN stays NaN.
        for at in range(count):
            missing = np.isnan(shares[slot, at])
            sums[0, at] += 0.0 if missing else near * shares[slot, at]
            sums[1, at] += 0.0 if missing else near
    for at in range(count):
        sums[0, at] = DOUBT * max(1 - sums[0, at] / sums[1, at] / LOW_TRUST, 0.0)
    for slot, factor in enumerate(emphasis):
        for at in range(count):
            share = (shares[slot, at] + sums[0, at]) * factor
            shares[slot, at] = 0.0 if np.isnan(share) else share
    return shares


@inlined
def _trust(readout: float) -> float:
    ramp = min(max((readout - UNTRUSTED) / (1 - UNTRUSTED), 0.0), 1.0)
    return ramp * ramp


class Robust(Method):
    arguments = ("tolerance",)
    passes = (Pass(_screen, circuits=1), Pass(_review, circuits=1), Pass(_decide, circuits=2))

    def __init__(self, window: Window, tolerance: Any = None) -> None:
        super().__init__(window)
        self.tolerance = finite_number("tolerance", tolerance)
        if self.tolerance is not None and self.tolerance < 0:
            raise ValueError(f"tolerance must not be negative, but is {self.tolerance}.")

    def fitted(self, data: Masked | None) -> Self:
        if self.tolerance is not None:
            return self
        if data is None:
            raise ValueError(
                "method 'robust' needs a tolerance in a stream, which cannot estimate it from data "
                "yet to come; start from a tenth of the usual range of the signal."
            )
        return type(self)(self.window, estimate_tolerance(data, self.window))

    def rule(self, exponent: int) -> Rule:
        return Rule(in_levels(self.tolerance, exponent), self.window.nearness)
