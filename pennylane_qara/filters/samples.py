"""From the user's arrays to the floating-point levels that set the angles."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from math import frexp
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from .._tensors import halves, holds_masks
from .._warning import warn

# Levels are kept between these powers of two, where sums of differences neither overflow nor
# lose bits.
LARGEST, SMALLEST = 980, -500
ENDLESS = 2.0 ** (LARGEST + 40)
"""This distance exceeds any between two levels, yet a few of them still have a finite sum."""
_FAINTEST = -1000
"""Levels under this power of two are about to underflow."""
_rounded = partial(np.format_float_scientific, precision=1, unique=False)


class Masked(NamedTuple):
    """Samples, and which of them the user has masked, if any."""

    samples: np.ndarray
    mask: np.ndarray | None

    def real(self) -> np.ndarray:
        """Which samples are neither masked, NaN nor infinite."""
        finite = np.isfinite(self.samples)
        return finite if self.mask is None else finite & ~self.mask

    def at(self, index: Any) -> "Masked":
        return Masked(self.samples[index], None if self.mask is None else self.mask[index])

    def apply(self, function: Callable[[np.ndarray], np.ndarray]) -> "Masked":
        return Masked(function(self.samples), None if self.mask is None else function(self.mask))

    def to_array(self) -> np.ndarray:
        return self.samples if self.mask is None else np.ma.MaskedArray(self.samples, self.mask)

    def differs_from(self, given: "Masked") -> np.ndarray:
        """Mark the real samples here for which ``given`` has another value or a missing one."""
        return self.real() & ((given.samples != self.samples) | ~given.real())

    def last_real(self, earlier: "Masked | None") -> "Masked":
        """Return each line's last real sample, or its entry in ``earlier`` if the line has none.

        The result is flat, and is masked for a line that has neither.
        """
        lines = self.apply(lambda part: part.reshape(-1, part.shape[-1]))
        if False not in (ends := lines.at(np.s_[:, -1])).real().tolist():
            return Masked(ends.samples.copy(), None)
        real = lines.real()
        last = lines.samples[np.arange(len(real)), -1 - real[:, ::-1].argmax(axis=1)]
        lacking = np.logical_not(real.any(axis=1))
        if earlier is None or not (lacking & earlier.real()).any():
            return Masked(last, lacking)
        return Masked(np.where(lacking, earlier.samples, last), lacking & ~earlier.real())


class Levels(NamedTuple):
    """Numbers as ``high + low`` in float64, where a NaN in ``high`` marks a missing one.

    ``low`` is ``None`` unless a float64 is too narrow, as it is for integers past 2**53.
    """

    high: np.ndarray
    low: np.ndarray | None

    def apply(self, function: Callable[[np.ndarray], np.ndarray]) -> "Levels":
        return Levels(function(self.high), None if self.low is None else function(self.low))

    def rounded(self) -> np.ndarray:
        return self.high if self.low is None else self.high + self.low


def as_samples(name: str, given: Any) -> Masked:
    """Return the user's argument as an array of real numbers and its mask, uncopied if possible."""
    items = [as_samples(name, item) for item in given] if holds_masks(given) else []
    try:
        if items:
            stacked = joined([item.at(np.s_[..., None]) for item in items])
            return stacked.apply(lambda part: np.moveaxis(part, -1, 0))
        samples = np.asarray(given)
    except ValueError as error:
        raise ValueError(f"{name} must be a regular array of numbers: {error}") from error
    mask = np.ma.getmaskarray(given) if isinstance(given, np.ma.MaskedArray) else None
    if samples.dtype == float and hasattr(given, "isna") and (abs(samples) >= 2**53).any():
        # pandas rounds a column of integers to floats if one of them is missing.
        samples = np.asarray(given.astype(object))
    if samples.dtype.kind in "US":  # One string turns all the numbers of a list into text.
        samples = np.asarray(given, object)
    if samples.dtype == object:
        samples, mask = _from_objects(name, samples, mask)
    if samples.dtype.kind == "c":
        raise TypeError(f"{name} is complex; filter its real and imaginary parts separately.")
    if samples.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} must hold real numbers, but has dtype {samples.dtype}; "
            "convert it with astype(float), with NaN for what is missing."
        )
    return Masked(samples, mask)


