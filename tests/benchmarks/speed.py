"""Time and memory beside classical filters: ``python -m tests.benchmarks.speed``.

It exits with an error if a target is missed.
"""

import os
import re
import subprocess
import sys
import tempfile
import tracemalloc
from collections import deque
from functools import partial
from pathlib import Path
from time import perf_counter

import bottleneck
import cv2
import numpy as np
import pennylane as qml
import skimage.data
import skimage.transform
from scipy.ndimage import median_filter

from pennylane_qara import CompactQARA, StreamingFilter, filter_qnode, qara_filter

from .peers import two_medians
from .report import NOISE, table
from .scenarios import impulses, salt_and_pepper, spikes

one_shot = partial(qara_filter, method="feedback", shots=1, seed=0)
missed = []
README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
EXAMPLES = "".join(re.findall(r"^```python\n(.*?)^```$", README, re.DOTALL | re.MULTILINE))


def fastest(*calls, rounds=15):
    """Each call's best time in milliseconds. They take turns, so all meet the same machine."""
    times = np.empty((rounds, len(calls)))
    for turn, which in np.ndindex(times.shape):
        start = perf_counter()
        calls[which]()
        times[turn, which] = 1000 * (perf_counter() - start)
    return times.min(axis=0)


def verdict(name, target, met):
    if not met:
        missed.append(name)
    return target if met else f"{target}, **missed**"


def medians(data, size):
    """SciPy's, and for a signal Bottleneck's too."""
    peers = [median_filter, bottleneck.move_median] if data.ndim == 1 else [median_filter]
    return [partial(peer, data, size) for peer in peers]


def paper_races(signal, image):
    """The paper's methods beside the fastest classical median."""
    one, exact = {"method": "feedback", "shots": 1, "seed": 0}, {"method": "feedback"}
    for name, data, size, options, least in [
        ("signal, `feedback`, one shot, window 8", signal, 8, one, 3),
        ("signal, `feedback`, one shot, window 1,024", signal, 1024, one, 8),
        ("signal, `feedback`, one shot, window 9", signal, 9, one, 0),
        ("signal, `mean`, window 8", signal, 8, {"method": "mean"}, 0),
        ("picture, `feedback`, 1×16", image, (1, 16), exact, 5),
        ("picture, `feedback`, one shot, 1×16", image, (1, 16), one, 5),
        ("picture, `feedback`, 3×3", image, 3, exact, 0),
    ]:
        own, *others = fastest(partial(qara_filter, data, size, **options), *medians(data, size))
        gain = min(others) / own
        target = verdict(name, f"{least}×", NOISE * gain >= least) if least else "none"
        yield [name, f"{own:.1f}", f"{gain:.1f}×", target]


def gated_races(signal):
    """``gated`` beside a Hampel filter that waits as long."""
    spiky = spikes(signal, np.random.default_rng(0), 0.02)
    for name, data in (("10⁶ samples", signal), ("10⁶ samples, 2 % spikes", spiky)):
        ours = partial(qara_filter, data, 8, method="gated")
        own, hampel = fastest(ours, partial(two_medians, data, 7))
        yield [
            name,
            f"{own:.0f} ms",
            verdict(name, f"{hampel / own:.1f}× as fast", hampel >= 3 * own),
        ]


