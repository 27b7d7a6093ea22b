"""How the survey cuts the data into cells, walks through each, and looks at those around it."""

from functools import lru_cache
from math import ceil, prod

import numpy as np

from ....tiling.windows import Window
from ..constants import LINE, LINE_CELL, PLANE, PLANE_CELL, REACH
from .statistics import Ranked


class Grid:
    """The cells into which the survey cuts data of one shape, for one window.

    They lie on the one or two ``axes`` along which both the window and the data are long. On any
    other axis a cell is one sample thick.
    """

    def __init__(self, window: Window, shape: tuple[int, ...]) -> None:
        self.window, self.axes = window, _long_axes(window, shape)
        others = [axis for axis in window.axes if axis not in self.axes and shape[axis] > 1]
        self._across = others[-1:] if len(self.axes) == 1 else []
        """If the cells lie on the lines of an image, this list holds the image's other axis."""
        self.is_alone = len(self.axes) == 1 and not self._across
        """Whether the cells lie on signals that have nothing to do with each other."""
        self.directions = _directions(window, self.axes)
        """Up to two independent strides to a sample's nearest neighbours, as (directions, axes)."""
        self.along = (window.displacements @ np.linalg.pinv(self.directions)).round(9)
        """Each slot's strides from the window's centre, with shape (slots, directions)."""
        self.is_plane = len(self.directions) == 2
        self.tuning = PLANE if self.is_plane else LINE

        strides = abs(self.directions).max(axis=0, initial=0)
        units = {axis: max(int(strides[axis]), 1) for axis in self.axes}
        side = PLANE_CELL
        if len(self.axes) == 1:
            side = min(LINE_CELL, ceil(shape[self.axes[0]] / units[self.axes[0]]))
        self.cell = tuple(side * units[axis] if axis in units else 1 for axis in range(len(shape)))
        self.counts = _counts(shape, self.cell)
        """How many cells the data has along each axis."""
        self._walk = self._lines_through_a_cell(side)

    def lines(self, samples: np.ndarray) -> np.ndarray:
        """Arrange samples that begin at a cell's corner in the shape (cells, lines, length).

        NaN fills up the cells that the end of the data cuts short.
        """
        sizes = list(zip(_counts(samples.shape, self.cell), self.cell, strict=True))
        if (shape := tuple(count * n for count, n in sizes)) != samples.shape:
            whole = np.full(shape, np.nan)
            whole[tuple(map(slice, samples.shape))], samples = samples, whole
        split = samples.reshape([size for pair in sizes for size in pair])
        cells = split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2))
        cells = cells.reshape(-1, prod(self.cell))
        return cells[:, None] if len(self._walk) == 1 else cells.take(self._walk, axis=1)

    def around(
        self, values: np.ndarray, reach: int, beyond: float = np.nan, axis: int | None = None
    ) -> np.ndarray:
        """Gather for each cell the ``values`` of the cells up to ``reach`` cells away, and its own.

        ``values`` has one for each cell, and the result has shape (cells gathered, cells). The
        cells gathered lie along the grid's ``axes``, or along ``axis``. Past the data, the value is
        ``beyond``.
        """
        axes = self.axes if axis is None else [axis]
        sizes = [(n, min(reach, n - 1) * (each in axes)) for each, n in enumerate(self.counts)]
        padded = np.full([n + 2 * margin for n, margin in sizes], float(beyond))
        inside = tuple([slice(margin, margin + n) for n, margin in sizes])
        padded[inside] = values.reshape(self.counts)
        shape = tuple([2 * sizes[each][1] + 1 for each in axes]) + self.counts
        strides = tuple([padded.strides[each] for each in axes]) + padded.strides
        return np.ndarray(shape, float, padded, 0, strides).reshape(-1, len(values))

    def total(self, values: np.ndarray, reach: int, chosen: np.ndarray | None = None) -> np.ndarray:
        """Add up for each cell the ``values`` of the cells up to ``reach`` cells away, and its own.

        If ``chosen`` is given, it marks which of them count, with shape (cells gathered, cells).
        """
        around = self.around(values, reach, 0)
        return around.sum(axis=0) if chosen is None else np.einsum("ij,ij->j", around, chosen)

    def reaches(self, lines: int) -> dict[int, int]:
        """Map each axis along which cells share their measurements to how many cells away they do.

        That is ``REACH`` along the grid's ``axes``. If an image is filtered line by line, it is
        ``lines`` along the image's other axis.
        """
        return dict.fromkeys(self.axes, REACH) | dict.fromkeys(self._across, lines)

    def greatest(self, values: np.ndarray) -> np.ndarray:
        """Return for each cell the greatest of the ``values`` of the cells up to ``REACH`` away.

        If an image is filtered line by line, the cells on as many lines to each side count too.
        """
        for axis, reach in self.reaches(REACH).items():
            values = np.fmax.reduce(self.around(values, reach, axis=axis))
        return values

    def ranked(self, values: np.ndarray, reach: int) -> Ranked:
        """Sort into one row for each cell the ``values`` of those up to ``reach`` cells away."""
        return Ranked(self.around(values, reach).T.copy())

    def _lines_through_a_cell(self, length: int) -> np.ndarray:
        """Arrange the indices into one flattened cell as lines along the directions.

        The result has shape (lines, length), since a line that leaves the cell wraps round.
        """
        numbers, tables = np.arange(prod(self.cell)).reshape(self.cell), []
        for direction in self.directions:
            lead = np.flatnonzero(direction)[-1]
            stride = direction * np.sign(direction[lead])
            firsts = np.indices((*self.cell[:lead], stride[lead], *self.cell[lead + 1 :]))
            index = firsts.reshape(len(stride), -1, 1) + stride[:, None, None] * np.arange(length)
            table = numbers[tuple(index % np.reshape(self.cell, (-1, 1, 1)))]
            # Two directions take half of their lines each, in an order that no mosaic repeats.
            half = np.bitwise_count(np.arange(len(table))) % 2 == 0
            tables.append(table[half] if self.is_plane else table)
        return np.concatenate(tables) if tables else numbers.reshape(-1, length)


grid_for = lru_cache(maxsize=32)(Grid)


def _counts(shape: tuple[int, ...], cell: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(ceil(length / n) for length, n in zip(shape, cell, strict=True))


def _long_axes(window: Window, shape: tuple[int, ...]) -> list[int]:
    """Choose the axes that cells lie on: up to two with room for three of the window's samples.

    If no axis has that room, the best one is chosen all the same.
    """
    ranks = []
    for axis, (offsets, length) in enumerate(zip(window.displacements.T, shape, strict=True)):
        strides = abs(offsets[offsets != 0])
        roomy = strides.size > 0 and length > 2 * strides.min()
        ranks.append((roomy, strides.size > 0, axis in window.axes, min(length, PLANE_CELL), axis))
    best = sorted(ranks)[-2:]
    return sorted(axis for roomy, *_, axis in best if roomy) or [best[-1][-1]]


def _directions(window: Window, axes: list[int]) -> np.ndarray:
    """Choose the shortest independent strides within the window, one for each of these axes."""
    inside = ~np.delete(window.displacements, axes, axis=1).any(axis=1)
    strides = window.displacements[inside][np.argsort(-window.nearness[inside], kind="stable")]
    chosen = strides[:0]
    for stride in strides:
        if np.linalg.matrix_rank(more := np.vstack([chosen, stride])) > len(chosen):
            chosen = more
        if len(chosen) == len(axes):
            break
    return chosen
