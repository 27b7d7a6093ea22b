"""The samples in line with a given one, which show a slope, a peak, or where a spike ends."""

from typing import NamedTuple

import numpy as np

from ...tiling.frame import Frame


class Lines(NamedTuple):
    """Reads a frame's samples along the one or two directions in which its window is long."""

    witnesses: Frame
    """The frame, with NaN for the padding and for telltale samples."""
    directions: np.ndarray
    """For each direction, the offset of one stride."""
    along: np.ndarray
    """Each slot's strides from the window's centre, with shape (slots, directions)."""

    def through(self, places: np.ndarray, direction: int | np.ndarray, look: int) -> np.ndarray:
        """Gather the levels up to ``look`` strides to each side of each place, less its own level.

        The result has shape (2 * look + 1, places), with each place itself in the middle row. For
        an array of directions it has shape (2 * look + 1, directions, places).
        """
        offsets = np.multiply.outer(np.arange(-look, look + 1), direction)
        return self.witnesses.differences(offsets[..., None] + places, places)


def longest_spikes(along: np.ndarray) -> list[int]:
    """Return the most samples that a spike may have in each direction, given ``Lines.along``.

    A spike is shorter than the window, so that each of its samples sees the ground.
    """
    return np.ptp(along, axis=0).astype(int).tolist()


def until(ends: np.ndarray) -> np.ndarray:
    """Mark each column's rows from the middle outwards, short of the first set flag on each side.

    The flags are ``ends``. They and the result are boolean, of shape (samples of a line, lines).
    """
    has_ended, middle = ends.copy(), len(ends) // 2
    for side in has_ended[middle::-1], has_ended[middle:]:
        side[:] = np.logical_or.accumulate(side)
    return ~has_ended
