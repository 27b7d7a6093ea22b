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

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .frame import TIE, Frame, angles, best_slot
from .tiling.windows import Window

if TYPE_CHECKING:
    from .runner import Runner

CIRCUITS = (1, 1, 2)
"""The most circuits that a sample costs in each pass."""
PASSES = len(CIRCUITS)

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


class Rule(NamedTuple):
    """What the method needs besides the samples."""

    tolerance: float
    nearness: np.ndarray
    """For each slot, one over its distance from the centre; zero for the centre itself."""

    @classmethod
    def of(cls, window: Window, tolerance: float) -> Self:
        distances = window.distances()
        return cls(tolerance, 1 / np.where(distances, distances, np.inf))


def screen(frame: Frame, rule: Rule, runner: "Runner") -> np.ndarray:
    """Each sample's trust after the first pass."""
    corners = frame.corners()
    windows = frame.windows(corners)
    distances = windows.take(np.s_[:, [frame.centre]]).minus(windows)
    trust = np.where(np.isnan(distances[:, frame.centre]), 0, 1).astype(np.float32)
    rows = np.flatnonzero((~np.isnan(distances)).sum(axis=1) > 1)
    weights = runner.weights(
        angles(distances[rows], SCREEN_SCALE * rule.tolerance), frame.all_positions()[rows]
    )
    weights[:, frame.centre] = np.nan
    seen = (~np.isnan(weights)).sum(axis=1)
    support = np.nansum(weights, axis=1) / np.where(seen, seen, np.nan)
    trust[rows] = np.where(support < CLEARED, _trust(support), 1)
    return trust


def review(frame: Frame, rule: Rule, trust: np.ndarray, runner: "Runner") -> np.ndarray:
    """Each sample's trust after the second pass."""
    revised = trust[frame.corners() + frame.offsets[frame.centre]]
    rows, weights = _examine(frame, rule, trust, REVIEW_SCALE, runner)
    revised[rows] = _trust(weights)
    return revised


def decide(frame: Frame, rule: Rule, trust: np.ndarray, runner: "Runner") -> np.ndarray:
    """The place of each window's output."""
    corners = frame.corners()
    places = corners + frame.offsets[frame.centre]
    rows, weights = _examine(frame, rule, trust, CHOICE_SCALE, runner)
    rows = rows[weights < KEPT]
    # A replacement should match this very spot, so near neighbours count for more than above.
    distances, spread = _predict(frame, corners[rows], rule.nearness, 2, trust)
    distances[:, frame.centre] = np.nan
    scores = runner.weights(
        angles(distances, CHOICE_SCALE * spread), frame.all_positions()[rows], step=1
    )
    # A neighbour whose tag no shot had comes last, but still before a missing one.
    scores = np.where(np.isnan(distances), np.nan, np.nan_to_num(scores, nan=-1))
    places[rows] = corners[rows] + frame.offsets[best_slot(scores, TIE * frame.slots)]
    return places


def _examine(
    frame: Frame, rule: Rule, trust: np.ndarray, allowances: float, runner: "Runner"
) -> tuple[np.ndarray, np.ndarray]:
    """The windows whose centre is in doubt and has real neighbours, and those centres' weights."""
    corners = frame.corners()
    real = ~np.isnan(frame.windows(corners).high)
    doubted = trust[corners + frame.offsets[frame.centre]] < 1
    rows = np.flatnonzero(doubted & (real & (rule.nearness > 0)).any(axis=1))
    present = rows[real[rows, frame.centre]]
    distances, spread = _predict(frame, corners[present], rule.nearness, 1, trust)
    scale = allowances * (rule.tolerance + SPREADS * spread)
    readouts = runner.weights(angles(distances, scale), frame.all_positions()[present])
    weights = np.zeros(len(corners))
    # Where no shot had the centre's tag, nothing speaks against the sample.
    weights[present] = np.nan_to_num(readouts[:, frame.centre], nan=1)
    return rows, weights[rows]


def _predict(
    frame: Frame, corners: np.ndarray, nearness: np.ndarray, power: int, trust: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each slot's distance from the neighbours' weighted mean, and their mean deviation."""
    windows = frame.windows(corners)
    nearness = np.where(np.isnan(windows.high), 0, nearness)
    trusts = trust[corners[:, None] + frame.offsets].astype(float)
    shortfall = 1 - _mean(trusts, nearness) / LOW_TRUST
    shares = (trusts + DOUBT * shortfall.clip(0)[:, None]) * nearness**power
    # Measured from the weightiest neighbour, an enormous outlier costs the others no precision.
    anchors = windows.take((np.arange(len(corners))[:, None], shares.argmax(axis=1)[:, None]))
    distances = anchors.minus(windows)
    distances -= _mean(distances, shares)[:, None]
    return distances, _mean(abs(distances), shares)


def _mean(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return np.nansum(values * shares, axis=1) / shares.sum(axis=1)


def _trust(readouts: np.ndarray) -> np.ndarray:
    return ((readouts - UNTRUSTED) / (1 - UNTRUSTED)).clip(0, 1) ** 2
