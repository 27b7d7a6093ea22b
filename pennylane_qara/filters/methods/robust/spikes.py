"""Spikes of several samples: remote ``runs``, and with ``peaks="remove"`` rounded ``bumps``.

Their samples would vouch for each other. So the screen marks them with the trust ``IN_SPIKE``, and
from then on each is judged by the ground alone.
"""

import numpy as np

from ...tiling.frame import Frame
from . import runs
from .clearing import are_calm
from .constants import IN_SPIKE
from .rule import Rule
from .slots import tally


def isolate(frame: Frame, rule: Rule, places: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Which samples lie in a spike. The ``distances`` of its other samples are set to NaN."""
    assert rule.surveyed
    tolerance = rule.tolerance[places]
    spike = runs.members(distances, tolerance, rule.surveyed.along)
    if rule.surveyed.bumps:
        spike |= rule.surveyed.bumps.members(places)
    in_spike = spike[frame.centre].copy()
    if (windows := np.flatnonzero(in_spike)).size:
        # The very foot of a rounded spike is calm, and ``surely_cleared`` may have skipped it.
        whole, scales = distances[:, windows], rule.judging.screen_scale * tolerance[windows]
        in_spike[windows] = ~are_calm(whole, scales, tally(~np.isnan(whole)) - 1)
        others = spike[:, windows] & in_spike[windows] & (rule.nearness > 0)
        distances[:, windows] = np.where(others, np.nan, whole)
    return in_spike


def are_mistaken(frame: Frame, rule: Rule, trust: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Which marked samples only looked like a run. Their neighbours' ``trust`` shows that."""
    assert rule.surveyed
    slots = frame.offsets[:, None] + places
    distances, trust = frame._replace(high=rule.witnesses).gaps(slots, places), trust.take(slots)
    run = runs.members(distances, rule.tolerance[places], rule.surveyed.along)
    ground = ~run & ~np.isnan(distances)
    # From its corner or edge, a large patch looks like a short run. Its inside knows better.
    is_in_a_patch = (run & (trust != IN_SPIKE)).any(axis=0)
    # So do a few good samples between two gaps, if an outlier is all else that they see.
    is_the_ground = (tally(run) > tally(ground)) & ~(ground & (trust > 0)).any(axis=0)
    # And so do a few readings beside a stuck sensor's, which are the ones that do not vary.
    is_stuck = (tally(ground) > 1) & ~_varies(distances, ground)
    is_live = is_stuck & _varies(distances, run)
    return is_in_a_patch | is_the_ground | is_live


def _varies(distances: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    distances = np.where(chosen, distances, np.nan)
    return np.fmax.reduce(distances) > np.fmin.reduce(distances)
