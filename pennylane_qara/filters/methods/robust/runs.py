"""Short runs that lie far beyond all else in their window, as a logger's error code does.

The samples of such a run agree with each other, and are each other's nearest neighbours. If they
could vouch for each other, they would pass for an edge or for texture, however far off they are.
"""

import numpy as np

from .constants import REMOTE
from .slots import tally


def members(distances: np.ndarray, tolerance: np.ndarray, along: np.ndarray) -> np.ndarray:
    """The slots of each window that form such a run with its sample.

    ``distances`` has each slot's signed distance from the sample, and ``along`` its steps from it.
    """
    found = np.zeros(distances.shape, bool)
    apart = abs(distances)
    margin = np.fmax.reduce(apart) / REMOTE
    in_run = apart < margin
    size = tally(in_run)
    is_few = (size > 1) & (size < len(distances) / 2)
    if not (windows := np.flatnonzero(is_few & (margin > tolerance))).size:
        return found

    # The window holds the run's level and the ground's. A true peak has its flanks between them.
    in_run, others = in_run.take(windows, axis=1), distances.take(windows, axis=1)
    np.putmask(others, in_run, np.nan)
    is_remote = np.fmax.reduce(others) - np.fmin.reduce(others) < margin[windows]
    if is_remote.any():
        windows, in_run = windows[is_remote], in_run.compress(is_remote, axis=1)
        missing = np.isnan(distances.take(windows, axis=1))
        found[:, windows] = in_run & _is_short(in_run, missing, along)
    return found


def _is_short(in_run: np.ndarray, missing: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Whether each run fills under half of its window, and does not cross it as a stroke does."""
    crosses, enclosed = np.zeros(in_run.shape[1], bool), missing
    for steps in along.T[:, :, None]:
        occupied = np.where(in_run, steps, 0)
        first, last = occupied.min(axis=0), occupied.max(axis=0)
        crosses |= last - first == np.ptp(steps)
        enclosed = enclosed & (first <= steps) & (steps <= last)
    # A gap within the run is part of it, or a plateau with many gaps would be short.
    return (tally(in_run | enclosed) < len(in_run) / 2) & ~crosses