def robust_races(signal, image, noisy):
    """``robust`` beside a Hampel filter, which detects outliers too, and beside the median."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(100, image.shape).astype(np.uint16)
    counts[rng.random(image.shape) < 0.001] = 60_000
    spiky = spikes(signal, rng, 0.02)
    for name, data, size, options, least in [
        ("5 % salt and pepper, 3×3", noisy, 3, {}, 1.5),
        ("5 % salt and pepper, 5×5", noisy, 5, {}, 1.5),
        ("5 % salt and pepper, 1×16", noisy, (1, 16), {}, 1.5),
        ("counts with hot pixels, 3×3", counts, 3, {}, 1.5),
        ("10 % random values, 3×3", impulses(image, rng, 0.1), 3, {}, 0),
        ("signal, window 8", signal, 8, {}, 0),
        ("signal, 2 % spikes, window 8", spiky, 8, {}, 0),
        ("the same, `tolerance=4`", spiky, 8, {"tolerance": 4}, 0),
        ('the same, `peaks="remove"`', spiky, 8, {"peaks": "remove"}, 0),
    ]:
        ours, peer = partial(qara_filter, data, size, **options), partial(two_medians, data, size)
        own, hampel, *others = fastest(ours, peer, *medians(data, size))
        target = verdict(name, f"{least}×", hampel >= least * own) if least else "none"
        yield [name, f"{own:.0f}", f"{hampel / own:.2f}×", target, f"{min(others) / own:.2f}×"]


def opencv(noisy):
    for size in (3, 5):
        own, other = fastest(*(partial(f, noisy, size) for f in (qara_filter, cv2.medianBlur)))
        yield [f"{size}×{size}", f"{own / other:.0f}×"]


def overheads(signal):
    """Work so small that Python's overhead decides."""

    def row(name, ours, peer_name, peer, count, most):
        own, other = fastest(ours, peer) * 1000 / count
        goal = verdict(name, f"{most}×", own <= NOISE * most * other) if most else "none"
        return [name, f"{own:.1f}", peer_name, f"{other:.1f}", f"{own / other:.2f}×", goal]

    def moving_median():
        window = deque(maxlen=8)
        for sample in samples:
            window.append(sample)
            np.median(window)

    def one_by_one(stream, count):
        return lambda: [stream.push(sample) for sample in samples[:count]]

    samples = spikes(signal[:2048], np.random.default_rng(0), 0.02).tolist()
    # stalls.py times the pushes of the other methods.
    ours = one_by_one(StreamingFilter(8, method="robust", tolerance=4), 2048)
    name = "`push` of one sample, `robust` with a tolerance"
    yield row(name, ours, "`deque` and `np.median`", moving_median, 2048, 1)

    device = qml.device("lightning.qubit", wires=6)
    gates = CompactQARA(signal[:8], [0, 1, 2], [3, 4, 5]).decomposition()
    for shots, name, most in ((None, "", 2.4), (64, ", 64 shots and a seed", None)):
        tape = qml.tape.QuantumScript(gates, [qml.probs([0, 1, 2])], shots=shots)
        stream = StreamingFilter(8, device="lightning.qubit", shots=shots, seed=0)
        for way, ours in {
            "in one chunk": partial(stream.push, signal[:100]),
            "one by one": one_by_one(stream, 100),
        }.items():
            yield row(
                f"`feedback` on `lightning.qubit`, a sample, {way}{name}",
                ours,
                "`device.execute`",
                lambda tape=tape: [device.execute(tape) for _ in range(100)],
                100,
                most,
            )

    def repeated(function):
        return lambda: [function(short, 8) for _ in range(100)]

    short, name = np.array(samples[:100]), "`qara_filter` on 100 samples"
    yield row(name, repeated(qara_filter), "SciPy", repeated(median_filter), 100, None)


def push_growth(signal):
    for device, length in (("qara.qubit", 10**5), ("lightning.qubit", 500)):
        for options in ({"method": "feedback"}, {"method": "robust", "tolerance": 4}):
            push = StreamingFilter(8, device=device, **options).push
            calls = [partial(push, signal[: length * n]) for n in (10, 1)]
            # The best of each would favour the short push, which can fall between two slow spells.
            ratio = np.median([np.divide(*fastest(*calls, rounds=1)) for _ in range(7)])
            name = f"{length:,} samples, `{options['method']}` on `{device}`"
            yield [name, verdict(name, f"{ratio:.1f}×", ratio < 12)]


def peak_copies(call, data):
    """The most memory that ``call`` adds, its output included, in float64 copies of ``data``."""
    tracemalloc.start()
    call(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * data.size)


