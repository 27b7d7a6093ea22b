"""Rounded spikes, which ``peaks="remove"`` takes out.

By itself, each sample of such a spike looks like part of a slope or of a true peak. So each sample
finds the top of its spike, and judges the whole from there. All of them then come to one verdict.
"""

from typing import NamedTuple

import numpy as np

from .constants import LOOK, PROMINENT, UNEVEN
from .lines import Lines, longest_spikes, until
from .slots import tally, total


def furthest_look(along: np.ndarray) -> list[int]:
    """Return how many strides away, in each direction, the search for a rounded spike may read.

    It goes from a sample to its spike's top, and then to the ground beyond. ``along`` is
    ``Lines.along``.
    """
    return [longest + _look_from_top(longest) for longest in longest_spikes(along)]


def _look_from_top(longest: int) -> int:
    return int(LOOK * (longest + 1))


def bump_members(lines: Lines, places: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Mark the slots of each window that belong to a rounded spike through its centre.

    The result has shape (slots, windows). ``places`` are those of the centres, and ``usual`` has
    the usual tolerance at every place of the frame. In a plane, the data must look like a spike
    along both directions.
    """
    found = np.zeros((len(lines.along), len(places)), bool)
    windows = np.arange(len(places))
    inside = np.full(found.shape, lines.directions.size > 0)
    for direction, strides, longest in zip(
        lines.directions, lines.along.T[:, :, None], longest_spikes(lines.along), strict=True
    ):
        chosen, (first, last) = _ends(lines, places[windows], usual, direction, longest)
        windows = windows[chosen]
        inside = inside[:, chosen] & (first <= strides) & (strides <= last)
    found[:, windows] = inside & inside[lines.witnesses.centre]
    return found


def _ends(
    lines: Lines, places: np.ndarray, usual: np.ndarray, direction: int, longest: int
) -> tuple[np.ndarray, np.ndarray]:
    """Find which samples at ``places`` lie in a rounded spike along one direction, and its ends.

    Returns their indices into ``places``, and the strides from each to its spike's first and last
    sample, with shape (2, samples found). ``usual`` has the usual tolerance at every place of the
    frame, ``direction`` is a stride's offset, and a spike has at most ``longest`` samples.
    """
    chosen = np.flatnonzero(~_are_lone(lines, places, usual[places], direction))
    section = _section(lines, places[chosen], usual, direction, longest)
    if not (off_ground := np.flatnonzero(section.top > section.tolerance)).size:
        return off_ground, np.empty((2, 0))
    chosen, section = chosen[off_ground], _Section(*(part[..., off_ground] for part in section))
    to_top = np.where(section.in_spike(), np.fmax(section.heights, 0), 0).argmax(axis=0) - longest

    look = _look_from_top(longest)
    section = _section(lines, places[chosen] + to_top * direction, usual, direction, look)
    in_spike = section.in_spike()
    is_short = tally(in_spike) <= longest
    is_prominent = section.top > PROMINENT * section.tolerance
    # The crest of a wave is short and prominent too, but so are those beside it.
    ground = np.where(in_spike, np.nan, abs(section.heights))
    unevenness = total(np.fmax(ground, 0)) / tally(~np.isnan(ground))
    is_alone = unevenness < UNEVEN * section.top

    ends = np.array([to_top - tally(in_spike[:look]), to_top + tally(in_spike[look + 1 :])])
    is_spike = is_short & is_prominent & is_alone
    return chosen[is_spike], ends[:, is_spike]


def _are_lone(
    lines: Lines, places: np.ndarray, tolerance: np.ndarray, direction: int
) -> np.ndarray:
    """Tell which samples at ``places`` are lone outliers, which need no search for a spike.

    Such a sample jumps by over its ``tolerance`` from even ground on both sides, along
    ``direction``. The passes remove it unaided.
    """
    outer_left, _, over_left = lines.through(places - direction, direction, 1)
    over_right, _, outer_right = lines.through(places + direction, direction, 1)
    jumps = np.minimum(abs(over_left), abs(over_right)) > tolerance
    is_uneven = np.fmax(abs(outer_left), abs(outer_right)) > tolerance
    return jumps & ((over_left > 0) == (over_right > 0)) & ~is_uneven


class _Section(NamedTuple):
    """A short line through each of some samples, as heights above the ground on that line."""

    heights: np.ndarray
    """How far each sample lies from its line's ground, with shape (samples of a line, lines).

    Heights are positive on the side of the ground on which the line's middle sample lies.
    """
    top: np.ndarray
    """The height of each line's middle sample."""
    tolerance: np.ndarray

    def in_spike(self) -> np.ndarray:
        """Mark each line's samples from the middle outwards, across any gap, up to the ground.

        The ground begins at a height within the tolerance. The result has the shape of ``heights``.
        """
        return until(self.heights <= self.tolerance)


def _section(
    lines: Lines, places: np.ndarray, usual: np.ndarray, direction: int, look: int
) -> _Section:
    levels = lines.through(places, direction, look)
    before, after = levels[: look + 1], levels[look:]
    # The ground is as far as both sides fall, or rise from a dip. At an edge only one does.
    fall = -np.maximum(np.fmin.reduce(before), np.fmin.reduce(after))
    rise = np.minimum(np.fmax.reduce(before), np.fmax.reduce(after))
    height = np.where(fall > rise, fall, -rise)
    return _Section(np.sign(height) * (height + levels), abs(height), usual[places])
