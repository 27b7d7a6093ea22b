"""The paper's loop, in which a sample stays unless the circuit finds it far from the last output.

A line carries its reference, a count of its real samples, and its *pace*: the typical distance from
one output to the next. docs/streams.md states the rule, with its limits.
"""

from dataclasses import replace
from math import inf, isnan, nan
from typing import Any

import numpy as np

from ...execution.circuits import Circuits
from ...execution.target import Target
from ..compiling import Kernel, inlined, inner
from ..sampler import greater, lesser, weigh
from ..samples import finite_number, in_levels
from ..tiling.frame import Frame
from ..tiling.windows import Window
from .base import Carried, Changes, Method, Pass, Source
from .paper import against_references, level_at, run

_PACES = 12
"""The scale is so many paces, so a sample within half as many of the reference passes."""
_NEAREST = 3
"""The scale grows by so many times the least distance of a sample after the centre. At a true step
all of those are far, so the gate opens at once. During a burst one of them is still close."""
_TIE = 1e-9
"""Weights this close count as equal, so that a device's rounding or a unit decides nothing."""
_PASSING = 0.5 - _TIE
"""A slot passes with this weight, which it has half a scale from the reference."""
_QUORUM = 0.3
"""If a smaller share of the slots passes, the reference is the outlier, and the centre stays."""
_MOST_PACES = 5
"""One output counts as about so many paces at most, or a large step would leave the gate open."""
_AVERAGED = 32
"""The pace is a running mean over about so many outputs."""
_SHOTS_A_SLOT = 4
"""With fewer shots for each slot, over one circuit in fifty would never measure a given tag."""


def _pass(frame: Frame, rule: tuple[np.ndarray, int], carried: Carried, source: Source) -> Changes:
    """Run the loop on one tile.

    Its memory holds each line's pace, each line's count, and the exponent of the paces' levels.
    """
    order, exponent = rule
    paces, counts, earlier = carried.memory or (*np.zeros((2, len(frame.starts))), exponent)
    # The loop writes to copies, since a tile that fails is run again from the same memory.
    memory = in_levels(paces, exponent - earlier), counts.copy(), exponent
    is_formula = source.closed_form and not source.shots
    changes = run(_loop, frame, (order, is_formula, memory), carried.references.copy(), source)
    return Changes(None, changes.places, memory=memory)


@Kernel
def _loop(
    fields: tuple, rule: tuple, references: np.ndarray, source: Source, _: int, out: np.ndarray
) -> None:
    """Take one step after another on all lines at once, so that their circuits share a request.

    ``fields`` are those of a ``Frame``. ``rule`` holds the slots in order of preference, whether
    the source is the exact closed form, and the memory. The memory and ``references``, of shape
    (2, lines), are updated in place. ``out`` gets the place of each window's output.
    """
    frame = Frame(*fields)
    lines, size = len(frame.starts), len(frame.offsets)
    circuits = Circuits(np.zeros((lines, size)).T, np.empty(lines), np.zeros(lines, np.int64))
    weights = np.zeros((lines, size))
    scratch = np.empty((2, size))
    for step in range(frame.length):
        for line in range(lines):
            if isnan(references[0, line]):
                _start(frame, line, step, references)
            _set_circuit(frame, line, step, rule, references, circuits)
        weigh(source, circuits, weights, scratch)
        for line in range(lines):
            place = _follow(frame, line, step, rule, references, circuits, weights)
            out[line * frame.length + step] = place


@inlined
def _set_circuit(
    frame: Frame, line: int, step: int, rule: tuple, references: np.ndarray, circuits: Circuits
) -> None:
    """Write this step's circuit for one line to ``circuits``, which has an entry for each line.

    If the centre is sure to be its own output, the circuit gets only the centre's distance, and a
    scale of NaN so that it is not run. ``rule`` and ``references`` are as in ``_loop``.
    """
    _, is_formula, (paces, counts, _) = rule
    distances = circuits.distances[:, line]
    place = frame.starts[line] + step
    own = distances[frame.centre] = _distance(frame, place, references, line)
    # A centre this near is sure to pass, and the next pace needs no other slot's distance.
    is_sure = is_formula and abs(own) < _MOST_PACES * paces[line]
    if is_sure or (isnan(own) and frame.keeps_missing):
        circuits.scales[line] = nan
        return
    for slot, offset in enumerate(frame.offsets):
        distances[slot] = _distance(frame, place + offset, references, line)
    if counts[line] == 0 and not isnan(own):
        paces[line] = _least_difference(distances[frame.centre :], -inf)
    circuits.scales[line] = _scale(distances, frame.centre, paces[line])
    circuits.positions[line] = frame.positions[line] + step


@inlined
def _follow(
    frame: Frame,
    line: int,
    step: int,
    rule: tuple,
    references: np.ndarray,
    circuits: Circuits,
    weights: np.ndarray,
) -> int:
    """Return the place of this step's output on one line, and update its reference and memory.

    ``weights``, of shape (lines, size), are the readouts of ``circuits``. ``rule`` and
    ``references`` are as in ``_loop``.
    """
    order, _, (paces, counts, _) = rule
    distances = circuits.distances[:, line]
    slot = frame.centre
    if not isnan(circuits.scales[line]):
        slot = _output_slot(distances, weights[line], frame.centre, order, counts[line])
    place = frame.starts[line] + step + frame.offsets[slot]
    if not isnan(distances[slot]):
        references[0, line], references[1, line] = level_at(frame.high, frame.low, place)
    if not isnan(distances[frame.centre]):
        paces[line] = _learned(paces[line], counts[line], distances, slot)
        counts[line] += 1
    return place


