"""From rows of angles to PennyLane circuits, and their results."""

from collections.abc import Callable
from copy import copy

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ..templates import QARA, CompactQARA
from . import backends, plugins
from .target import Target


def execute(
    target: Target, device: Device, angles: np.ndarray, shots: int | None, heralded: bool
) -> np.ndarray:
    """P(index, tag) for each row of angles; unless ``heralded``, the last axis has length one."""
    bits = target.widths.get("data_wires")
    if not bits and backends.is_lightning(device):
        if (shots, heralded) not in target.prepared:
            tape = _tapes(target, device, np.zeros((1, target.slots)), shots, heralded)[0]
            target.prepared[shots, heralded] = _Prepared(tape, device)
        results = target.prepared[shots, heralded].execute(device, angles)
        return np.asarray(results, float).reshape(len(angles), target.slots, -1)
    tapes, shape = _tapes(target, device, angles, shots, heralded), (len(angles), target.slots, -1)
    if backends.is_local(backends.name_of(device)):
        return np.asarray(qml.execute(tapes, device, diff_method=None), float).reshape(shape)
    with plugins.explaining_failures(device):
        return plugins.checked_table(qml.execute(tapes, device, diff_method=None), shape, device)


def readouts(table: np.ndarray, heralded: bool) -> np.ndarray:
    """From such a table, each index's frequency, or its weight: NaN if no shot had its tag."""
    if not heralded:
        return table[..., 0]
    tags = table.sum(axis=1)
    return table.diagonal(axis1=1, axis2=2) / np.where(tags, tags, np.nan)


def packed(
    target: Target, device: Device, angles: np.ndarray, shots: int, heralded: bool
) -> QuantumScript:
    """One circuit with a window for each row of angles, side by side, and a measurement of each."""
    parts = [
        _tapes(target, device, row[None], None, heralded, place)[0]
        for place, row in enumerate(angles)
    ]
    return QuantumScript(
        [part.operations[0] for part in parts],
        [part.measurements[0] for part in parts],
        shots=shots or None,
    )


def preprocessed(
    device: Device, tapes: list[QuantumScript]
) -> tuple[list[QuantumScript], Callable, ExecutionConfig]:
    """The circuits that the device would run for these, and what it needs to run and join them."""
    config = device.setup_execution_config(ExecutionConfig(), tapes[0])
    circuits, postprocess = device.preprocess_transforms(config)(tapes)
    return list(circuits), postprocess, config


def _tapes(
    target: Target,
    device: Device,
    angles: np.ndarray,
    shots: int | None,
    heralded: bool,
    place: int = 0,
) -> list[QuantumScript]:
    registers = backends.registers(device, target.widths, place)
    wires = registers["index_wires"] + (registers["tag_wires"] if heralded else [])
    ops: list[Operator]
    if bits := target.widths.get("data_wires"):
        ops = [QARA(*_quantised(row, bits), **registers) for row in angles]
    else:
        ops = [CompactQARA(angles if len(angles) > 1 else angles[0], **registers)]
    # Every plugin has probs. Braket cannot sample bare wires, and the others differ on the shape
    # of a single shot.
    return [QuantumScript([op], [qml.probs(wires)], shots=shots) for op in ops]


class _Prepared:
    """The compact circuit, preprocessed once: windows differ in the multiplexer's angles alone."""

    def __init__(self, tape: QuantumScript, device: Device) -> None:
        self._config = device.setup_execution_config()
        (self._tape,), self._postprocess = device.preprocess_transforms(self._config)([tape])
        tags, gates = tape.operations[0].hyperparameters["tag_wires"], self._tape.operations
        # Each of the multiplexer's rotations stands before a CNOT from a tag.
        self._rotations = [n - 1 for n, gate in enumerate(gates) if gate.wires[0] in tags]

    def execute(self, device: Device, angles: np.ndarray) -> list:
        tapes = []
        for row in angles.tolist():
            # The multiplexer's Walsh transform, on a list: a sample has no time for qml.math.
            for _ in range(len(row).bit_length() - 1):
                pairs = list(zip(row[0::2], row[1::2], strict=True))
                row = [(a + b) / 2 for a, b in pairs] + [(a - b) / 2 for a, b in pairs]
            gates = list(self._tape.operations)
            for step, place in enumerate(self._rotations):
                gates[place] = copy(gates[place])
                gates[place].data = (row[step ^ (step >> 1)],)
            tapes.append(QuantumScript(gates, self._tape.measurements, self._tape.shots))
        return [self._postprocess([result]) for result in device.execute(tapes, self._config)]


def _quantised(angles: np.ndarray, bits: int) -> tuple[np.ndarray, int]:
    """The integer values and reference for which Algorithm 1 comes closest to these angles."""
    top = 2**bits - 1
    # The paper's own law comes first; a window that spans the whole scale is one level too wide.
    for levels in (top + 1, top):
        distances = np.rint(angles * (levels / np.pi)).astype(np.int64)
        reference = int(distances.max(initial=0))
        if reference - distances.min(initial=0) <= top:
            return reference - distances, reference
    # The two sides of the reference do not fit in one register. With tags the sign of an angle
    # does not matter, so fold one side over.
    return abs(distances), 0
