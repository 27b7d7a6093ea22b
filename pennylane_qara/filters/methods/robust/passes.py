"""The three passes. Each builds circuits for the samples in doubt, and reads their weights."""

from collections.abc import Iterator

import numpy as np

from ....execution.circuits import TIE, Circuits, best_slots
from ...tiling.frame import Frame
from ..base import Changes, Source
from . import replacing, spikes
from .clearing import are_calm, surely_cleared
from .constants import CLEARED, DECIDING_SCALE, IN_SPIKE, KEPT, SURE
from .neighbours import Neighbours
from .ramp import trust_from
from .rule import Rule
from .slots import tally, total


@np.errstate(all="ignore")
def screen(frame: Frame, rule: Rule, _: None, source: Source) -> np.ndarray:
    """Return each sample's trust, from its neighbours' mean weight with it as the reference."""
    doubted = frame.own(~np.isnan(rule.witnesses))
    trust = doubted.astype(np.float32)
    exact = source.closed_form and not source.shots
    if exact and len(trust) > 1:
        doubted = doubted & ~surely_cleared(frame, rule)
    witnesses = frame._replace(high=rule.witnesses)
    for windows, places, positions in groups(frame, doubted, source.closed_form):
        distances = witnesses.differences(places, frame.offsets[:, None] + places)
        neighbours = tally(~np.isnan(distances)) - 1
        tolerance, slope = rule.at(places)
        scales = np.where(neighbours, rule.judging.screen_scale * tolerance, np.nan)
        marked = windows[:0]
        if rule.surveyed:
            in_spike = spikes.isolate(frame, rule, places, distances)
            marked, scales[in_spike] = windows[in_spike], 0
            # A calm window needs no help, so ``surely_cleared`` need not know of slopes.
            rough = in_spike | ~are_calm(distances, scales, neighbours)
            if slope is not None:
                distances += rule.rise(slope * (rough & ~in_spike))
            if exact:
                gathered = windows, positions, distances, scales
                windows, positions, distances, scales = (p.compress(rough, -1) for p in gathered)
        weights = source.weigh(Circuits(distances, scales, positions), range(len(distances)), 0)
        weights[frame.centre] = np.nan
        seen = tally(~np.isnan(weights))
        support = total(np.fmax(weights, 0, out=weights)) / seen
        earned = trust_from(support, rule.judging.unsupported)
        trust[windows] = np.where(support < CLEARED, earned, 1)
        trust[marked[trust[marked] < 1]] = IN_SPIKE
    return trust


@np.errstate(all="ignore")
def review(frame: Frame, rule: Rule, earlier: np.ndarray, source: Source) -> np.ndarray:
    """Return each sample's trust, from its weight with its trusted neighbours as the reference."""
    trust = frame.own(earlier).copy()
    for windows, places, positions in groups(frame, trust < 1, source.closed_form, rule.witnesses):
        neighbours = Neighbours(frame, rule, earlier, places)
        distances, allowances = _tests(neighbours, rule, places)
        circuits = Circuits(distances, rule.judging.review_scale * allowances, positions)
        # Where no shot had the sample's tag, nothing speaks against it.
        earned = trust_from(np.fmin(_own_weights(frame, circuits, source), 1))
        if rule.surveyed:
            earned[earned > SURE] = 1
            earned[neighbours.in_spike & (earned < 1)] = IN_SPIKE
        trust[windows] = np.where(np.isnan(allowances), trust[windows], earned)
    return trust


@np.errstate(all="ignore")
def decide(frame: Frame, rule: Rule, trust: np.ndarray, source: Source) -> Changes:
    """Test each doubted sample against its trusted neighbours, and choose the replacements.

    A sample beyond its allowance, or a missing or telltale one, gives way to the neighbour that a
    second circuit weighs highest, or with ``fill="mean"`` to the neighbours' weighted mean.
    """
    failed = frame.own(trust < 1).copy()
    # A telltale sample needs no test if it stands against its neighbours in their circuit.
    tested = frame.high if rule.means else rule.witnesses
    for windows, places, positions in groups(frame, failed, source.closed_form, tested):
        distances, allowances = _tests(Neighbours(frame, rule, trust, places), rule, places)
        allowances[np.isnan(rule.witnesses[places])] *= 0  # Unless it is NaN, and has no test.
        allowances[rule.side * distances[frame.centre] > 0] = np.nan
        circuits = Circuits(distances, DECIDING_SCALE * allowances, positions)
        failed[windows] = _own_weights(frame, circuits, source) < KEPT

    changes, replaceable = [], frame.high if frame.keeps_missing else None
    for windows, places, positions in groups(frame, failed, source.closed_form, replaceable):
        distances, spread = replacing.candidates(frame, rule, trust, places)
        if rule.means:
            slots, shifts = replacing.means(distances)
        else:
            circuits, shifts = Circuits(distances, DECIDING_SCALE * spread, positions), None
            weights = source.weigh(circuits, range(len(distances)), 1)
            # A neighbour whose tag no shot had comes last, but still before a missing one.
            unseen = np.where(np.isnan(distances), np.nan, -1)
            slots = best_slots(np.fmax(weights, unseen), TIE * source.slots)
        winners = np.where(slots < 0, places, places + frame.offsets[slots])
        changes.append(Changes(windows, winners, shifts))
    return Changes.joined(changes)


def groups(
    frame: Frame, chosen: np.ndarray, small: bool, levels: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield the ``chosen`` windows in groups, each as their numbers, places and positions.

    ``chosen`` has a flag for each window. Those whose centre is NaN in ``levels`` are left out. The
    closed form wants ``small`` groups. A device gets a single one, since each is a request.
    """
    numbers = np.flatnonzero(chosen if levels is None else chosen & frame.own(~np.isnan(levels)))
    size = max(frame.portion // len(frame.offsets) if small else len(numbers), 1)
    for begin in range(0, len(numbers), size):
        windows = numbers[begin : begin + size]
        yield windows, *frame.locate(windows)


def _own_weights(frame: Frame, circuits: Circuits, source: Source) -> np.ndarray:
    return source.weigh(circuits, range(frame.centre, frame.centre + 1), 0)[0]


def _tests(neighbours: Neighbours, rule: Rule, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each slot's distance from what the neighbours predict, and each centre's allowance.

    The distances have shape (slots, windows). A sample within its allowance is kept.
    """
    distances, spread = neighbours.predict(rule.judging.nearness)
    if rule.surveyed:
        spreads = rule.judging.spreads / (1 + rule.surveyed.crowding[places])
        return distances, neighbours.tolerance + spreads * spread
    # Journals know a circuit by its exact angles, and those of earlier releases rounded this once.
    allowances = neighbours.tolerance + rule.judging.spreads * spread.astype(np.longdouble)
    return distances, allowances.astype(float)
