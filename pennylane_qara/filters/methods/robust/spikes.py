"""Spikes of several samples: remote ``runs``, and with ``peaks="remove"`` rounded ``bumps``.

Their samples would vouch for each other. So the screen marks them with the trust ``IN_SPIKE``, and
from then on each is judged by the ground alone.
"""

import numpy as np

from ...tiling.frame import Frame
from .clearing import are_calm
from .rule import Rule
from .slots import tally


def isolate(frame: Frame, rule: Rule, places: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Which samples lie in a spike. The ``distances`` of its other samples are set to NaN."""
    assert rule.surveyed
    tolerance = rule.tolerance[places]
    spike = rule.surveyed.runs.members(places, distances, tolerance)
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
