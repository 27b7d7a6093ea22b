"""The stages of the later passes: from predictions to circuits, and from weights to results."""

import numpy as np

from ...._compiling import kernel
from ....execution.circuits import Circuits
from ....execution.sampler import best_slots, greater, lesser, weight
from ...tiling.frame import Frame
from ..stages import gap
from .rule import ALONG, Rule
from .screening import trust_from
from .suspects import PEAK, SLOPE, SPREADS, TOLERANCE, Suspects
from .tuning import CHOICE_SCALE, GIVEN, JUDGING, SURE, UNTRUSTED


@kernel
def set_allowances(
    frame: Frame, rule: Rule, suspects: Suspects, circuits: Circuits, last: bool
) -> None:
    """Make predictions into the circuits that test each sample."""
    allowances, traits = CHOICE_SCALE if last else JUDGING[rule.kind].review_scale, suspects.traits
    for at, spread in enumerate(circuits.scales):
        allowance = traits[TOLERANCE, at] + traits[SPREADS, at] * spread
        allowance += traits[PEAK, at] * (1 if last else 10)
        spared = last and rule.side * circuits.distances[frame.centre, at] > 0
        circuits.scales[at] = np.nan if spared else allowances * allowance


@kernel
def set_trust(
    rule: Rule, windows: np.ndarray, circuits: Circuits, own: np.ndarray, trust: np.ndarray
) -> None:
    for at, scale in enumerate(circuits.scales):
        if not np.isnan(scale):
            # Where no shot had the sample's tag, nothing speaks against it.
            earned = trust_from(lesser(own[at], 1.0), UNTRUSTED)
            trust[windows[at]] = 1.0 if earned > SURE and rule.kind != GIVEN else earned


@kernel
def set_candidates(
    frame: Frame, rule: Rule, trust: np.ndarray, suspects: Suspects, circuits: Circuits
) -> None:
    """Make predictions into the circuits that pick outputs; a slot that may not win is emptied."""
    distances, traits, tuning = circuits.distances, suspects.traits, JUDGING[rule.kind]
    # The trust of a sample at its allowance. A given tolerance only rules out a window without any.
    given = rule.kind == GIVEN
    passed = 1e-30 if given else trust_from(weight(1 / tuning.review_scale), UNTRUSTED)
    for at, place in enumerate(suspects.places):
        steep = abs(traits[SLOPE, at]) + abs(traits[SLOPE + 1, at])
        if steep > 0:
            # Of two equally near neighbours on a slope, take the one away from the outlier.
            away = 0.0 if len(rule.shifts) else 0.45 * steep * np.sign(distances[frame.centre, at])
            for slot in range(len(distances)):
                along, across = rule.slots[ALONG, slot], rule.slots[ALONG + 1, slot]
                distances[slot, at] += (
                    away - along * traits[SLOPE, at] - across * traits[SLOPE + 1, at]
                )
        circuits.scales[at] = CHOICE_SCALE * (circuits.scales[at] + steep)
        # A telltale sample has had no test, so it stands against its neighbours.
        if not np.isnan(traits[TOLERANCE, at]):
            distances[frame.centre, at] = np.nan
        if np.isnan(frame.high[place]):
            # No outlier is copied into a gap, nor a padding that may be its copy.
            failed = passing = 0
            for slot, offset in enumerate(frame.offsets):
                if not np.isnan(distances[slot, at]):
                    failed += 0 <= trust[place + offset] < passed
                    passing += trust[place + offset] >= passed
            for slot, offset in enumerate(frame.offsets):
                if failed and not (given and passing) and trust[place + offset] < passed:
                    distances[slot, at] = np.nan
        elif rule.side:
            for slot, offset in enumerate(frame.offsets):
                if rule.side * gap(frame.high, frame.low, place + offset, place) > 0:
                    distances[slot, at] = np.nan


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
