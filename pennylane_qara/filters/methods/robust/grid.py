"""Which cells have a say about a cell."""

from typing import NamedTuple

import numpy as np

from ...._compiling import inlined

Span = tuple[np.uintp, np.uintp, np.uintp, np.uintp]
"""The first row of some cells and the one past them, then the same columns."""


class Layout(NamedTuple):
    """What pooling has to know of the window and the data."""

    plane: bool
    """Whether the window has two dimensions. If not, each row of cells is a line of its own."""
    across: int
    """The rows to each side that may show a telltale value."""
    runs: float
    """The share of equal neighbours that runs of outliers can have in this window."""
    integers: bool


@inlined
def around(grid: np.ndarray, y: int, x: int, rows: int, columns: int) -> Span:
    height, width = grid.shape
    return (
        np.uintp(max(y - rows, 0)),
        np.uintp(min(y + rows + 1, height)),
        np.uintp(max(x - columns, 0)),
        np.uintp(min(x + columns + 1, width)),
    )
