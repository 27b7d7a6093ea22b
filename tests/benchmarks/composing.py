"""The soft filter and the templates beside their peers: ``python -m tests.benchmarks.composing``.

It exits with an error if a target is missed.
"""

import sys
import tracemalloc
from functools import partial
from timeit import timeit

import numpy as np
import pennylane as qml
import torch
from scipy.ndimage import median_filter

from pennylane_qara import Rn, feedback_loop, feedback_probabilities, qara_filter, soft_filter
from tests.costs import HEADER, gate_counts
from tests.soft_oracle import spiky_sine

from .report import table

SLOWEST_RATIO = 3
LEAST_LOOP_GAIN = 8
"""With a seed. Without one, the time goes into seeding each of Catalyst's measurements."""


def fastest(*calls, rounds):
    """Each call's best time in milliseconds. They take turns, so all meet the same machine."""
    return 1000 * np.min([[timeit(call, number=1) for call in calls] for _ in range(rounds)], 0)


def by_hand(signal, scale):
    """Two rounds at window 8, with SciPy's reflected ends."""
    windows = torch.cat([signal[:4].flip(0), signal, signal[-3:].flip(0)]).unfold(0, 8, 1)
    reference = windows.mean(1)
    for _ in range(2):
        distances = ((reference[:, None] - windows) / scale).clamp(-1, 1)
        weights = torch.cos(torch.pi / 2 * distances) ** 2
        reference = (weights * windows).sum(1) / weights.sum(1)
    return reference


def forward_and_backward(function, *inputs):
    result = function(*inputs)
    return result, *torch.autograd.grad(result.square().sum(), inputs)


def speed(dtype):
    signal = torch.tensor(spiky_sine(10**5, seed=0)[1], dtype=dtype, requires_grad=True)
    scale = torch.tensor(2.0, dtype=dtype, requires_grad=True)
    calls = [
        partial(forward_and_backward, function, signal, scale)
        for function in (lambda x, s: soft_filter(x, 8, scale=s), by_hand)
    ]
    for ours, theirs in zip(*(call() for call in calls), strict=True):
        torch.testing.assert_close(ours, theirs, rtol=1e-3, atol=1e-3)
    ours, theirs = fastest(*calls, rounds=25)
    return ours, theirs, ours / theirs


def quality(size):
    """The scale learned on one signal, and the errors that it and the median leave on another."""
    clean, noisy = map(torch.tensor, spiky_sine(20_000, seed=0))
    log_scale = torch.tensor(np.log(3), requires_grad=True)
    optimiser = torch.optim.Adam([log_scale], lr=0.05)
    for _ in range(60):
        optimiser.zero_grad()
        (soft_filter(noisy, size, scale=log_scale.exp()) - clean).square().mean().sqrt().backward()
        optimiser.step()
    scale, (clean, noisy) = log_scale.exp().item(), spiky_sine(20_000, seed=1)
    results = soft_filter(noisy, size, scale=scale), median_filter(noisy, size)
    return scale, *(np.mean((result - clean) ** 2) ** 0.5 for result in results)


def wide_rotation(width):
    def run(operations):
        tape = qml.tape.QuantumScript(operations, [qml.probs(0)])
        qml.execute([tape], qml.device("default.qubit"))

    op = Rn(0.7, range(width))
    ours, gates = fastest(partial(run, [op]), partial(run, op.decomposition()), rounds=3)
    tracemalloc.start()
    run([op])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [width, f"{ours:.0f}", f"{gates:.0f}", f"{ours / gates:.2f}×", f"{peak / 1e6:.1f}"]


def one_circuit(signal, seed):
    """Seconds to compile feedback_loop and to run it, and those of the same loop on the host."""

    @qml.qjit(seed=seed)
    @qml.qnode(qml.device("lightning.qubit", wires=6))
    def circuit(samples):
        return feedback_loop(samples, 8, range(6))

    # The host's loop is the quicker without a seed.
    host = partial(qara_filter, signal, 8, method="feedback", shots=1, device="lightning.qubit")
    compiling = timeit(partial(circuit.jit_compile, (signal,)), number=1)
    return compiling, *fastest(partial(circuit, signal), host, rounds=2) / 1000


