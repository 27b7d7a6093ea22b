"""The methods fused with the closed form of the circuit, compiled by Numba for ``qara.qubit``.

Each function here takes the arguments of its namesake in ``paper`` or ``robust``, with a
``Sampler`` in place of the runner. The tests hold the two equal.
"""

import numpy as np

from ..frame import Frame
from ..robust import Rule
from ..samples import Levels
from . import paper_loops, robust_loops
from .readout import Sampler

__all__ = ["Sampler", "decide", "feedback", "mean", "review", "screen"]


def mean(frame: Frame, scale: float, sampler: Sampler) -> np.ndarray:
    unset = np.full(len(frame.starts), np.nan)
    places = _empty(frame, np.intp)
    paper_loops.run(*_unpack(frame), unset, unset, False, scale, sampler, places)
    return places


def feedback(frame: Frame, references: Levels, scale: float, sampler: Sampler) -> np.ndarray:
    places = _empty(frame, np.intp)
    low = np.zeros(len(frame.starts)) if references.low is None else references.low
    paper_loops.run(*_unpack(frame), references.high, low, True, scale, sampler, places)
    return places


def screen(frame: Frame, rule: Rule, sampler: Sampler) -> np.ndarray:
    trust = _empty(frame, np.float32)
    robust_loops.screen(*_unpack(frame), rule.tolerance, sampler, trust)
    return trust


def review(frame: Frame, rule: Rule, trust: np.ndarray, sampler: Sampler) -> np.ndarray:
    revised, no_places = _empty(frame, np.float32), np.empty((0, 0), np.intp)
    robust_loops.review(*_unpack(frame), *rule, trust, sampler, revised, no_places)
    return revised


def decide(frame: Frame, rule: Rule, trust: np.ndarray, sampler: Sampler) -> np.ndarray:
    no_trust, places = np.empty((0, 0), np.float32), _empty(frame, np.intp)
    robust_loops.review(*_unpack(frame), *rule, trust, sampler, no_trust, places)
    return places


def _empty(frame: Frame, dtype: type) -> np.ndarray:
    return np.empty((len(frame.starts), frame.length), dtype)


def _unpack(frame: Frame) -> tuple:
    # Numba compiles anew for each combination of array flags, so the user's array gets one set.
    high = np.require(frame.levels.high, requirements=["C", "A"]).view()
    high.flags.writeable = False
    return (
        high,
        frame.levels.low,
        frame.starts,
        frame.offsets,
        frame.centre,
        frame.slots,
        frame.positions,
    )
