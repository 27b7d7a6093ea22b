"""A short cut through the first pass, which changes no result.

In the exact closed form, sin²θ ≤ θ² bounds the weight that a sample's neighbours lose. That clears
most samples without a cosine, and in single precision if the levels fit it.
"""

import numpy as np

from ...._compiling import either, inlined, inner, kernel
from ....execution.sampler import inverse, lesser
from ...tiling.frame import Frame
from ..stages import gap, level
from .rule import ALONG, Rule
from .screening import NO_WITNESS, flagged, is_witness
from .tuning import JUDGING

# The loops take one slot of a run of windows at a time, which vectorises. One buffer holds what
# they know of each window, at distances that the compiler can see.
_RUN = 512
_EXCESS, _FACTOR, _SLOPE, _LOW, _HIGH, _END = np.arange(6, dtype=np.uintp) * _RUN


@kernel
def unclear(frame: Frame, rule: Rule, exact: bool, trust: np.ndarray) -> np.ndarray:
    """The windows whose circuit has to be read; ``trust`` is filled for the others."""
    flags = np.empty(len(trust), np.bool_)
    singles = np.empty(len(frame.high) if len(trust) > _RUN else 0, np.float32)
    if _narrowed(frame.high, frame.low, singles):
        # Each neighbour's loss is raised by more than rounding can take from it.
        steps = len(frame.offsets)
        for along in rule.slots[ALONG]:
            steps = max(steps, int(abs(along)))
        _flag(singles, None, frame, rule, exact, steps * 2.0**-19, trust, flags)
    else:
        _flag(frame.high, frame.low, frame, rule, exact, 0.0, trust, flags)
    return flagged(flags)


@inner
def _narrowed(high: np.ndarray, low: np.ndarray | None, singles: np.ndarray) -> bool:
    """Fill ``singles``, and say whether they hold the levels exactly, far from their limits."""
    for begin in range(0, len(singles), _RUN):
        unfit = False
        for at in range(np.uintp(begin), np.uintp(min(begin + _RUN, len(singles)))):
            single = singles[at] = np.float32(high[at])
            # Adding this rounds away a level too small for ``_spread_cells``' greatest factor.
            unfit |= abs((single + 2.0**-8) - 2.0**-8 - high[at]) > 0
        if unfit:
            return False
    return low is None and len(singles) > 0


@inner
def _flag(
    high: np.ndarray,
    low: np.ndarray | None,
    frame: Frame,
    rule: Rule,
    exact: bool,
    slack: float,
    trust: np.ndarray,
    flags: np.ndarray,
) -> None:
    real, run = high.dtype.type, np.empty(_END, high.dtype)
    spare, zero, size = real(1 - JUDGING[rule.kind].cleared - slack), real(0), len(frame.offsets)
    for begin in range(0, frame.length, _RUN):
        length, known, telltales = min(_RUN, frame.length - begin), -1, False
        for line, start in enumerate(frame.starts):
            first, base = start + begin, rule.lines[line] if len(rule.lines) else 0
            if base != known:
                known, telltales = base, _spread_cells(rule, base, begin, length, run)
            for step in range(length):
                run[step] = 0.0 if exact else np.inf
            for slot in range(0, size - 1 if exact else 0, 2):
                # Two neighbours at once, which halves the loads of all but their levels.
                one, two = slot + (slot >= frame.centre), slot + 1 + (slot + 1 >= frame.centre)
                two, counts = (two, real(1)) if two < size else (one, zero)
                near, far = frame.offsets[one], frame.offsets[two]
                near_along, far_along = real(rule.slots[ALONG, one]), real(rule.slots[ALONG, two])
                for step in range(length):
                    own, at = first + step, np.uintp(step)
                    tilt, factor = run[_SLOPE + at], run[_FACTOR + at]
                    angle = (gap(high, low, own, own + near) + tilt * near_along) * factor
                    other = (gap(high, low, own, own + far) + tilt * far_along) * factor
                    lost = lesser(angle * angle, real(1)) - spare
                    more = lesser(other * other, real(1)) - spare
                    if telltales:
                        lost = either(
                            _is_telltale(level(high, low, own + near), run, at), zero, lost
                        )
                        more = either(
                            _is_telltale(level(high, low, own + far), run, at), zero, more
                        )
                    run[_EXCESS + at] += lost + counts * more
            done = line * frame.length + begin
            for step in range(length):
                at, place = np.uintp(step), np.uintp(done + step)
                witness = is_witness(
                    level(high, low, first + step), run[_LOW + at], run[_HIGH + at]
                )
                trust[place] = either(witness, np.float32(1), NO_WITNESS)
                flags[place] = witness & (run[_EXCESS + at] > real(-1e-9))


@inlined
def _is_telltale(value: float, run: np.ndarray, at: int) -> bool:
    return (value == run[_LOW + at]) | (value == run[_HIGH + at])


@inlined
def _spread_cells(rule: Rule, base: int, begin: int, length: int, run: np.ndarray) -> bool:
    """Write the cells' numbers beside a run of windows; return whether any value is telltale."""
    real, step, telltales = run.dtype.type, 0, False
    number, done = divmod(rule.phase + begin, rule.width)
    while step < length:
        cell, stop = rule.cells[base + number], min(step + rule.width - done, length)
        factor, slope = inverse(cell.screen) * np.pi / 2, cell.slope
        if run.itemsize == 4 and slope == 0:
            factor = min(factor, 2.0**100)  # Infinity would not clear a flat ground.
        # Rounded, a telltale value might pass for another.
        least = cell.low if real(cell.low) == cell.low else np.nan
        most = cell.high if real(cell.high) == cell.high else np.nan
        for at in range(np.uintp(step), np.uintp(stop)):
            run[_FACTOR + at], run[_SLOPE + at] = factor, slope
            run[_LOW + at], run[_HIGH + at] = least, most
        telltales |= (least == least) | (most == most)
        step, number, done = stop, number + 1, 0
    return telltales
