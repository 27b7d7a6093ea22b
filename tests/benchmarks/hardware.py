"""What the circuits cost, and how they fare under the noise models of real chips.

Run ``python -m tests.benchmarks.hardware``. Everything is simulated on this computer, and the
vendors' services are the stand-ins of ``tests/integrations``.
"""

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

from pennylane_qara import Hardware, filter_qnode, qara_filter
from pennylane_qara.execution.circuits import Circuits
from pennylane_qara.execution.paid.runner import PaidRunner
from pennylane_qara.execution.target import Target
from tests import oracles
from tests.circuits import decomposed
from tests.integrations.ibm import IBM
from tests.integrations.network import in_process
from tests.integrations.services import Braket, IonQ

from .report import table

FOUR, EIGHT = ([5, 0, 15, 10], 4), ([8, 3, 29, 63, 14, 2, 45, 10], 6)
CHIPS = ("Marrakesh", "Fez", "Sherbrooke")
SHOTS = (16, 64, 256)


def chip(num_wires, seed=None):
    """The noisy chip. With a seed, which must not be 0, every job gets the same random numbers."""
    options = {} if seed is None else {"simulator": {"seed_simulator": seed}}
    if seed is not None and num_wires == 4:
        # Whatever its seed, Qiskit picks either this layout or the better [7, 6, 10, 4] by chance.
        options["initial_layout"] = [7, 6, 4, 10]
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
    gates = decomposed(tape.operations[0])
    return tape.num_wires, _cnots(gates), gates.graph.get_depth()


def _cnots(tape):
    return sum(gate.name == "CNOT" for gate in tape.operations)


def recording(length, heights=(60, 90)):
    """A slow wave with unit noise and a spike in every 16 samples, and where the spikes are."""
    random = np.random.default_rng(0)
    signal = 100 + 20 * np.sin(np.arange(length) / 10) + random.normal(size=length)
    hit = np.arange(length) % 16 == 7
    signal[hit] += random.uniform(*heights, hit.sum()) * np.resize([1, -1], hit.sum())
    return signal, hit


def bills():
    """What 1,000 samples take at window 4 and 256 shots, on each vendor."""
    plugins = {
        "IBM Fez": (lambda: IBM(chip="Fez"), 16),
        "IonQ Forte": (IonQ, 3),
        "Braket, IQM Garnet": (lambda: Braket("iqm/Garnet"), 3),
        "Braket, IonQ Forte": (lambda: Braket("ionq/Forte-1"), 3),
    }
    for name, (make, widest) in plugins.items():
        for pack in (None, widest):
            service = make()
            with service.connected() if isinstance(service, IonQ) else in_process():
                device = service.device(4 * (pack or 1))
                device = Hardware(device, pack=pack) if pack else device
                qara_filter(recording(1000)[0], 4, shots=256, device=device)
            circuits, shots, jobs = service.billed
            gates = service.two_qubit_gates / circuits / (pack or 1)
            yield [
                name,
                f"`pack={pack}`" if pack else "bare",
                f"{jobs:,}",
                f"{shots:,}",
                f"{gates:.1f}",
            ]


def spikes_left():
    """The default filter's mistakes on 1,000 samples with spikes of 15 to 60."""
    signal, hit = recording(1000, heights=(15, 60))

    def mistakes(shots, **options):
        _, replaced = qara_filter(signal, 4, shots=shots, return_mask=True, **options)
        return (hit & ~replaced).sum(), (replaced & ~hit).sum()

    runs = [np.array([mistakes(shots, seed=seed) for seed in range(20)]).T for shots in SHOTS]
    spans = [
        " / ".join(f"{min(row)} to {max(row)}" if row.any() else "0" for row in run) for run in runs
    ]
    yield ["no noise, 20 seeds", *spans]
    for name in CHIPS:
        hardware = Hardware(IBM(noisy=True, chip=name).device(64), pack=16)
        yield [name, *("{} / {}".format(*mistakes(shots, device=hardware)) for shots in SHOTS)]


def gated_on_chips():
    """The mistakes of ``gated`` at window 8, on 16 lines of 64 samples that share jobs."""
    signal, hit = (part.reshape(16, 64) for part in recording(1024, heights=(30, 60)))
    ways = {
        name: {"device": Hardware(IBM(noisy=True, chip=name).device(48), pack=8)} for name in CHIPS
    }
    for name, way in ({"no noise": {"seed": 0}} | ways).items():
        options = {"method": "gated", "axes": 1, "return_mask": True} | way
        masks = [qara_filter(signal, 8, shots=shots, **options)[1] for shots in SHOTS[1:]]
        yield [name, *(f"{(hit & ~mask).sum()} / {(mask & ~hit).sum()}" for mask in masks)]


def weights(device, size, windows, shots):
    """For windows of random distances, the weights that a filter would get, and the true ones."""
    distances = np.random.default_rng(0).uniform(-1, 1, (size, windows))
    target = Target.parse(size.bit_length() - 1, device, shots, None, "compact", None, 64, None)
    circuits = Circuits(distances, np.ones(windows), np.arange(windows))
    read = PaidRunner(target, 0, []).weigh(circuits, range(size), 0)
    return read, np.cos(distances * np.pi / 2) ** 2


def weight_error(size, pack, calibrate, circuits, shots=20_000, service=None):
    """The mean error of a weight on Torino's noise model."""
    wires = 2 * (size.bit_length() - 1) * pack
    device = (service or IBM(noisy=True)).device(wires, seed_transpiler=0)
    hardware = Hardware(device, pack=pack, calibrate=calibrate)
    return abs(np.subtract(*weights(hardware, size, circuits * pack, shots))).mean()


def on_torino():
    for size, pack in ((4, 1), (4, 16), (4, 24), (8, 1), (8, 8), (8, 12), (16, 1)):
        service, circuits = IBM(noisy=True), 8 if pack == 1 else 2
        errors = [weight_error(size, pack, on, circuits, service=service) for on in (False, True)]
        yield [size, pack, f"{len(service.pairs[0]) / pack:g}", *map("{:.3f}".format, errors)]


def main():
    columns = ["Machine", "Device", "Jobs", "Shots", "Two-qubit gates a window"]
    table("1,000 samples at window 4 and 256 shots", columns, bills())
    title = "At pack 16: spikes left, of 63 / good samples replaced, of 937"
    table(title, ["Shots", *SHOTS], spikes_left())
    title = "`gated` at pack 8: spikes left, of 64 / good samples replaced, of 960"
    table(title, ["Shots", *SHOTS[1:]], gated_on_chips())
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


if __name__ == "__main__":
    main()
