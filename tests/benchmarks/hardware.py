"""What the circuits cost, and how they fare under the noise model of a real chip.

Run ``python -m tests.benchmarks.hardware``. Everything is simulated on this machine.
"""

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

from pennylane_qara import filter_qnode, qara_filter
from tests import oracles
from tests.circuits import decomposed

from . import scenarios
from .report import table

FOUR, EIGHT = ([5, 0, 15, 10], 4), ([8, 3, 29, 63, 14, 2, 45, 10], 6)


def chip(num_wires, seed=None):
    """The noisy chip. With a seed every job gets the same random numbers."""
    options = {} if seed is None else {"simulator": {"seed_simulator": seed}}
    backend = FakeGuadalupeV2()
    return qml.device(
        "qiskit.remote", wires=num_wires, backend=backend, seed_transpiler=0, **options
    )


def variation(first, second):
    return abs(first - second).sum() / 2


def noise_error(values, bits, form, shots=20_000):
    """The total variation between the noisy chip's distribution and the ideal one."""
    num_wires = 2 * (len(values).bit_length() - 1) + 2 * bits * (form == "paper")
    circuit = filter_qnode(chip(num_wires, seed=0), len(values), bits, form=form, shots=shots)
    return variation(circuit(values, 0), oracles.distribution(values, 0, bits))


def cost(size, form):
    values = np.random.default_rng(0).integers(256, size=size)
    tape = qml.workflow.construct_tape(filter_qnode("qara.qubit", size, form=form))(values, 128)
    resources = decomposed(tape.operations[0]).specs["resources"]
    return tape.num_wires, resources.gate_types["CNOT"], resources.depth


def noisy_filter():
    """The robust filter's PSNR against shots, ideal and on the chip, with 8 spikes in 96 samples."""
    clean = scenarios.signals()[1][1440:1536]
    noisy = clean.copy()
    noisy[5::12] += np.ptp(clean) * np.resize([0.7, -0.7], 8)
    devices = {"no noise": {"seed": 0}, "`FakeGuadalupeV2`": {"device": chip(4, seed=0)}}
    for name, options in devices.items():
        results = [qara_filter(noisy, 4, shots=shots, **options) for shots in (16, 64, 256, 1024)]
        yield [name, *(f"{scenarios.psnr(clean, result):.1f}" for result in [noisy, *results])]


def main():
    rows = [[size, *cost(size, "compact"), *cost(size, "paper")] for size in (4, 8, 16, 32, 64)]
    columns = [
        f"{form} {what}" for form in ("compact", "paper") for what in ("qubits", "CNOTs", "depth")
    ]
    table("Circuits for random 8-bit values", ["Window", *columns], rows)

    rows = []
    for (values, bits), form, shots in (
        (EIGHT, "compact", 20_000),
        (FOUR, "compact", 20_000),
        (FOUR, "paper", 5000),
    ):
        uniform = variation(oracles.distribution(values, 0, bits), 1 / len(values))
        error = noise_error(values, bits, form, shots)
        rows.append(
            [" ".join(map(str, values)), form, f"{shots:,}", f"{error:.3f}", f"{uniform:.3f}"]
        )
    table(
        "Total variation from the ideal", ["Values", "Form", "Shots", "Chip", "Uniform guess"], rows
    )
    table("PSNR in dB, `robust`, window 4", ["Device", "input", 16, 64, 256, 1024], noisy_filter())


if __name__ == "__main__":
    main()