def _from_objects(name: str, objects: np.ndarray, mask: np.ndarray | None) -> Masked:
    """Convert an array of Python objects to numbers, with NaN for ``None`` and pandas' ``NA``.

    Among integers that a float would round, those two are masked instead.
    """
    absent = type(None), type(getattr(sys.modules.get("pandas"), "NA", None))
    missing = np.reshape([type(item) in absent for item in objects.flat], objects.shape)
    skipped = missing.astype(bool) if mask is None else mask | missing.astype(bool)
    items = objects[~skipped].tolist()
    if strangers := {t for t in set(map(type, items)) if not issubclass(t, Number | np.bool_)}:
        first = [type(item) in strangers for item in items].index(True)
        raise TypeError(_no_number(name, items[first], np.argwhere(~skipped)[first].tolist()))
    numbers = np.array(items)
    samples = np.zeros(objects.shape, numbers.dtype)
    samples[~skipped] = numbers
    if not missing.any():
        return Masked(samples, mask)
    if numbers.dtype.kind in "iu" and _peak(numbers, None)[0] >= 2**53:
        return Masked(samples, skipped)
    return Masked(np.where(missing, np.nan, samples), mask)


def _no_number(name: str, item: Any, position: list[int]) -> str:
    """Word the error for an ``item`` that is no number, in the user's argument ``name``.

    ``position`` is the item's index in that array, or is empty if the item is the whole argument.
    """
    found = (
        f"the text {item!r}" if isinstance(item, str | bytes) else f"a {type(item).__name__} object"
    )
    if position:
        return (
            f"{name} must hold real numbers, but has {found} at position {position}; "
            "convert it with astype(float), with NaN for what is missing."
        )
    message = f"{name} must be a number or an array of numbers, not {found}"
    if isinstance(item, Iterator):
        return f"{message}; make a list of it, or give it to StreamingFilter.process."
    return f"{message}."


def is_table(given: Any) -> bool:
    """Whether ``given`` is a DataFrame, of pandas or of another library."""
    return hasattr(given, "columns") and hasattr(given, "__array__")


def column_names(given: Any) -> tuple:
    """Return the names in a table, or in one of its rows such as a Series. Others have none."""
    if is_table(given):
        return tuple(given.columns)
    return tuple(given.keys()) if hasattr(given, "keys") else ()


def warn_of_mixed_columns(given: Any, axes: Any, columns: int) -> None:
    """Warn if the window spans several ``columns`` of a table because ``axes`` was left out."""
    if axes is None and columns > 1 and is_table(given):
        warn(
            "input is a table, and the window spans its columns as if it were an image. Pass "
            "axes=0 to filter each column on its own, or axes=(0, 1) to mix them."
        )


def number(name: str, value: Any) -> Any:
    """Return the user's argument ``name`` as one Python number, or as NaN if it is masked."""
    if type(value) is float or (type(value) is int and abs(value) < 2**63):
        return value
    single, mask = as_samples(name, value)
    if single.ndim:
        raise ValueError(f"{name} must be a single number, not an array of shape {single.shape}.")
    return np.nan if mask is not None and mask else single.item()


def finite_number(name: str, value: Any) -> Any:
    """Return an optional argument as one Python number, and refuse NaN and infinities.

    ``None`` passes unchanged, and so does a value for each channel that ``row`` has checked.
    """
    if isinstance(value, Masked):
        return value
    if value is not None and not np.isfinite(value := number(name, value)):
        raise ValueError(f"{name} must be finite, not {value}.")
    return value


