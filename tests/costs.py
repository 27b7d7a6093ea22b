"""The gate counts in docs/templates.md."""

import numpy as np
import pennylane as qml

import pennylane_qara as qara

HEADER = ["Circuit", "CNOT", "T", "Toffoli"]
RNG = np.random.default_rng(0)
VALUES, ANGLES = RNG.integers(256, size=16), RNG.uniform(-np.pi, np.pi, 16)
TABLE = [[int(bit) for bit in f"{value:08b}"] for value in VALUES]
INDEX, TAGS, DATA, REFERENCE, WORK = qml.registers(
    {"index": 4, "tags": 4, "data": 8, "reference": 8, "work": 3}
).values()
CIRCUITS = {
    "`Rn`": lambda: qara.Rn(0.7, INDEX),
    "`Redistribute`, reference in a register": lambda: qara.Redistribute(INDEX, DATA, REFERENCE),
    "`Herald`": lambda: qara.Herald(INDEX, TAGS),
    "`CompactQARA`": lambda: qara.CompactQARA(ANGLES, INDEX, TAGS),
    "`ArrayLoader`": lambda: qara.ArrayLoader(VALUES, INDEX, DATA),
    '`ArrayLoader`, `form="paper"`': lambda: qara.ArrayLoader(VALUES, INDEX, DATA, form="paper"),
    "`ArrayLoader`, 3 work wires": lambda: qara.ArrayLoader(VALUES, INDEX, DATA, work_wires=WORK),
    "`qml.QROM`, 3 work wires": lambda: qml.QROM(TABLE, INDEX, DATA, WORK),
    "`QARA` with tags and a reference register": lambda: qara.QARA(
        VALUES, 100, INDEX, DATA, TAGS, REFERENCE
    ),
    "The same, 3 work wires": lambda: qara.QARA(
        VALUES, 100, INDEX, DATA, TAGS, REFERENCE, work_wires=WORK
    ),
}


def gate_counts():
    for name, circuit in CIRCUITS.items():
        counts = qml.estimator.estimate(circuit)().gate_counts
        yield [name, *(f"{counts[gate]:,}" for gate in HEADER[1:])]
