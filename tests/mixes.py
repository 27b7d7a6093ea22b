"""Seeded random batches of circuits, as one number that can be differentiated."""

import numpy as np
import pennylane as qml

import pennylane_qara as qara

INDEX, TAGS = [3, 0], [1, 2]
POINT = np.array([0.4, 0.4])  # Equal, so that a cache is tempted to mix the two up.
MEASUREMENTS = [
    lambda: [qml.probs(INDEX)],
    lambda: [qml.probs(TAGS + INDEX[:1]), qml.probs(0)],
    lambda: [qml.expval(qml.Z(0) @ qml.X(1) + qml.Z(3))],
    lambda: [qml.var(qml.Z(3)), qml.probs(INDEX)],
]


def mixed_cost(seed, device, **options):
    """A function of two numbers, through a few circuits with and without the closed form."""

    def cost(x):
        rng, tapes = np.random.default_rng(seed), []
        for _ in range(rng.integers(2, 5)):
            pattern = np.array([[1.0, 0, -3, 5], [2, 4, 1, -1]])[rng.choice([slice(None), 0, 0])]
            angles = x[rng.integers(2)] * qml.math.convert_like(pattern, x)
            gates = [qara.CompactQARA(angles if rng.random() < 0.8 else pattern, INDEX, TAGS)]
            if rng.random() < 0.4:
                gates.append(qara.Rn(x[rng.integers(2)], INDEX))
            tapes.append(
                qml.tape.QuantumScript(gates, MEASUREMENTS[rng.choice([0, 0, 1, 2, 2, 3])]())
            )
        total = x[0] * x[1]
        results = qml.execute(tapes, qml.device(device), diff_method="best", **options)
        for tape, result in zip(tapes, results, strict=True):
            for part in result if len(tape.measurements) > 1 else [result]:
                factors = qml.math.convert_like(rng.normal(size=qml.math.shape(part)), x)
                total = total + qml.math.sum(part * factors)
        return total

    return cost
