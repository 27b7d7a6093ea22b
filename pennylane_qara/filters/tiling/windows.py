"""Where a window lies, and what it sees beyond the ends of the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ... import _checks

MAX_SIZE = 2**16
_MODES = {name: name for name in ("reflect", "mirror", "nearest", "constant", "wrap")} | {
    "grid-mirror": "reflect",
    "grid-constant": "constant",
    "grid-wrap": "wrap",
}

Box = tuple[slice, ...]


@dataclass(frozen=True)
class Window:
    """A box of samples round a centre, or those of it in a footprint. Slots are in C order."""

    shape: tuple[int, ...]
    before: tuple[int, ...]
    """For each axis, how many samples precede the centre."""
    mode: str
    axes: tuple[int, ...] = ()
    """The filtered axes. Along the others the data is independent."""
    footprint: bytes | None = None

    @staticmethod
    def parse(
        size: Any, origin: Any, mode: Any, axes: Sequence[int], ndim: int, footprint: Any = None
    ) -> "Window":
        """Check the arguments that ``scipy.ndimage`` has under these names, and make the window."""
        plain = footprint is None and type(size) is type(origin) is int and type(mode) is str
        parse = _parse_once if plain else Window._parse
        return parse(size, origin, mode, tuple(axes), ndim, footprint)

    @staticmethod
    def _parse(
        size: Any, origin: Any, mode: Any, axes: tuple[int, ...], ndim: int, footprint: Any
    ) -> "Window":
        if footprint is not None:
            if size is not None:
                raise ValueError("size and footprint both describe the window; give only one.")
            footprint = _checked_footprint(footprint, len(axes))
            size = footprint.shape
            footprint = None if footprint.all() else footprint.transpose(np.argsort(axes)).tobytes()
        shape, before = [1] * ndim, [0] * ndim
        for axis, length, shift in zip(
            axes, _per_axis("size", size, axes), _per_axis("origin", origin, axes), strict=True
        ):
            shape[axis] = length = _checks.integer("size", length, 1, MAX_SIZE)
            shift = _checks.integer("origin", shift, -(length // 2), (length - 1) // 2)
            before[axis] = length // 2 + shift
        if prod(shape) > MAX_SIZE:
            raise ValueError(f"size gives {prod(shape):,} samples; the limit is {MAX_SIZE:,}.")
        mode = _MODES[_checks.choice("mode", mode, _MODES)]
        return _window(tuple(shape), tuple(before), mode, axes, footprint)

    def with_centre(self) -> "Window":
        """Return this window, with the centre added if the footprint leaves it out."""
        if self.footprint is None or self.centre >= 0:
            return self
        footprint = bytearray(self.footprint)
        footprint[np.ravel_multi_index(self.before, self.shape)] = 1
        return replace(self, footprint=bytes(footprint))

    def widened(self, margins: np.ndarray) -> "Window":
        """Return a box that holds this window, and ``margins[axis]`` samples round its centre."""
        before = np.maximum(self.before, margins)
        after = np.maximum(self.after, margins)
        return _window(tuple((before + after + 1).tolist()), tuple(before.tolist()), self.mode)

    def spans(self, box: Box) -> tuple[range, ...]:
        """Return, for each axis, the indices that the windows centred in ``box`` see.

        Indices beyond the ends of the data are included.
        """
        return tuple(
            range(part.start - before, part.stop - before + length - 1)
            for part, before, length in zip(box, self.before, self.shape, strict=True)
        )

    def around(self, box: Box, shape: tuple[int, ...]) -> Box:
        """Return the part of an array of this shape that the windows centred in ``box`` lie on."""
        return tuple(
            slice(max(span.start, 0), min(span.stop, end))
            for span, end in zip(self.spans(box), shape, strict=True)
        )

    @cached_property
    def after(self) -> tuple[int, ...]:
        """For each axis, how many samples follow the centre."""
        return tuple(n - 1 - before for n, before in zip(self.shape, self.before, strict=True))

    @cached_property
    def size(self) -> int:
        return len(self.displacements)

    @cached_property
    def index_width(self) -> int:
        """How many wires it takes to address every slot. Indices from ``size`` on are spare."""
        return max((self.size - 1).bit_length(), 1)

    @cached_property
    def slots(self) -> int:
        """How many indices the circuit has, spare ones included."""
        return 2**self.index_width

    @cached_property
    def centre(self) -> int:
        """The slot of the centre, or -1 if the footprint leaves it out."""
        return int(np.flatnonzero(self.nearness == 0).max(initial=-1))

    @cached_property
    def displacements(self) -> np.ndarray:
        """How far each slot lies from the centre along each axis, with shape (size, axes)."""
        box = np.indices(self.shape).reshape(len(self.shape), -1).T - self.before
        return box if self.footprint is None else box[np.frombuffer(self.footprint, bool)]

    @cached_property
    def nearness(self) -> np.ndarray:
        """One over each slot's distance from the centre, and zero for the centre itself."""
        distances = np.sqrt((self.displacements**2).sum(axis=1))
        return 1 / np.where(distances, distances, np.inf)

    def __hash__(self) -> int:
        return hash(self.shape)

    def __reduce__(self) -> tuple:
        return _window, (self.shape, self.before, self.mode, self.axes, self.footprint)

    def cover(self, array: np.ndarray, box: Box, fill: Any, mode: str | None = None) -> np.ndarray:
        """Return all that the windows centred in ``box`` see, as a contiguous array.

        ``fill`` stands beyond the ends in constant mode. Only the cover is read from ``array``,
        which may be far larger than memory. The result may be a view, so do not write to it.
        """
        shape, copies = _copies(self.spans(box), array.shape, mode or self.mode)
        if len(copies) == 1 and copies[0][1] is not None:
            return np.ascontiguousarray(array[copies[0][1]])
        cover = np.empty(shape, array.dtype)
        for part, shown in copies:
            cover[part] = fill if shown is None else array[shown]
        return cover


