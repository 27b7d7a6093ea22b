"""Spikes of several samples: remote ``runs``, and with ``peaks="remove"`` rounded ``bumps``.

Their samples would vouch for each other. So the screen marks them with the trust ``IN_SPIKE``, and
from then on each is judged by the ground alone.
"""

import numpy as np

from ...tiling.frame import Frame
from .bumps import bump_members
from .clearing import are_calm
from .rule import Rule
from .runs import run_members
from .slots import tally


def isolate(frame: Frame, rule: Rule, places: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Tell whether the centre of each window, which is at ``places``, lies in a spike.

    ``distances`` has shape (slots, windows), and holds the centre's level less each slot's. The
    distances to the spike's other samples are set to NaN in place, so that those cannot vouch for
    the centre.
    """
    assert rule.surveyed
    tolerance = rule.tolerance[places]
    spike = run_members(rule.surveyed.lines, places, distances, tolerance)
    if rule.surveyed.usual is not None:
        spike |= bump_members(rule.surveyed.lines, places, rule.surveyed.usual)
    in_spike = spike[frame.centre].copy()
    if (windows := np.flatnonzero(in_spike)).size:
        # The very foot of a rounded spike is calm, and ``surely_cleared`` may have skipped it.
        whole, scales = distances[:, windows], rule.judging.screen_scale * tolerance[windows]
        in_spike[windows] = ~are_calm(whole, scales, tally(~np.isnan(whole)) - 1)
        others = spike[:, windows] & in_spike[windows] & (rule.nearness > 0)
        distances[:, windows] = np.where(others, np.nan, whole)
    return in_spike
