"""The usual and the worst ``push`` of a live stream: ``python -m tests.benchmarks.stalls``.

Each stream runs in a new process with an empty cache, first as it is and then warmed up. It exits
with an error if a target is missed.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import deque
from time import perf_counter

import numpy as np

from pennylane_qara import StreamingFilter

from .report import NOISE, table

SAMPLES, ROUNDS = 10_000, 10
WORST_MS = 50
# For pushes of so many samples: the most time that one may take, in calls of the peer, before and
# after warming up. `robust` compiles nothing, and has only the limit on its worst push.
STREAMS = {
    ("`feedback`", 1): ({}, 1.5, 0.5),
    ("`feedback`", 100): ({}, 50, 7),
    ("`feedback`, one shot", 1): ({"shots": 1, "seed": 0}, 2, 0.5),
    ("`feedback`, one shot", 100): ({"shots": 1, "seed": 0}, 100, 7),
    ("`mean`", 1): ({"method": "mean"}, 2, 0.5),
    ("`mean`", 100): ({"method": "mean"}, 125, 7),
    ("`gated`", 1): ({"method": "gated"}, 3, 1),
    ("`gated`", 100): ({"method": "gated"}, 150, 10),
    ("`robust`", 1): ({"method": "robust"}, np.inf, np.inf),
    ("`robust`", 100): ({"method": "robust"}, np.inf, np.inf),
}


def timed(call, chunks):
    """The seconds of each call."""
    seconds = np.empty(len(chunks))
    for number, chunk in enumerate(chunks):
        start = perf_counter()
        call(chunk)
        seconds[number] = perf_counter() - start
    return seconds


def measure(options, length):
    """Before and after ``warm_up``: the seconds of the worst push, a usual one, and the peer."""
    signal, window = np.random.default_rng(0).normal(size=SAMPLES), deque(maxlen=8)
    chunks = signal.tolist() if length == 1 else list(signal.reshape(-1, length))
    stream = StreamingFilter(8, **options)

    def moving_median(sample):
        window.append(sample)
        np.median(window)

    def rounds():
        both = [(timed(stream.push, chunks), timed(moving_median, signal)) for _ in range(ROUNDS)]
        ours, peer = map(np.array, zip(*both, strict=True))
        return ours.max(), ours.mean(axis=1).min(), peer.mean(axis=1).min()

    cold = rounds()
    stream.warm_up()
    return cold, rounds()


def in_new_process(options, length):
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", __spec__.name, json.dumps([options, length])]
        return json.loads(
            subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        )


def main():
    rows, missed, over_peer = [], [], {}
    for (name, length), (options, *limits) in STREAMS.items():
        results = in_new_process(options, length)
        worst = 1e3 * max(result[0] for result in results)
        usual = [f"{own * 1e6:,.0f} ({own / peer:.1f}×)" for _, own, peer in results]
        rows.append([name, length, f"{worst:.0f}", *usual])
        ratios = over_peer[name, length] = np.array([own / peer for _, own, peer in results])
        if worst > WORST_MS or (ratios > NOISE * np.array(limits)).any():
            missed.append(f"{name} in pushes of {length}")
    if (over_peer["`gated`", 1] > 2 * over_peer["`feedback`", 1]).any():
        missed.append("a push of `gated` within twice that of `feedback`")
    header = ["Method", "Samples a push", "Worst push, ms", "Not warmed up, µs", "Warmed up, µs"]
    table(f"A stream at window 8; no push may take over {WORST_MS} ms", header, rows)
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(*json.loads(sys.argv[1]))))
    else:
        main()