def building(length):
    """Milliseconds a step to put feedback_loop on a tape."""
    build = partial(qml.tape.make_qscript(feedback_loop), np.arange(length), 8, range(6))
    return fastest(build, rounds=3)[0] / length


def exact_distribution(length, runs=1000):
    """Seconds for feedback_probabilities, its peak memory in MB, and seconds for so many shots."""
    signal = spiky_sine(length, seed=0)[1]
    exact = partial(feedback_probabilities, signal, 8)
    shot = partial(qara_filter, signal, 8, method="feedback", shots=1)
    seconds = fastest(exact, partial(timeit, shot, number=runs), rounds=3) / 1000
    tracemalloc.start()
    exact()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds[0], peak / 1e6, seconds[1]


def main():
    chains = {length: exact_distribution(length) for length in (10_000, 100_000)}
    table(
        "feedback_probabilities on NumPy, window 8",
        ["Samples", "Seconds", "Peak memory, MB", "1,000 one-shot runs, s", "Ratio"],
        [
            [n, f"{a:.2f}", f"{mb:.0f}", f"{b:.2f}", f"{a / b:.2f}×"]
            for n, (a, mb, b) in chains.items()
        ],
    )
    loops = {seed: one_circuit(spiky_sine(20_000, seed=0)[1], seed) for seed in (0, None)}
    table(
        "feedback_loop under qjit on lightning.qubit, 20,000 samples, window 8",
        ["seed", "Compiling, s", "Running, s", "On the host, s", "Gain"],
        [
            [seed, f"{a:.1f}", f"{b:.2f}", f"{c:.1f}", f"{c / b:.1f}×"]
            for seed, (a, b, c) in loops.items()
        ],
    )
    table(
        "feedback_loop on a tape, window 8",
        ["Samples", "Building, ms a step"],
        [[length, f"{building(length):.1f}"] for length in (100, 1000)],
    )
    speeds = {name: speed(getattr(torch, name)) for name in ("float32", "float64")}
    table(
        "soft_filter, forward and backward, 10⁵ samples, window 8",
        ["Type", "Ours, ms", "By hand in Torch, ms", f"Ratio, at most {SLOWEST_RATIO}"],
        [[name, f"{a:.0f}", f"{b:.0f}", f"{ratio:.2f}×"] for name, (a, b, ratio) in speeds.items()],
    )
    errors = {size: quality(size) for size in (3, 5, 8, 9, 15)}
    table(
        "Root-mean-square error on a sine with noise and 5 % spikes",
        ["Window", "Learned scale", "soft_filter", "Median"],
        [[size, f"{scale:.2f}", f"{a:.4f}", f"{b:.4f}"] for size, (scale, a, b) in errors.items()],
    )
    table(
        "Rn on default.qubit",
        ["Wires", "Rn, ms", "Its gates, ms", "Ratio", "Peak memory, MB"],
        map(wide_rotation, (13, 20)),
    )
    table("Gates for 16 values of 8 bits", HEADER, gate_counts())
    exact, _, sampled = chains[100_000]
    if exact > sampled:
        sys.exit("Missed: the speed of feedback_probabilities.")
    _, loop, host = loops[0]
    if host < LEAST_LOOP_GAIN * loop:
        sys.exit("Missed: the speed of feedback_loop.")
    if any(ratio > SLOWEST_RATIO for *_, ratio in speeds.values()):
        sys.exit("Missed: the soft filter's speed.")
    if errors[8][1] >= errors[8][2]:
        sys.exit("Missed: the soft filter's error at window 8.")


if __name__ == "__main__":
    main()
