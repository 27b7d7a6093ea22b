"""The worst ``push`` of a live stream: ``python -m tests.benchmarks.stalls``.

Each stream runs in a new process with an empty cache, until long after its loop has been compiled.
It exits with an error if a target is missed.
"""

import json
import os
import subprocess
import sys
import tempfile
from itertools import product
from time import perf_counter

import numpy as np

from pennylane_qara import StreamingFilter, qara_filter

from .report import table

SAMPLES, SECONDS = 100_000, 15
"""A stream runs for at least so much of both."""
WORST_MS = 50
SLOWDOWN = 2
"""The most that late pushes may take, over those made after a call that waited for Numba.
In Python they take at least three times as long."""
STREAMS = {
    "`feedback`": {"method": "feedback"},
    "`feedback`, one shot": {"method": "feedback", "shots": 1, "seed": 0},
    "`mean`": {"method": "mean"},
    "`robust`": {"method": "robust"},
}


def pushes(stream, chunks):
    """The seconds of each push."""
    seconds = np.empty(len(chunks))
    for number, chunk in enumerate(chunks):
        start = perf_counter()
        stream.push(chunk)
        seconds[number] = perf_counter() - start
    return seconds


def measure(options, length):
    signal = np.random.default_rng(0).normal(size=SAMPLES)
    chunks = signal.tolist() if length == 1 else list(signal.reshape(-1, length))
    stream, start, rounds = StreamingFilter(8, **options), perf_counter(), []
    while perf_counter() - start < SECONDS:
        rounds.append(pushes(stream, chunks))
    late = min(pushes(stream, chunks).mean() for _ in range(3))
    if options["method"] == "robust":  # It compiles nothing.
        return np.max(rounds), rounds[0].mean(), late, late
    qara_filter(signal, 8, **options)
    compiled = min(pushes(stream, chunks).mean() for _ in range(3))
    return np.max(rounds), rounds[0].mean(), late, compiled


def in_new_process(options, length):
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", __spec__.name, json.dumps([options, length])]
        return json.loads(
            subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        )


def main():
    rows, missed = [], []
    for name, length in product(STREAMS, (1, 100)):
        worst, early, late, compiled = in_new_process(STREAMS[name], length)
        rows.append(
            [name, length, f"{worst * 1e3:.0f}", f"{early * 1e6:,.0f}", f"{late * 1e6:,.0f}"]
        )
        if worst * 1e3 > WORST_MS or late > SLOWDOWN * compiled:
            missed.append(f"{name} in pushes of {length}")
    header = ["Method", "Samples a push", "Worst push, ms", "At first, µs", "Later, µs"]
    table(f"A stream at window 8; no push may take over {WORST_MS} ms", header, rows)
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(*json.loads(sys.argv[1]))))
    else:
        main()