def row(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """Check a stream's argument that may have a value for each channel, and make it ``Masked``.

    ``shape`` is ``(channels,)``, or empty. ``None`` and single numbers are returned as they are.
    """
    if value is None or not shape or not (given := as_samples(name, value)).samples.ndim:
        return value
    if given.samples.shape not in (shape, (1,)):
        raise ValueError(
            f"{name} must be a number, or a row of shape {shape} with a value for each channel, "
            f"not of shape {given.samples.shape}."
        )
    if not np.ma.filled(np.isfinite(given.to_array()), True).all():
        raise ValueError(f"{name} must be finite in every channel, or masked for the default.")
    return given.apply(lambda part: np.broadcast_to(part, shape).copy())


def per_line(value: Any, lines: int) -> Masked:
    """Repeat a single number for each of the ``lines``. Values that ``row`` made pass unchanged."""
    return value if isinstance(value, Masked) else Masked(np.full(lines, value), None)


def number_or_array(name: str, value: Any, shape: tuple[int, ...], what: str) -> Any:
    """Broadcast an array argument to ``shape``, with NaN where it is masked.

    ``None`` and single numbers pass unchanged. An error calls ``shape`` the shape of ``what``.
    """
    if value is None or type(value) in (int, float):
        return value
    array, mask = as_samples(name, value)
    if not array.ndim:
        return value
    try:
        return np.broadcast_to(array if mask is None else np.where(mask, np.nan, array), shape)
    except ValueError:
        raise ValueError(
            f"{name} must be a number, or an array that broadcasts to the shape of {what}, "
            f"{shape}, but has shape {array.shape}."
        ) from None


def fill_value(cval: Any, dtype: np.dtype) -> np.ndarray:
    """Return ``cval`` in the samples' dtype, and refuse a value that the dtype cannot hold."""
    with np.errstate(all="ignore"):
        fill = np.asarray(cval).astype(dtype)
    fits = np.isfinite(fill) == np.isfinite(cval) if dtype.kind == "f" else fill.item() == cval
    if not fits:
        raise ValueError(f"cval={cval!r} does not fit the samples' dtype, {dtype}.")
    return fill


def to_levels(*arrays: Masked, exponent: int | None = None) -> tuple[list[Levels], int]:
    """Return the arrays as levels, all divided by one power of two, and that power's exponent.

    Angles depend on ratios of differences alone, so the division changes none of them.
    """
    peaks, greatest = [], 0
    for samples, mask in arrays:
        peaks.append(found := _peak(samples, mask))
        greatest = max(greatest, found[0])
    magnitude = (
        int(np.frexp(greatest)[1]) if type(greatest) is np.longdouble else frexp(greatest)[1]
    )
    if exponent is None:
        exponent = magnitude if magnitude < SMALLEST else max(magnitude - LARGEST, 0)
    for array in arrays:
        if exponent > 0 or array.samples.itemsize > 8:
            _check_range(array, exponent, greatest)
    return [_levels(arrays[n][0], *found, exponent) for n, found in enumerate(peaks)], exponent


def _check_range(array: Masked, exponent: int, greatest: Any) -> None:
    """Refuse neighbouring samples that levels with this exponent could no longer tell apart.

    The error blames ``greatest``, the magnitude that made the exponent so large.
    """
    samples = array.samples[array.real()].astype(np.longdouble)
    faint = (samples == 0) | (np.frexp(samples)[1] - exponent < _FAINTEST)
    if (merged := faint[1:] & faint[:-1] & (samples[1:] != samples[:-1])).any():
        raise ValueError(
            f"A value of {_rounded(greatest)} leaves no precision for differences as small as "
            f"{_rounded(abs(np.diff(samples)[merged][0]))}. If it marks an error, pass it as NaN."
        )


def in_levels(distances: Any, exponent: int) -> Any:
    """Convert distances from the data's units to those of levels with this ``exponent``."""
    if exponent:
        with np.errstate(over="ignore"):
            distances = np.ldexp(np.longdouble(distances), -exponent)
    if isinstance(distances, np.ndarray):
        return np.minimum(distances, np.float64(ENDLESS)).astype(float, copy=False)
    return float(min(distances, ENDLESS))


def shifted(samples: np.ndarray, shifts: np.ndarray, exponent: int) -> np.ndarray:
    """Add ``shifts``, which are levels with this ``exponent``, to samples, and keep their dtype."""
    if samples.dtype.kind == "f":
        moved = (samples + np.ldexp(shifts.astype(np.longdouble), exponent)).astype(samples.dtype)
        return np.where(shifts, moved, samples)
    if samples.dtype.kind == "b":
        return samples
    # The sum lies between two samples, so wrapping round in the shift's cast does no harm.
    return samples + np.rint(shifts).astype(np.int64).astype(samples.dtype)


def _peak(samples: np.ndarray, mask: np.ndarray | None) -> tuple[Any, np.ndarray | None]:
    """Return the greatest real magnitude, and which samples are real (``None`` if all are)."""
    if samples.dtype.kind != "f" and samples.dtype.itemsize < 8:
        return 1, None if mask is None else ~mask
    if mask is None:
        # A NaN wins both searches, and they start far quicker than min and max do.
        peak = max(-samples.item(samples.argmin()), samples.item(samples.argmax()))
        if peak < np.inf:
            return peak, None
    real = Masked(samples, mask).real()
    ends = np.array(
        [end(initial=0, where=real) for end in (samples.min, samples.max)], np.longdouble
    )
    return abs(ends).max(), real


def _levels(samples: np.ndarray, peak: Any, real: np.ndarray | None, exponent: int) -> Levels:
    if real is not None:
        samples = np.where(real, samples, samples.dtype.type(0))
    if exponent:
        samples = np.ldexp(samples.astype(np.longdouble), -exponent)
    if samples.dtype.kind in "iu" and peak >= 2**53:
        high, low = halves(samples)
    else:
        high, low = samples.astype(float, copy=False), None
        if samples.dtype.itemsize > 8 and (rest := (samples - high).astype(float)).any():
            low = rest
    return Levels(high if real is None else np.where(real, high, np.nan), low)


def joined(parts: list[Masked]) -> Masked:
    """Join the parts along the last axis into a new array, of their dtype or NumPy's common one.

    Integers keep their dtype if a float would round them, or if they have a mask and the other
    parts hold only missing samples. All missing samples are then masked.
    """
    dtypes = {part.samples.dtype for part in parts}
    dtype = dtypes.pop() if len(dtypes) == 1 else None
    if dtype is None and np.result_type(*dtypes) == np.float64:
        with_values = {part.samples.dtype for part in parts if part.real().any()}
        for samples, mask in (part for part in parts if part.samples.dtype.kind in "iu"):
            masks_its_gaps = mask is not None and with_values <= {samples.dtype}
            if masks_its_gaps or _peak(samples, None)[0] > 2**53:
                return joined([_as_integers(part, samples.dtype) for part in parts])
    samples = np.concatenate([part.samples for part in parts], axis=-1, dtype=dtype)
    if all(part.mask is None for part in parts):
        return Masked(samples, None)
    masks = [np.zeros(p.samples.shape, bool) if p.mask is None else p.mask for p in parts]
    return Masked(samples, np.concatenate(masks, axis=-1))


@np.errstate(invalid="ignore")
def _as_integers(part: Masked, dtype: np.dtype) -> Masked:
    """Return the part in this integer dtype with its missing samples masked, or else raise."""
    real = part.real()
    integers = np.where(real, part.samples, 0).astype(dtype)
    if (integers != part.samples)[real].any():
        raise ValueError(
            f"Samples of dtype {part.samples.dtype} cannot join those of {dtype}, because a float "
            "would round integers past 2**53; give all samples in one dtype."
        )
    return Masked(integers, part.mask if real.all() else ~real)
