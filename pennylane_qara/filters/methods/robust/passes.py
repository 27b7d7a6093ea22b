"""The three passes: thin loops from stage to readout to stage."""

import numpy as np

from ...._compiling import kernel
from ....execution.circuits import TIE
from ....execution.sampler import Sampler, weigh
from ...tiling.frame import Frame
from . import clearing, reviewing, screening
from .predicting import predict
from .rule import Rule
from .suspects import doubted, doubted_witnesses, examined
from .tuning import KEPT

# Numba would compile a stage anew for each plain literal.
_NO, _YES, _FIRST, _SECOND = np.False_, np.True_, np.intp(0), np.intp(1)


@kernel
def screen(frame: Frame, rule: Rule, _: None, source: Sampler, out: np.ndarray) -> None:
    unclear = clearing.unclear(frame, rule, source.closed_form and not source.shots, out)
    for begin in range(0, len(unclear), source.block):
        windows = unclear[begin : begin + source.block]
        circuits = screening.against_own_samples(frame, rule, windows)
        weights = weigh(source, circuits, range(len(frame.offsets)), _FIRST)
        screening.set_support(frame, rule, windows, weights, out)


@kernel
def review(frame: Frame, rule: Rule, trust: np.ndarray, source: Sampler, out: np.ndarray) -> None:
    unclear = doubted_witnesses(frame, trust, out)
    for begin in range(0, len(unclear), source.block):
        windows = unclear[begin : begin + source.block]
        suspects = examined(frame, rule, trust, windows)
        circuits = predict(frame, rule, trust, suspects, _NO)
        reviewing.set_allowances(frame, rule, suspects, circuits, _NO)
        own = weigh(source, circuits, range(frame.centre, frame.centre + 1), _FIRST)[0]
        reviewing.set_trust(rule, windows, circuits, own, out)


@kernel
def decide(
    frame: Frame, rule: Rule, trust: np.ndarray, source: Sampler, out: np.ndarray
) -> np.ndarray:
    unclear, witnesses, failed = doubted(frame, trust, out)
    tested = screening.flagged(witnesses)
    for begin in range(0, len(tested), source.block):
        some = tested[begin : begin + source.block]
        suspects = examined(frame, rule, trust, unclear[some])
        circuits = predict(frame, rule, trust, suspects, _NO)
        reviewing.set_allowances(frame, rule, suspects, circuits, _YES)
        own = weigh(source, circuits, range(frame.centre, frame.centre + 1), _FIRST)[0]
        for at in range(len(some)):
            failed[some[at]] = own[at] < KEPT

    unclear = unclear[screening.flagged(failed)]
    for begin in range(0, len(unclear), source.block):
        windows = unclear[begin : begin + source.block]
        suspects = examined(frame, rule, trust, windows)
        circuits = predict(frame, rule, trust, suspects, _YES)
        reviewing.set_candidates(frame, rule, trust, suspects, circuits)
        if len(rule.shifts):
            slots = reviewing.means(circuits, windows, rule.shifts)
        else:
            weights = weigh(source, circuits, range(len(frame.offsets)), _SECOND)
            slots = reviewing.winners(circuits, weights, TIE * source.slots)
        for at, slot in enumerate(slots):
            out[windows[at]] += frame.offsets[slot] if slot >= 0 else 0
    return unclear
