"""Made-up plugins that the package has never met, each with one habit of a real one."""

import numpy as np
import pennylane as qml


class Stranger(qml.devices.Device):
    """It decomposes nothing, and otherwise behaves. ``jobs`` lists the circuits of each job."""

    def __init__(self, wires, failures=(), seed=0):
        super().__init__(wires=wires)
        self.jobs, self.submitted, self._failures = [], 0, failures
        self._simulator = qml.device("default.qubit", seed=seed)

    def execute(self, circuits, execution_config=None):
        self.submitted += 1
        if self.submitted in self._failures:
            raise ConnectionError("the job was lost")
        self.jobs.append(list(circuits))
        return tuple(self.run(circuit) for circuit in circuits)

    def run(self, circuit):
        for gate in circuit.operations:
            if gate.name not in ("RX", "RY", "RZ", "Hadamard", "PauliX", "CNOT"):
                raise KeyError(gate.name)
        return qml.execute([circuit], self._simulator)[0]

    @property
    def shots_run(self):
        return sum(circuit.shots.total_shots or 0 for job in self.jobs for circuit in job)


class PlainFloats(Stranger):
    def run(self, circuit):
        assert all(type(angle) is float for angle in circuit.get_parameters(trainable_only=False))
        return super().run(circuit)


class OneMeasurement(Stranger):
    def run(self, circuit):
        assert len(circuit.measurements) == 1
        assert not circuit.shots.has_partitioned_shots
        return super().run(circuit)


class FirstOnly(Stranger):
    def execute(self, circuits, execution_config=None):
        return super().execute(circuits[:1])


class Lists(Stranger):
    def execute(self, circuits, execution_config=None):
        return [result.tolist() for result in super().execute(circuits)]


class AllWires(Stranger):
    def run(self, circuit):
        return super().run(circuit.copy(measurements=[qml.probs(self.wires)]))


class WiresAsMet(Stranger):
    """Its probabilities cover the wires in use, in the order in which the gates meet them."""

    def run(self, circuit):
        return super().run(circuit.copy(measurements=[qml.probs(circuit.wires)]))


class NeedsConfig(Stranger):
    def preprocess(self, execution_config=None):
        assert execution_config is not None
        return qml.CompilePipeline(), execution_config


HARMLESS = [
    *(Stranger, PlainFloats, OneMeasurement, FirstOnly),
    *(Lists, AllWires, WiresAsMet, NeedsConfig),
]


class HiddenShots(Stranger):
    def execute(self, circuits, execution_config=None):
        return super().execute([one if one.shots else one.copy(shots=1024) for one in circuits])


class Limited(Stranger):
    max_shots = 200

    def run(self, circuit):
        assert circuit.shots.total_shots <= self.max_shots
        return super().run(circuit)


class Coupled(Stranger):
    """It does not route."""

    def __init__(self, wires, couplings):
        super().__init__(wires)
        self.couplings = list(map(set, couplings))

    def run(self, circuit):
        for gate in circuit.operations:
            assert len(gate.wires) == 1 or set(gate.wires) in self.couplings
        return super().run(circuit)


class Misreading(Stranger):
    """Bit k of its results is bit ``order[k]``, and those in ``inverted`` are the wrong way up."""

    def __init__(self, wires, order, inverted=()):
        super().__init__(wires)
        self.order, self.inverted = order, tuple(inverted)

    def run(self, circuit):
        table = super().run(circuit).reshape([2] * len(self.order))
        return np.flip(table.transpose(self.order), self.inverted).ravel()


class Reversing(Stranger):
    """The bits of its results come in the opposite order."""

    def run(self, circuit):
        table = super().run(circuit)
        return table.reshape([2] * (len(table).bit_length() - 1)).transpose().ravel()


class LabelsAsNumbers(Stranger):
    """Its gates take a wire's label for its qubit's number, and its measurements do not."""

    def run(self, circuit):
        qubits = [self.wires.index(wire) for wire in circuit.measurements[0].wires]
        return super().run(circuit.copy(measurements=[qml.probs(qubits)]))


class Renumbering(Stranger):
    """It numbers the wires in use from 0, but measures the numbers that it was given."""

    def run(self, circuit):
        numbers = {wire: number for number, wire in enumerate(sorted(circuit.wires))}
        gates = [gate.map_wires(numbers) for gate in circuit.operations]
        return super().run(circuit.copy(operations=gates))


class Repeating(Stranger):
    """Its seed gives every circuit the same random numbers."""

    def run(self, circuit):
        self._simulator = qml.device("default.qubit", seed=1)
        return super().run(circuit)


def answering(spoil):
    """A device whose jobs' results pass through ``spoil``."""

    class Spoilt(Stranger):
        def execute(self, circuits, execution_config=None):
            return spoil(super().execute(circuits))

    return Spoilt(8)
