"""Constant regions: a stuck sensor, a mask, the gap between a detector's modules.

They have no noise, and say nothing of the noise beside them.
"""

import numpy as np

from ..constants import CONSTANT, IN_ONE_PIECE
from .differences import Differences
from .statistics import count


def find(values: np.ndarray, differences: Differences) -> tuple[np.ndarray, np.ndarray]:
    """Mark the samples to leave out of their cell's noise, and the cells that are *flat*.

    ``values`` holds the levels, and like the first result has shape (cells, samples). A constant
    region is left out if its cell holds other data too. A flat cell is constant but for specks or
    flicker, which are no noise.
    """
    left_out = np.zeros(values.shape, bool)
    begins_region = _begins_a_run(differences.own == 0, CONSTANT)
    is_flat = count(begins_region) > 0
    if not is_flat.any():
        return left_out, is_flat
    cells = np.flatnonzero(is_flat & (count(abs(differences.own) > 0) >= CONSTANT))

    # A region's rim has its value too, and a cell may touch two regions.
    first = values[cells, begins_region[cells].argmax(axis=1)]
    last = values[cells, -1 - begins_region[cells, ::-1].argmax(axis=1)]
    values = values[cells]
    constant = (values == first[:, None]) | (values == last[:, None])

    varying = ~constant & ~np.isnan(values)
    pairs = count(varying & np.roll(varying, 1, axis=1))
    is_in_one_piece = pairs > IN_ONE_PIECE * count(varying)
    has_other_data = is_in_one_piece & (pairs >= CONSTANT)

    left_out[cells] = constant & has_other_data[:, None]
    is_flat[cells] = ~has_other_data
    return left_out, is_flat


def _begins_a_run(flags: np.ndarray, length: int) -> np.ndarray:
    """Mark where ``length`` set flags in a row begin, overwriting ``flags``.

    ``length`` must be a power of two, and each row of ``flags`` must end in an unset one.
    """
    run, known = flags.ravel(), 1
    while known < length:
        run[:-known] = run[:-known] & run[known:]
        known *= 2
    return run.reshape(flags.shape)
