"""Short runs of one value that lie far beyond all else in their window, as an error code does.

The samples of such a run agree with each other, and are each other's nearest neighbours. If they
could vouch for each other, they would pass for an edge or for texture, however far off they are.
The window's other samples are its *ground*.
"""

import numpy as np

from .constants import BURST, FLAT, LAST_DIGIT, REMOTE
from .lines import Lines, longest_spikes, until
from .slots import tally


def run_members(
    lines: Lines, places: np.ndarray, distances: np.ndarray, tolerance: np.ndarray
) -> np.ndarray:
    """Mark the slots of each window that belong to a short, remote run through its centre.

    ``distances`` has shape (slots, windows), and holds the centre's level less each slot's. The
    result is a boolean array of that shape. ``places`` and ``tolerance`` are those of the centres.
    """
    found = np.zeros(distances.shape, bool)
    apart = abs(distances)
    margin = np.fmax.reduce(apart) / REMOTE
    in_run = apart < margin
    size = tally(in_run)
    is_few = (size > 1) & (size < len(distances) / 2)
    if not (windows := np.flatnonzero(is_few & (margin > tolerance))).size:
        return found

    # The window holds the run's level and the ground's. A true peak has flanks between them.
    in_run, ground = in_run.take(windows, axis=1), distances.take(windows, axis=1)
    np.putmask(ground, in_run, np.nan)
    ground_range = np.fmax.reduce(ground) - np.fmin.reduce(ground)
    if not (remote := np.flatnonzero(ground_range < margin[windows])).size:
        return found

    windows, in_run, ground_range = windows[remote], in_run[:, remote], ground_range[remote]
    scatter, margin = np.where(in_run, apart[:, windows], 0), margin[windows]
    in_ground, misses = ~np.isnan(ground[:, remote]), tally(scatter > 0)
    # Beyond a burst's length, an error code is one value and a true pulse has noise. But at a
    # ragged end one sample misses the code in its last digit, or a few miss it by far more than
    # noise would.
    is_flat = scatter.max(axis=0) < np.where(misses == 1, LAST_DIGIT, FLAT) * REMOTE * margin
    is_ragged = (misses < size[windows] / 2) & (misses == tally(scatter > REMOTE * ground_range))
    # A few readings beside a stuck sensor's look like a run, but they are the ones that vary.
    is_live = (misses > 0) & (ground_range == 0) & (tally(in_ground) > 1)
    is_short = _is_short(lines.along, in_run, missing=~(in_run | in_ground))
    is_cut_off = _is_cut_off(lines, places[windows], margin, varies=misses > 0)
    is_error = is_flat | is_ragged | (size[windows] <= BURST)
    found[:, windows] = in_run & (is_error & is_short & ~is_live & ~is_cut_off)
    return found


def _is_short(along: np.ndarray, in_run: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Tell whether each run fills under half of its window, and does not cross it as a stroke does.

    ``in_run`` and ``missing`` mark slots, with shape (slots, runs). ``along`` has each slot's
    strides from the centre, with shape (slots, directions).
    """
    crosses, enclosed = np.zeros(in_run.shape[1], bool), missing
    for strides in along.T[:, :, None]:
        occupied = np.where(in_run, strides, 0)
        first, last = occupied.min(axis=0), occupied.max(axis=0)
        crosses |= last - first == np.ptp(strides)
        enclosed = enclosed & (first <= strides) & (strides <= last)
    # A gap within the run is part of it, or a plateau with many gaps would be short.
    return (tally(in_run | enclosed) < len(in_run) / 2) & ~crosses


def _is_cut_off(
    lines: Lines, places: np.ndarray, margin: np.ndarray, varies: np.ndarray
) -> np.ndarray:
    """Tell whether each run may be good data that a gap or the window's edge cuts short.

    The run is followed for a whole window to each side of its sample at ``places``, and takes in
    the samples that differ from that one by under its ``margin``. ``varies`` says whether the run
    holds more than exactly one value.
    """
    area, lead = np.ones(len(places)), np.zeros(len(places))
    is_stroke, is_open = np.zeros((2, len(places)), bool)
    for direction, look in zip(lines.directions, longest_spikes(lines.along), strict=True):
        apart = abs(lines.through(places, direction, look))
        alike, unlike = apart < margin, apart >= margin
        # The run goes on across any gap, until it meets the ground.
        unended = until(unlike)
        length = tally(alike & unended)
        area *= length
        is_stroke |= length > look
        is_open |= unended[0] | unended[-1]
        lead += alike.sum(axis=0) - 1 - unlike.sum(axis=0)

    is_plateau = is_stroke | (area >= len(lines.along) / 2)
    # Where one end is out of sight, only a run of exactly one value is surely an error.
    may_be_plateau = is_open & varies
    # Good samples between two gaps may have an outlier as all the ground in their window.
    is_the_majority = lead >= 0
    return is_plateau | may_be_plateau | is_the_majority
