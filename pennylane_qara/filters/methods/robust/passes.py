"""The three passes. Each builds circuits for the samples in doubt, and reads their weights."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....execution.circuits import TIE, Circuits
from ....execution.sampler import best_slots
from ...tiling.frame import Frame
from ..base import Changes
from . import replacing
from .clearing import surely_cleared
from .constants import CLEARED, DECIDING_SCALE, KEPT, SURE
from .neighbours import Neighbours, total
from .profiles import Profiles
from .ramp import trust_from
from .rule import Rule

_BLOCK = 2**14
"""The slots that the closed form takes at once, so that their arrays stay in the cache."""


def screen(frame: Frame, rule: Rule, _: None, source: Any) -> np.ndarray:
    """Each sample's trust, from its neighbours' mean weight when it is the reference itself."""
    doubted = frame.own(rule.witnesses == rule.witnesses)
    trust = doubted.astype(np.float32)
    if source.closed_form and not source.shots and len(trust) > 1:
        doubted = doubted & ~surely_cleared(frame, rule)
    witnesses, others = frame._replace(high=rule.witnesses), rule.nearness > 0
    for windows, places, positions in blocks(frame, doubted, source.closed_form):
        distances = witnesses.gaps(places, frame.offsets[:, None] + places)
        if rule.surveyed and (steep := np.flatnonzero(rule.surveyed.steep[places])).size:
            distances[:, steep] += rule.surveyed.rise(Profiles(frame, rule, places[steep]).slope)
        scales = rule.judging.screen_scale * rule.tolerance[places]
        scales[~(others & (distances == distances)).any(axis=0)] = np.nan
        weights = source.weigh(Circuits(distances, scales, positions), range(len(others)), 0)
        seen = others & (weights == weights)
        weights[~seen] = 0
        with np.errstate(invalid="ignore"):
            support = total(weights) / seen.sum(axis=0)
        earned = trust_from(support, rule.judging.unsupported)
        trust[windows] = np.where(support < CLEARED, earned, 1)
    return trust


def review(frame: Frame, rule: Rule, earlier: np.ndarray, source: Any) -> np.ndarray:
    """Each sample's trust, from its own weight when its trusted neighbours are the reference."""
    trust = frame.own(earlier).copy()
    for windows, places, positions in blocks(frame, trust < 1, source.closed_form, rule.witnesses):
        distances, allowances = _tests(frame, rule, earlier, places)
        circuits = Circuits(distances, rule.judging.review_scale * allowances, positions)
        # Where no shot had the sample's tag, nothing speaks against it.
        earned = trust_from(np.fmin(_own_weights(frame, circuits, source), 1))
        if rule.surveyed:
            earned[earned > SURE] = 1
        trust[windows] = np.where(np.isnan(allowances), trust[windows], earned)
    return trust


def decide(frame: Frame, rule: Rule, trust: np.ndarray, source: Any) -> Changes:
    """Review again, and replace each sample that fails by the most probable of its neighbours."""
    failed = frame.own(trust < 1).copy()
    # A telltale sample needs no test if it stands against its neighbours in their circuit.
    tested = frame.high if rule.means else rule.witnesses
    for windows, places, positions in blocks(frame, failed, source.closed_form, tested):
        distances, allowances = _tests(frame, rule, trust, places)
        allowances[np.isnan(rule.witnesses[places])] *= 0  # Unless it is NaN, and has no test.
        allowances[rule.side * distances[frame.centre] > 0] = np.nan
        circuits = Circuits(distances, DECIDING_SCALE * allowances, positions)
        failed[windows] = _own_weights(frame, circuits, source) < KEPT

    changes, replaceable = [], frame.high if frame.keeps_missing else None
    for windows, places, positions in blocks(frame, failed, source.closed_form, replaceable):
        distances, spread = replacing.candidates(frame, rule, trust, places)
        if rule.means:
            slots, shifts = replacing.means(distances)
        else:
            circuits, shifts = Circuits(distances, DECIDING_SCALE * spread, positions), None
            weights = source.weigh(circuits, range(len(distances)), 1)
            # A neighbour whose tag no shot had comes last, but still before a missing one.
            slots = best_slots(np.fmax(weights, 0 * distances - 1), TIE * source.slots)
        changes.append(Changes(windows, places + frame.offsets[slots] * (slots >= 0), shifts))
    return Changes.joined(changes)


def blocks(
    frame: Frame, chosen: np.ndarray, small: bool, levels: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, ...]]:
    """The chosen windows, with their places and positions, but for those whose ``levels`` are NaN.

    The closed form wants ``small`` blocks. For a device each is a request, so it gets only one.
    """
    windows = np.flatnonzero(chosen)
    if not windows.size:
        return
    found: tuple[np.ndarray, ...] = windows, *frame.locate(windows)
    if levels is not None:
        real = np.flatnonzero(~np.isnan(levels[found[1]]))
        found = tuple(part[real] for part in found)
    size = max(_BLOCK // len(frame.offsets), 1) if small else len(windows)
    for begin in range(0, len(found[0]), size):
        yield tuple(part[begin : begin + size] for part in found)


def _own_weights(frame: Frame, circuits: Circuits, source: Any) -> np.ndarray:
    return source.weigh(circuits, range(frame.centre, frame.centre + 1), 0)[0]


@np.errstate(all="ignore")
def _tests(
    frame: Frame, rule: Rule, trust: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slots' distances from what the neighbours predict, and each sample's allowance."""
    neighbours = Neighbours(frame, rule, trust, places)
    distances, spread = neighbours.predict(rule.judging.nearness)
    # Journals know a circuit by its exact angles, and those of earlier releases rounded this once.
    allowances = neighbours.tolerance + neighbours.spreads * spread.astype(np.longdouble)
    return distances, allowances.astype(float)