def growth(name, call, data):
    larger = np.concatenate([data] * 10)
    small, large = fastest(partial(call, data), partial(call, larger), rounds=5)
    copies = peak_copies(call, data), peak_copies(call, larger)
    return [
        name,
        verdict(f"{name}: time", f"{large / small:.1f}×", large / small < 12),
        verdict(
            f"{name}: memory", f"{10 * copies[1] / copies[0]:.1f}×", copies[1] < 1.2 * copies[0]
        ),
        verdict(f"{name}: peak", f"{copies[0]:.2f}, {copies[1]:.2f}", max(copies) < 3),
    ]


def in_new_process(setup, statement, cache):
    code = f"from time import perf_counter as t\n{setup}\ns = t()\n{statement}\nprint(t() - s)"
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output([sys.executable, "-c", code], env=environment))


def start_up():
    everything = "from pennylane_qara import *"
    with tempfile.TemporaryDirectory() as cache:
        seconds = min(in_new_process("import pennylane", everything, cache) for _ in range(7))
        yield [
            "importing every name, after PennyLane",
            verdict("import", f"{seconds:.3f}", seconds < 0.2),
        ]
        readme = f"exec({EXAMPLES!r}, {{'print': lambda *_: None}})"
        seconds = in_new_process(everything, readme, cache)
        yield ["the README's examples", verdict("README", f"{seconds:.2f}", seconds < 2)]
        image = f"{everything}\nimport numpy\nimage = numpy.random.random((1024, 1024))"
        for method in ("robust", "mean", "feedback"):
            call, name = f"qara_filter(image, 3, method={method!r})", f"first megapixel, `{method}`"
            seconds = in_new_process(image, call, cache)
            yield [name, verdict(name, f"{seconds:.1f}", seconds < 6)]
        yield [f"{name}, from the disk cache", f"{in_new_process(image, call, cache):.1f}"]
    circuit = filter_qnode("qara.qubit", 1024, 16, form="paper")
    (seconds,) = fastest(partial(circuit, np.arange(1024) * 64, 0), rounds=1) / 1000
    name = "`QARA` on `qara.qubit`, 1,024 values of 16 bits (52 qubits)"
    yield [name, verdict(name, f"{seconds:.3f}", seconds < 1)]


def main():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=10**6)
    image = skimage.util.img_as_ubyte(skimage.transform.resize(skimage.data.camera(), (1036, 1036)))
    noisy = salt_and_pepper(image, rng, 0.05)
    header = ["Work", "ms", "Speed over the median", "Target"]
    table("The paper's methods", header, list(paper_races(signal, image)))
    header = ["Work", "Time", "Beside Hampel"]
    table("`gated`", header, list(gated_races(signal)))
    header = ["Work", "ms", "Speed over Hampel", "Target", "Speed over the median"]
    table("`robust`", header, list(robust_races(signal, image, noisy)))
    table("`robust` on the noisy picture", ["Window", "Time over OpenCV's"], list(opencv(noisy)))
    header = ["Work, at window 8", "QARA, µs", "Peer", "Peer, µs", "QARA over peer", "At most"]
    table("Small calls", header, list(overheads(signal)))
    table("One push, ten times as long", ["Push", "Time"], list(push_growth(signal)))
    rows = [
        growth("10⁶ float64, `feedback`, one shot, window 8", partial(one_shot, size=8), signal),
        growth(
            "10⁶ float64, `gated`, window 8", partial(qara_filter, size=8, method="gated"), signal
        ),
        growth("10⁶ float64, `robust`, window 8", partial(qara_filter, size=8), signal),
        growth("1036×1036 uint8, `robust`, 3×3", partial(qara_filter, size=3), noisy),
    ]
    table("At ten times the data", ["Work", "Time", "Memory", "Peak copies at 1× and 10×"], rows)
    table("Start-up", ["Step", "Seconds"], list(start_up()))
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
