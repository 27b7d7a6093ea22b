"""What the circuits cost, and how they fare under the noise model of a real chip.

Run ``python -m tests.benchmarks.hardware``. Everything is simulated on this machine, and the
vendors' services are the stand-ins of ``tests/integrations/services.py``.
"""

from contextlib import nullcontext
from itertools import product

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

from pennylane_qara import Hardware, filter_qnode, qara_filter
from pennylane_qara.execution.circuits import Circuits
from pennylane_qara.execution.runner import Runner
from pennylane_qara.execution.target import Target
from tests import oracles
from tests.circuits import decomposed
from tests.integrations.services import IBM, Braket, IonQ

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
    devices = {"no noise": {"seed": 0}}
    for name, calibrate in (("Torino", False), ("Torino, calibrated", True)):
        device = IBM(noisy=True).device(64, avoid_broken=True)
        devices[name] = {"device": Hardware(device, pack=16, calibrate=calibrate)}
    for name, options in devices.items():
        masks = [qara_filter(noisy, 4, shots=n, return_mask=True, **options)[1] for n in SHOTS]
        yield [name, *(f"{(hit & ~mask).sum()} / {(mask & ~hit).sum()}" for mask in masks)]


def recording():
    """64 samples of a slow wave with a little noise, and which of them are spikes."""
    signal = 100 + 20 * np.sin(np.arange(64) / 10) + np.random.default_rng(0).normal(size=64)
    hit = np.arange(64) % 16 == 7
    signal[hit] += [60, -70, 80, -90]
    return signal, hit


def bills():
    """Jobs and shots for that recording at window 4 and 256 shots, bare and wrapped."""
    plugins = {
        "`qiskit.remote`": (IBM, 24),
        "`ionq.qpu`": (IonQ, 4),
        "`braket.aws.qubit`, Garnet": (lambda: Braket("iqm/Garnet"), 4),
        "`braket.aws.qubit`, Forte": (lambda: Braket("ionq/Forte-1"), 4),
    }
    for name, (make, pack) in plugins.items():
        row = [name, pack]
        for method, wrapped in product(("robust", "feedback"), (False, True)):
            service = make()
            with service.connected() if isinstance(service, IonQ) else nullcontext():
                device = service.device(4 * pack if wrapped else 4)
                device = Hardware(device, pack=pack, lookahead=16) if wrapped else device
                qara_filter(recording()[0], 4, method=method, shots=256, device=device)
            row.append(f"{service.billed[2]} / {service.billed[1]:,}")
        yield row


def weights(device, size, windows, shots):
    """For windows of random distances, the weights that a filter would get, and the true ones."""
    distances = np.random.default_rng(0).uniform(-1, 1, (size, windows))
    target = Target.parse(size.bit_length() - 1, device, shots, None, "compact", None, 64, None)
    circuits = Circuits(distances, np.ones(windows), np.arange(windows))
    return Runner(target, 0, []).weigh(circuits, range(size), 0), np.cos(distances * np.pi / 2) ** 2


def weight_error(size, pack, calibrate, circuits, shots=20_000, service=None):
    """The mean error of a weight on Torino's noise model."""
    wires = 2 * (size.bit_length() - 1) * pack
    device = (service or IBM(noisy=True)).device(wires, avoid_broken=pack > 1)
    hardware = Hardware(device, pack=pack, calibrate=calibrate)
    return abs(np.subtract(*weights(hardware, size, circuits * pack, shots))).mean()


def on_torino():
    for size, pack in ((4, 1), (4, 16), (4, 24), (8, 1), (8, 8), (8, 12), (16, 1)):
        # Past 64 wires the routes cross, and the noisy simulation is too slow.
        noisy, circuits = 2 * (size.bit_length() - 1) * pack <= 64, 8 if pack == 1 else 2
        service = IBM(noisy=noisy)
        if noisy:
            errors = [
                weight_error(size, pack, on, circuits, service=service) for on in (False, True)
            ]
        else:
            weight_error(size, pack, False, circuits, 16, service)
        gates = f"{np.mean(service.two_qubit_gates[:circuits]) / pack:.0f}"
        yield [size, pack, gates, *(map("{:.3f}".format, errors) if noisy else "––")]


def main():
    columns = [f"`{m}`, {way}" for m in ("robust", "feedback") for way in ("bare", "`Hardware`")]
    table("Jobs / shots for 64 samples", ["Device", "`pack`", *columns], bills())
    columns = ["Window", "`pack`", "Two-qubit gates a window", "Error", "Calibrated"]
    table("On Torino's couplings and noise model", columns, on_torino())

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
