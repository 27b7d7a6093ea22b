"""The array that ``qara_filter`` fills."""

import os
from typing import Any

import numpy as np

from .samples import Masked


def prepare(output: Any, data: Masked) -> tuple[Masked, Masked]:
    """Return the array to fill for the user's ``output``, and ``data``, copied if they overlap."""
    samples, mask = data
    if output is None:
        return data.apply(lambda part: np.empty(part.shape, part.dtype)), data
    if not isinstance(output, np.ndarray):
        try:
            dtype = np.dtype(output)
        except (TypeError, ValueError):
            kind = type(output).__name__
            raise TypeError(f"output must be a NumPy array or a dtype, not {kind}.") from None
        _check_dtype(dtype, samples)
        return Masked(np.empty(samples.shape, dtype), None if mask is None else mask.copy()), data

    if output.shape != samples.shape:
        raise ValueError(f"output has shape {output.shape}, but input has shape {samples.shape}.")
    if not output.flags.writeable:
        raise ValueError("output is read-only; open a memory map with mode 'r+' or 'w+'.")
    _check_dtype(output.dtype, samples)
    if mask is not None and not isinstance(output, np.ma.MaskedArray):
        raise TypeError("input is masked, so output must be a masked array too.")
    if np.may_share_memory(output, samples) or _file_of(output) == (_file_of(samples) or ""):
        # Later tiles must see the samples as they were.
        samples = samples.copy()
    if not isinstance(output, np.ma.MaskedArray):
        return Masked(np.asarray(output), None), Masked(samples, None)
    mask = np.zeros(samples.shape, bool) if mask is None else mask.copy()
    output.mask = np.ma.getmaskarray(output)
    return Masked(np.asarray(output), output.mask), Masked(samples, mask)


def _check_dtype(dtype: np.dtype, samples: np.ndarray) -> None:
    exact = dtype.kind in "biuf" and np.can_cast(samples.dtype, dtype)
    if exact and dtype.kind == "f" and samples.dtype.kind in "iu" and samples.size:
        # NumPy calls the cast from 64-bit integers safe, although it rounds.
        exact = max(-int(samples.min()), int(samples.max())) <= 2 ** (np.finfo(dtype).nmant + 1)
    if not exact:
        raise TypeError(f"output has dtype {dtype}, which cannot hold input's {samples.dtype}.")


def _file_of(array: Any) -> tuple[int, int] | None:
    """Return the device and the inode of the file that ``array`` maps, if it maps one."""
    while isinstance(array, np.ndarray):
        if (name := getattr(array, "filename", None)) and os.path.exists(name):
            status = os.stat(name)
            return status.st_dev, status.st_ino
        array = array.base
    return None
