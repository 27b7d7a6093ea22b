"""How the survey cuts the data into cells, walks through each, and looks at those around it."""

from functools import lru_cache
from math import ceil, prod

import numpy as np

from ....tiling.windows import Window
from ..constants import LINE, LINE_CELL, PLANE, PLANE_CELL, PROFILE
from .statistics import Ranked

AROUND = (0, 1)
"""The axes on which ``Grid.around`` lays out the cells around each one."""


class Grid:
    """The cells for one window and one shape of data.

    They lie on the one or two ``axes`` along which both the window and the data are long. On any
    other axis a cell is one sample thick.
    """

    def __init__(self, window: Window, shape: tuple[int, ...]) -> None:
        self.window, self.axes = window, _long_axes(window, shape)
        others = [axis for axis in window.axes if axis not in self.axes and shape[axis] > 1]
        self.across = max(others) if others and len(self.axes) == 1 else None
        """If the cells lie on the lines of an image, its other axis."""
        self.is_alone = len(self.axes) == 1 and self.across is None
        """Whether the cells lie on signals that have nothing to do with each other."""
        self.directions = _directions(window, self.axes)
        """Up to two independent steps, each from a sample to a nearest neighbour in its window."""
        self.along = (window.steps @ np.linalg.pinv(self.directions)).round(9)
        """For each slot, how many steps in each direction it lies from the centre."""
        self.is_plane = len(self.directions) == 2
        self.tuning = PLANE if self.is_plane else LINE

        strides = abs(self.directions).max(axis=0, initial=0)
        self.reach = window.widened(PROFILE * strides)
        units = {axis: max(int(strides[axis]), 1) for axis in self.axes}
        side = PLANE_CELL
        if len(self.axes) == 1:
            side = min(LINE_CELL, ceil(shape[self.axes[0]] / units[self.axes[0]]))
        self.cell = tuple(side * units[axis] if axis in units else 1 for axis in range(len(shape)))
        self._walk = self._lines_through_a_cell(side)

    def counts(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """How many cells an array of this shape has along each axis."""
        return tuple(ceil(length / n) for length, n in zip(shape, self.cell, strict=True))

    def lines(self, levels: np.ndarray) -> np.ndarray:
        """An array that begins at a cell's corner, as (cells, lines, length), filled with NaN."""
        sizes = list(zip(self.counts(levels.shape), self.cell, strict=True))
        if (shape := tuple(count * n for count, n in sizes)) != levels.shape:
            whole = np.full(shape, np.nan)
            whole[tuple(map(slice, levels.shape))], levels = levels, whole
        split = levels.reshape([size for pair in sizes for size in pair])
        cells = split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2))
        cells = cells.reshape(-1, prod(self.cell))
        return cells[:, None] if len(self._walk) == 1 else cells.take(self._walk, axis=1)

    def around(
        self, values: np.ndarray, reach: int, across: int = 0, beyond: float = np.nan
    ) -> np.ndarray:
        """For each cell, on two new first axes, the values of the cells within ``reach`` of it.

        ``across`` adds so many lines to each side, if they are those of an image.
        """
        reaches = {} if self.across is None else {self.across: across}
        reaches |= dict.fromkeys(self.axes, reach)
        margins = [min(reaches.get(axis, 0), n - 1) for axis, n in enumerate(values.shape)]
        sizes = list(zip(values.shape, margins, strict=True))
        padded = np.full([n + 2 * margin for n, margin in sizes], float(beyond))
        padded[tuple(slice(margin, margin + n) for n, margin in sizes)] = values
        spans = [(1, 0), *((2 * margins[axis] + 1, padded.strides[axis]) for axis in reaches)]
        shape, strides = zip(*spans[-2:], strict=True)
        return np.ndarray(shape + values.shape, float, padded, 0, strides + padded.strides)

    def _lines_through_a_cell(self, length: int) -> np.ndarray:
        """A table of the numbers of a cell's samples, in lines that follow the directions."""
        numbers, tables = np.arange(prod(self.cell)).reshape(self.cell), []
        for direction in self.directions:
            lead = np.flatnonzero(direction)[-1]
            step = direction * np.sign(direction[lead])
            firsts = np.indices((*self.cell[:lead], step[lead], *self.cell[lead + 1 :]))
            index = firsts.reshape(len(step), -1, 1) + step[:, None, None] * np.arange(length)
            # A slanting line that leaves the cell goes on at its other side.
            table = numbers[tuple(index % np.reshape(self.cell, (-1, 1, 1)))]
            # Two directions take half of their lines each, in an order that no mosaic repeats.
            half = np.bitwise_count(np.arange(len(table))) % 2 == 0
            tables.append(table[half] if self.is_plane else table)
        return np.concatenate(tables) if tables else numbers.reshape(-1, length)


grid_for = lru_cache(maxsize=32)(Grid)


def total(around: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The sum of what ``Grid.around`` gives, over the cells that are ``chosen``."""
    return np.einsum("ij...,ij...->...", around, chosen)


def greatest(around: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(around, AROUND)


def ranked(around: np.ndarray) -> Ranked:
    return Ranked(around.transpose(*range(2, around.ndim), *AROUND).reshape(*around.shape[2:], -1))


def _long_axes(window: Window, shape: tuple[int, ...]) -> list[int]:
    """The two likeliest axes with room for three of the window's samples, or else the best one."""
    ranks = []
    for axis, (steps, length) in enumerate(zip(window.steps.T, shape, strict=True)):
        strides = abs(steps[steps != 0])
        roomy = strides.size > 0 and length > 2 * strides.min()
        ranks.append((roomy, strides.size > 0, axis in window.axes, min(length, PLANE_CELL), axis))
    best = sorted(ranks)[-2:]
    return sorted(axis for roomy, *_, axis in best if roomy) or [best[-1][-1]]


def _directions(window: Window, axes: list[int]) -> np.ndarray:
    inside = ~np.delete(window.steps, axes, axis=1).any(axis=1)
    steps = window.steps[inside][np.argsort(-window.nearness[inside], kind="stable")]
    chosen = steps[:0]
    for step in steps:
        if np.linalg.matrix_rank(more := np.vstack([chosen, step])) > len(chosen):
            chosen = more
        if len(chosen) == len(axes):
            break
    return chosen
