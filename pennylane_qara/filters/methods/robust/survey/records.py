"""Joining and rescaling the survey's records: named tuples of arrays with an entry for each cell.

Each box of the data has levels with an exponent of its own, so its records may have to be rescaled.
"""

from typing import Any

import numpy as np

_IN_LEVELS = {
    *("tolerance", "gap", "rise"),
    *("size", "tie"),
    *("value", "band", "scatter", "distance", "flanks", "pepper", "salt"),
}
"""The fields of the noise, the resolution and the telltales that are no counts or shares."""


def rescaled(record: Any, shift: int) -> Any:
    """``record``, and those in it, for levels that are ``2**shift`` times as large."""
    if not shift or isinstance(record, np.ndarray):
        return record
    with np.errstate(over="ignore"):
        return record._make(
            np.ldexp(field, shift, dtype=float) if name in _IN_LEVELS else rescaled(field, shift)
            for name, field in record._asdict().items()
        )


def joined(parts: Any, shape: tuple[int, ...]) -> Any:
    """Records of successive cells as one record, with arrays of this shape."""
    if isinstance(parts[0], np.ndarray):
        return (np.concatenate(parts) if len(parts) > 1 else parts[0]).reshape(shape)
    return parts[0]._make(joined(fields, shape) for fields in zip(*parts, strict=True))