_parse_once = lru_cache(maxsize=32)(Window._parse)


@lru_cache(maxsize=32)
def _window(*fields: Any) -> Window:
    """Return one shared object for equal windows, so that its cached properties are reused."""
    return Window(*fields)


@lru_cache(maxsize=32)
def _copies(spans: tuple[range, ...], shape: tuple[int, ...], mode: str) -> tuple[list[int], list]:
    """Return the shape of the cover with these ``spans``, and the copies that fill it.

    A copy is a box of the cover, and the box of the data that it shows or ``None`` for the fill.
    """
    copies = []
    for pieces in product(*(_pieces(*axis, mode) for axis in zip(spans, shape, strict=True))):
        part, shown = zip(*pieces, strict=True)
        copies.append((part, None if None in shown else shown))
    return [len(span) for span in spans], copies


def _pieces(span: range, length: int, mode: str) -> Iterator[tuple[slice, slice | None]]:
    """Cut the indices ``span`` of a padded axis into pieces that can each be copied at once.

    Yield each piece's slice of the span, and the slice of the data that it shows, if any.
    """
    start = span.start
    while start < span.stop:
        shown: slice | None
        if 0 <= start < length or mode == "wrap":
            first = start % length
            count = min(length - first, span.stop - start)
            shown = slice(first, first + count)
        elif mode in ("constant", "nearest") or length == 1:
            count = (min(span.stop, 0) if start < 0 else span.stop) - start
            edge = 0 if start < 0 else length - 1
            shown = None if mode == "constant" else slice(edge, edge + 1)
        else:
            # The axis repeats forwards and then backwards; mirror leaves out the ends' copies.
            half = length if mode == "reflect" else length - 1
            backwards, first = divmod(start % (2 * half), half)
            count = min(half - first, span.stop - start)
            shown = slice(first, first + count)
            if backwards:
                shown = slice(-1 - first, -1 - first - count, -1)
        yield slice(start - span.start, start - span.start + count), shown
        start += count


def parse_axes(axes: Any, ndim: int) -> list[int]:
    """Check the user's ``axes``, and return the filtered ones, counted from zero."""
    if axes is None:
        return list(range(ndim))
    given = [axes] if np.ndim(axes) == 0 else axes
    parsed = [_checks.integer("axes", axis, -ndim, ndim - 1) % ndim for axis in given]
    if len(set(parsed)) < len(parsed):
        raise ValueError(f"axes must not repeat an axis, but is {axes!r}.")
    return parsed


def _checked_footprint(given: Any, ndim: int) -> np.ndarray:
    footprint = np.asarray(given)
    if footprint.dtype.kind not in "biuf":
        raise TypeError(f"footprint must hold booleans, but has dtype {footprint.dtype}.")
    if footprint.ndim != ndim:
        raise ValueError(
            f"footprint must have a dimension for each of the {ndim} filtered axes, "
            f"but has shape {footprint.shape}."
        )
    if not footprint.any():
        raise ValueError("footprint is false everywhere; it must select at least one sample.")
    return footprint.astype(bool)


def _per_axis(name: str, value: Any, axes: Sequence[int]) -> list[Any]:
    if isinstance(value, str) or not np.iterable(value):
        return [value] * len(axes)
    if len(values := list(value)) != len(axes):
        raise ValueError(
            f"{name} must be one integer, or one for each of the {len(axes)} filtered axes, "
            f"not {value!r}."
        )
    return values
