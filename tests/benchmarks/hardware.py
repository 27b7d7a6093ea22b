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
SHOTS = (4, 16, 64, 256)


def chip(num_wires, seed=None):
    """The noisy chip. With a seed, which must not be 0, every job gets the same random numbers."""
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
    circuit = filter_qnode(chip(num_wires, seed=1), len(values), bits, form=form, shots=shots)
    return variation(circuit(values, 0), oracles.distribution(values, 0, bits))


def cost(size, form):
    values = np.random.default_rng(0).integers(256, size=size)
    tape = qml.workflow.construct_tape(filter_qnode("qara.qubit", size, form=form))(values, 128)
    resources = decomposed(tape.operations[0]).specs["resources"]
    return tape.num_wires, resources.gate_types["CNOT"], resources.depth


def noisy_filter():
    """The robust filter's mistakes against shots, with 12 spikes in 96 samples of the triangle."""
    clean = scenarios.signals()[0][:384:4]
    hit = np.arange(96) % 8 == 4
    noisy = clean.copy()
    noisy[hit] += np.resize([0.4, -0.6, 0.8, -1], 12) * np.ptp(clean)
    # The chip is not seeded, since a seed would give all its circuits the same random numbers.
    for name, options in {"no noise": {"seed": 0}, "chip": {"device": chip(4)}}.items():
        masks = [qara_filter(noisy, 4, shots=n, return_mask=True, **options)[1] for n in SHOTS]
        yield [name, *(f"{(hit & ~mask).sum()} / {(mask & ~hit).sum()}" for mask in masks)]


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
    title = "`robust`, window 4: spikes left, of 12 / good samples replaced, of 84"
    table(title, ["Shots", *SHOTS], noisy_filter())


if __name__ == "__main__":
    main()
