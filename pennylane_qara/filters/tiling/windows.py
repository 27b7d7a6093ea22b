"""Where a window lies, and what it sees beyond the ends of the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, Self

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
    """A box of samples round a centre. Its slots are numbered in C order."""

    shape: tuple[int, ...]
    before: tuple[int, ...]
    """For each axis, how many samples precede the centre."""
    mode: str

    @classmethod
    def parse(cls, size: Any, origin: Any, mode: Any, axes: Sequence[int], ndim: int) -> Self:
        """The window that SciPy's arguments of these names describe."""
        shape, before = [1] * ndim, [0] * ndim
        for axis, length, shift in zip(
            axes, _per_axis("size", size, axes), _per_axis("origin", origin, axes), strict=True
        ):
            shape[axis] = length = _checks.integer("size", length, 1, MAX_SIZE)
            shift = _checks.integer("origin", shift, -(length // 2), (length - 1) // 2)
            before[axis] = length // 2 + shift
        if prod(shape) > MAX_SIZE:
            raise ValueError(f"size gives {prod(shape):,} samples; the limit is {MAX_SIZE:,}.")
        return cls(tuple(shape), tuple(before), _MODES[_checks.choice("mode", mode, _MODES)])

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def index_width(self) -> int:
        """The wires that address every slot; states past ``size`` are spare."""
        return max((self.size - 1).bit_length(), 1)

    @property
    def slots(self) -> int:
        """How many indices the circuit has, spare ones included."""
        return 2**self.index_width

    @property
    def centre(self) -> int:
        return int(np.ravel_multi_index(self.before, self.shape))

    def distances(self) -> np.ndarray:
        """How far each slot lies from the centre."""
        steps = np.indices(self.shape).reshape(len(self.shape), -1).T - self.before
        return np.sqrt((steps**2).sum(axis=1))

    def cover(self, array: np.ndarray, box: Box, fill: Any) -> np.ndarray:
        """A contiguous array of all that the windows centred in ``box`` see. Do not write to it.

        ``fill`` stands beyond the ends in constant mode. Only the cover is read from ``array``,
        which may be far larger than memory.
        """
        spans = [
            range(part.start - before, part.stop - before + length - 1)
            for part, before, length in zip(box, self.before, self.shape, strict=True)
        ]
        if all(
            span.start >= 0 and span.stop <= n for span, n in zip(spans, array.shape, strict=True)
        ):
            return np.ascontiguousarray(array[tuple(slice(s.start, s.stop) for s in spans)])
        cover = np.empty([len(span) for span in spans], array.dtype)
        for block in product(*map(self._pieces, spans, array.shape)):
            place, source = zip(*block, strict=True)
            cover[place] = fill if None in source else array[source]
        return cover

    def _pieces(self, span: range, length: int) -> Iterator[tuple[slice, slice | None]]:
        """Cut ``span`` into runs, each with the slice of the axis that it shows, if any."""
        start = span.start
        while start < span.stop:
            source: slice | None
            if 0 <= start < length or self.mode == "wrap":
                first = start % length
                count = min(length - first, span.stop - start)
                source = slice(first, first + count)
            elif self.mode in ("constant", "nearest") or length == 1:
                count = (min(span.stop, 0) if start < 0 else span.stop) - start
                edge = 0 if start < 0 else length - 1
                source = None if self.mode == "constant" else slice(edge, edge + 1)
            else:
                # The axis repeats forwards and then backwards; mirror leaves out the ends' copies.
                half = length if self.mode == "reflect" else length - 1
                backwards, first = divmod(start % (2 * half), half)
                count = min(half - first, span.stop - start)
                source = slice(first, first + count)
                if backwards:
                    source = slice(-1 - first, -1 - first - count, -1)
            yield slice(start - span.start, start - span.start + count), source
            start += count


def parse_axes(axes: Any, ndim: int) -> list[int]:
    """The filtered axes, counted from zero."""
    if axes is None:
        return list(range(ndim))
    given = [axes] if np.ndim(axes) == 0 else axes
    parsed = [_checks.integer("axes", axis, -ndim, ndim - 1) % ndim for axis in given]
    if len(set(parsed)) < len(parsed):
        raise ValueError(f"axes must not repeat an axis, but is {axes!r}.")
    return parsed


def _per_axis(name: str, value: Any, axes: Sequence[int]) -> list[Any]:
    if isinstance(value, str) or not np.iterable(value):
        return [value] * len(axes)
    if len(values := list(value)) != len(axes):
        raise ValueError(
            f"{name} must be one integer, or one for each of the {len(axes)} filtered axes, "
            f"not {value!r}."
        )
    return values
