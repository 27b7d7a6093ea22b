"""An interrupt at any line of a stream's call loses no output, and repeats none."""

import sys
from collections import Counter
from contextlib import suppress
from copy import deepcopy
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import pennylane_qara
from pennylane_qara import StreamingFilter, qara_filter
from pennylane_qara.filters.compiling import Kernel
from tests import oracles

PACKAGE = str(Path(pennylane_qara.__file__).parent)
ROBUST = str(Path(PACKAGE, "filters", "methods", "robust"))
WAYS = {
    "feedback": {},
    "one shot": {"shots": 1, "seed": 0},
    "mean": {"method": "mean"},
    "gated": {"method": "gated"},
    "robust": {"method": "robust", "tolerance": 5},
    "robust without a tolerance": {"method": "robust"},
    "lightning": {"device": "lightning.qubit"},
}


def interrupted(call, moment):
    """Call, and interrupt at the package's line of this number. Say whether there was one.

    To keep this quick, a line outside ``stream.py`` counts only the first two times that it runs.
    Of the arithmetic of ``robust``, which sees no state, only the passes count.
    """
    lines, seen = count(), Counter()

    def trace(frame, event, _):
        file = frame.f_code.co_filename
        if not file.startswith(PACKAGE) or (file.startswith(ROBUST) and "passes" not in file):
            return None
        if event == "line":
            line = frame.f_code, frame.f_lineno
            if (seen[line] < 2 or file.endswith("stream.py")) and next(lines) == moment:
                raise KeyboardInterrupt
            seen[line] += 1
        return trace

    earlier = sys.gettrace()
    # An interrupt at the line that leaves a block would leave NumPy's settings changed.
    with np.errstate(), suppress(KeyboardInterrupt):
        try:
            sys.settrace(trace)
            call()
        finally:
            sys.settrace(earlier)
    return next(lines) > moment


@pytest.mark.parametrize("call", ["sample", "chunk", "process", "flush"])
@pytest.mark.parametrize("way", WAYS)
def test_an_interrupt_at_every_line(way, call, monkeypatch):
    monkeypatch.setattr(Kernel, "loop_for", lambda kernel, *_: kernel.interpreted)
    # Without a tolerance, the 320th sample completes a block of outputs.
    start = 319 if "without" in way else 9
    signal, options = oracles.spiky(start + 4), {"method": "feedback"} | WAYS[way]
    signal[start - 2 : start] = 100, 900
    expected = qara_filter(signal, 3, **options)
    begun = StreamingFilter(3, **options)
    early = [begun.push(signal[: start - 1] if call != "flush" else signal[:-1])]

    for moment in count():
        stream, outputs = deepcopy(begun), early.copy()
        outputs.append(stream.push(signal[stream.received]))
        act = {
            "sample": lambda s=stream: [s.push(signal[start])],
            "chunk": lambda s=stream: [s.push(signal[start : start + 3])],
            "process": lambda s=stream: s.process([signal[start], signal[start + 1 :]]),
            "flush": lambda s=stream: [s.flush()],
        }[call]
        if not interrupted(lambda act=act, outputs=outputs: outputs.extend(act()), moment):
            break
        if stream.received < len(signal):
            outputs += [stream.push([]), stream.push(signal[stream.received :])]
        np.testing.assert_array_equal(np.concatenate([*outputs, stream.flush()]), expected)
    assert moment > 30
