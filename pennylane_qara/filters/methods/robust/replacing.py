"""What may replace a sample that is missing, telltale, or beyond its allowance in the last pass."""

import numpy as np

from ....execution.circuits import best_slots
from ...sampler import weights_of
from ...tiling.frame import Frame
from .constants import LEAN
from .neighbours import Neighbours
from .ramp import trust_from
from .rule import Rule


def candidates(
    frame: Frame, rule: Rule, trust: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each slot's distance from the level predicted for its centre, and the spreads.

    The centres are at ``places``, and their trusted neighbours make the prediction. The distances
    have shape (slots, windows), and are NaN for slots that may not be the output. Each window has
    one spread.
    """
    neighbours = Neighbours(frame, rule, trust, places)
    sparing = rule.means or rule.surveyed is not None
    distances, spread = neighbours.predict(rule.judging.nearness + 1, sparing)
    if neighbours.slope is not None:
        # An output is a sample as it is, with the slope in it.
        steepness = abs(neighbours.slope).sum(axis=0)
        distances -= neighbours.rise
        spread += steepness
        if not rule.means:
            # The sample's own distance shrinks as much, so it wins if all others are further off.
            lean = LEAN * steepness * np.sign(np.nan_to_num(distances[frame.centre]))
            distances += np.where(rule.nearness, lean, -lean)
    if rule.side:
        distances[rule.side * frame.differences(frame.offsets[:, None] + places, places) > 0] = (
            np.nan
        )

    missing, real = np.isnan(frame.high[places]), ~np.isnan(distances)
    if rule.surveyed:
        # A neighbour that fails its own test may be the outlier, and the sample the good one.
        at_allowance = trust_from(weights_of(np.array(1 / rule.judging.review_scale)))
        good = real & (neighbours.trust > at_allowance)
        # But any of the ground is better than a spike.
        good |= real & neighbours.in_spike
        distances[missing & ~good] = np.nan
        if (stays := np.flatnonzero(~good.any(axis=0) & ~np.isnan(rule.witnesses[places]))).size:
            outvoted = rule.surveyed.profiles.are_outvoted(places[stays])
            distances[:, stays[~outvoted]] = np.nan
    else:
        distances[frame.centre] = np.nan
        if missing.any():
            # A gap stays one if it sees samples, but none with any trust.
            best = neighbours.trust.max(axis=0, where=real, initial=-1)
            distances[:, missing & (best == 0)] = np.nan
    return distances, spread


def means(distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Express each window's weighted mean as its nearest slot, and a level to add to that sample.

    ``distances`` has shape (slots, windows), and holds the mean less each slot's level, or NaN for
    a slot that may not be used. A mean beyond all the usable slots becomes the nearest one.
    """
    slots = best_slots(-abs(distances), 0)
    between = (distances < 0).any(axis=0) & (distances > 0).any(axis=0)
    return slots, np.where(between, distances[slots, np.arange(len(slots))], 0)
