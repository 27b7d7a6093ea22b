"""Rounded spikes, which ``peaks="remove"`` takes out.

By itself, each sample of one looks like part of a slope or of a true peak. So each finds the top of
its spike, and judges the whole from there. All of them then come to the same verdict.
"""

from typing import NamedTuple

import numpy as np

from ...tiling.frame import Frame
from .constants import LOOK, PROMINENT, UNEVEN
from .slots import longest_spikes, tally, total, until


def furthest_look(along: np.ndarray) -> list[int]:
    """The most steps that a sample looks in each direction: to its top, and on from there."""
    return [longest + _look_from_top(longest) for longest in longest_spikes(along)]


def _look_from_top(longest: int) -> int:
    return int(LOOK * (longest + 1))


class _Section(NamedTuple):
    """A column for each of some samples, with those in line with it. It is in the middle row."""

    levels: np.ndarray
    """Their signed distances from it."""
    height: np.ndarray
    """Its own signed distance from the ground."""
    tolerance: np.ndarray

    def columns(self, chosen: np.ndarray) -> "_Section":
        return _Section(*(field.compress(chosen, axis=-1) for field in self))

    def heights(self) -> np.ndarray:
        """How far each is from the ground, counted towards the middle one."""
        return np.sign(self.height) * (self.height + self.levels)

    def in_spike(self) -> np.ndarray:
        """The spike goes on from the middle, across any gap, until it meets the ground."""
        return until(self.heights() <= self.tolerance)


class Bumps(NamedTuple):
    """Those of one frame."""

    witnesses: Frame
    tolerance: np.ndarray
    """The usual one around each place."""
    directions: np.ndarray
    """The offset of one step in each."""
    along: np.ndarray
    """For each slot, its steps from the centre in each direction."""

    def members(self, places: np.ndarray) -> np.ndarray:
        """The slots of each window that form a rounded spike with its sample, in all directions."""
        found = np.zeros((len(self.along), len(places)), bool)
        windows = np.arange(len(places))
        inside = np.full(found.shape, self.directions.size > 0)
        for direction, steps, longest in zip(
            self.directions, self.along.T[:, :, None], longest_spikes(self.along), strict=True
        ):
            chosen, (first, last) = self._ends(places[windows], direction, longest)
            windows, inside = (
                windows[chosen],
                inside[:, chosen] & (first <= steps) & (steps <= last),
            )
        found[:, windows] = inside & inside[self.witnesses.centre]
        return found

    def _ends(
        self, places: np.ndarray, direction: int, longest: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which of the samples lie in a spike, and the steps from each to that spike's two ends."""
        chosen = np.flatnonzero(~self._are_lone(places, direction))
        section = self._section(places[chosen], direction, longest)
        is_off_ground = abs(section.height) > section.tolerance
        chosen, section = chosen[is_off_ground], section.columns(is_off_ground)
        if not chosen.size:
            return chosen, np.empty((2, 0))
        to_top = np.where(section.in_spike(), np.fmax(section.heights(), 0), 0).argmax(axis=0)
        to_top -= longest

        look = _look_from_top(longest)
        section = self._section(places[chosen] + to_top * direction, direction, look)
        in_spike, top = section.in_spike(), abs(section.height)
        is_short = tally(in_spike) <= longest
        is_prominent = top > PROMINENT * section.tolerance
        # The crest of a wave is short and prominent too, but so are those beside it.
        ground = np.where(in_spike, np.nan, abs(section.heights()))
        unevenness = total(np.fmax(ground, 0)) / tally(~np.isnan(ground))
        is_alone = unevenness < UNEVEN * top

        ends = np.array([to_top - tally(in_spike[:look]), to_top + tally(in_spike[look + 1 :])])
        is_spike = is_short & is_prominent & is_alone
        return chosen[is_spike], ends[:, is_spike]

    def _are_lone(self, places: np.ndarray, direction: int) -> np.ndarray:
        """Which samples jump from even ground on both sides. They need no help."""
        line = direction * np.arange(-2, 3)[:, None] + places
        steps = self.witnesses.gaps(line[1:], line[:-1])
        jumps = abs(steps) > self.tolerance[places]
        turns_back = (steps[1] > 0) != (steps[2] > 0)
        return ~jumps[0] & jumps[1] & turns_back & jumps[2] & ~jumps[3]

    def _section(self, places: np.ndarray, direction: int, look: int) -> _Section:
        line = direction * np.arange(-look, look + 1)[:, None] + places
        levels = self.witnesses.gaps(line, places)
        before, after = levels[: look + 1], levels[look:]
        # The ground is as far as both sides fall, or rise from a dip. At an edge only one does.
        fall = -np.maximum(np.fmin.reduce(before), np.fmin.reduce(after))
        rise = np.minimum(np.fmax.reduce(before), np.fmax.reduce(after))
        return _Section(levels, np.where(fall > rise, fall, -rise), self.tolerance[places])