@inner
def _start(frame: Frame, line: int, step: int, references: np.ndarray) -> None:
    """Make the sample nearest this window's mean the line's reference, if there is a real one."""
    window = np.array([line * frame.length + step])
    no_scales = np.full(len(frame.starts), nan)
    places, from_mean = against_references(frame, window, references[:, line:], no_scales)
    distances = from_mean.distances[:, 0]
    slot = _best(distances, -np.abs(distances) / from_mean.scales[0], np.arange(len(distances)))
    if slot >= 0:
        place = places[0] + frame.offsets[slot]
        references[0, line], references[1, line] = level_at(frame.high, frame.low, place)


@inlined
def _distance(frame: Frame, place: int, references: np.ndarray, line: int) -> float:
    """Return the line's reference less the level at ``place``, or NaN for a missing sample."""
    high, low = level_at(frame.high, frame.low, place)
    return (references[0, line] - high) + (references[1, line] - low)


@inlined
def _scale(distances: np.ndarray, centre: int, pace: float) -> float:
    """Return the scale of the window with these ``distances``, or NaN if it has no real sample."""
    nearest = _least_size(distances[centre + 1 :])
    if nearest < inf:
        return _PACES * pace + _NEAREST * nearest
    # Before a gap no later sample can show that a jump is a true step.
    return _PACES * pace if _least_size(distances) < inf else nan


@inlined
def _least_size(distances: np.ndarray) -> float:
    """Return the least magnitude among ``distances``, or infinity if they are all NaN."""
    least = inf
    for distance in distances:
        least = lesser(abs(distance), least)
    return least


@inlined
def _output_slot(
    distances: np.ndarray, weights: np.ndarray, centre: int, order: np.ndarray, count: float
) -> int:
    """Return the slot of one window's output. The three arrays have shape (size,).

    ``count`` is the line's number of real samples so far. A weight is NaN if no shot had the
    slot's tag, and then nothing speaks against the sample.
    """
    is_real = not isnan(distances[centre])
    if is_real and not weights[centre] < _PASSING:
        return centre
    passed = failed = 0
    for weight in weights:
        passed += weight >= _PASSING
        failed += weight < _PASSING
    # The padding repeats a bad first reading, so a line's first windows have no vote.
    if is_real and count >= len(weights) and passed < _QUORUM * (passed + failed):
        return centre
    return _best(distances, weights, order)


@inlined
def _best(distances: np.ndarray, scores: np.ndarray, order: np.ndarray) -> int:
    """Return the real slot of greatest score, or -1 if all its ``distances`` are NaN.

    Among equals the first in ``order`` wins. A score of NaN counts as -1, which is the least.
    """
    best, greatest = -1, -inf
    for slot in order:
        score = greater(scores[slot], -1.0)
        if score > greatest + _TIE and not isnan(distances[slot]):
            best, greatest = slot, score
    return best


@inlined
def _learned(pace: float, count: float, distances: np.ndarray, slot: int) -> float:
    """Return a line's next pace, once the window with these ``distances`` has output ``slot``."""
    moved = abs(distances[slot])
    if moved > _MOST_PACES * pace:
        # The least difference lets a pace of zero grow again.
        moved = min(moved, _MOST_PACES * pace + _least_difference(distances, 0.0))
    return pace + (moved - pace) * (1 / min(count + 2, _AVERAGED))


@inlined
def _least_difference(distances: np.ndarray, above: float) -> float:
    """Return the least difference ``above`` a bound between successive real samples, or else 0."""
    least = inf
    last = nan
    for distance in distances:
        if abs(distance - last) > above:
            least = min(abs(distance - last), least)
        last = last if isnan(distance) else distance
    return least if least < inf else 0.0


class Gated(Method):
    """The method ``"gated"``."""

    arguments = ("reference",)
    sequential = True
    passes = (Pass(_pass, circuits=1),)

    def __init__(self, window: Window, reference: Any = None) -> None:
        super().__init__(window.with_centre())
        self.reference = finite_number("reference", reference)
        if window.displacements[:, :-1].any():
            raise ValueError(
                "method 'gated' needs a window along one axis, the last of those that it filters. "
                "Name that axis with axes, as in axes=0, or use method 'robust'."
            )
        if window.axes and window.displacements.max() < 1:
            raise ValueError(
                "method 'gated' tells an outlier from a step by the samples after the window's "
                "centre, and this window has none. Give a size of 3 or more, or a lower origin."
            )
        # Shots often give several slots a weight of 1. The one nearest in time is the best guess.
        self._order = np.argsort(abs(self.window.displacements[:, -1]), kind="stable")

    def suited(self, target: Target) -> Target:
        if target.shots and target.shots < (least := _SHOTS_A_SLOT * target.slots):
            raise ValueError(
                f"method 'gated' reads a weight for each of {target.slots} slots, which takes at "
                f"least {least} shots, not {target.shots}. Give more shots, or a smaller size."
            )
        return replace(target, looks_ahead=False)

    def rule(self, frame: Frame, cover: tuple[int, ...], exponent: int) -> tuple[np.ndarray, int]:
        """Return the slots in order of preference, and the ``exponent`` of the frame's levels."""
        return self._order, exponent
