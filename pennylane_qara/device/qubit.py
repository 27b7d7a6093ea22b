"""The ``qara.qubit`` device."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.devices.preprocess import validate_device_wires, validate_measurements
from pennylane.tape import QuantumScript
from pennylane.typing import Result
from pennylane.wires import Wires
from pennylane_lightning.lightning_qubit import LightningQubit

from .._memory import check_memory
from . import closed_form


class QaraQubit(LightningQubit):
    """``lightning.qubit``, with a shortcut for circuits that are QARA and nothing else.

    One :class:`~pennylane_qara.QARA` or :class:`~pennylane_qara.CompactQARA`, measured by
    ``probs``, ``sample`` or ``counts`` on index and tag wires, is answered from the closed form,
    with no state vector, and differentiated by backpropagation. Lightning runs every other
    circuit. Make the device with ``qml.device("qara.qubit")``; the arguments are lightning's.

    >>> import pennylane_qara as qara
    >>> wires = qml.registers({"index": 10, "data": 16, "tag": 10, "reference": 16})
    >>> @qml.qnode(qml.device("qara.qubit", wires=52))
    ... def circuit():
    ...     qara.QARA(range(0, 2**16, 64), 6400, *wires.values())
    ...     return qml.probs(wires=wires["index"])
    >>> print(circuit().argmax())
    100
    """

    @property
    def name(self) -> str:
        return "qara.qubit"

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        if execution_config and circuit is not None and self._has_shortcut(circuit):
            return execution_config.gradient_method in ("best", "backprop") and not circuit.shots
        return super().supports_derivatives(execution_config, circuit)

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        shortcut = circuit is not None and self._has_shortcut(circuit)
        if config and shortcut and self.supports_derivatives(config, circuit):
            config = replace(
                config,
                gradient_method="backprop",
                use_device_gradient=True,
                grad_on_execution=False,
                convert_to_numpy=False,
            )
        return super().setup_execution_config(config, circuit)

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        lightning = super().preprocess_transforms(execution_config)
        if qml.capture.enabled():
            return lightning
        return qml.CompilePipeline(_route(device=self, lightning=lightning))

    def dynamic_wires_from_circuit(self, circuit: QuantumScript) -> QuantumScript:
        # This is where lightning allocates its state vector.
        if closed_form.covers(circuit):
            return circuit
        return super().dynamic_wires_from_circuit(circuit)

    def simulate(self, circuit: QuantumScript, state: Any, **options: Any) -> Result:
        if closed_form.covers(circuit):
            return closed_form.run(circuit, self._rng)
        if any(qml.math.requires_grad(data) for op in circuit.operations for data in op.data):
            # PennyLane picks one gradient method for a batch from its first circuit, so
            # backpropagation can reach a circuit that lightning has to differentiate its own way.
            lightning = LightningQubit(wires=state.num_wires, seed=self._rng)
            return qml.execute([circuit], lightning, diff_method="best")[0]
        return super().simulate(circuit, state, **options)

    def _with_measured_wires(self, tape: QuantumScript) -> QuantumScript:
        """``tape``, where a measurement without wires has been given lightning's wire order."""
        if all(measurement.wires for measurement in tape.measurements):
            return tape
        standard = Wires(range(tape.num_wires))
        wires = self.wires or (standard if standard.contains_wires(tape.wires) else tape.wires)
        return validate_device_wires(tape, wires, name=self.name)[0][0]

    def _has_shortcut(self, tape: QuantumScript) -> bool:
        return closed_form.is_one_template(tape) and closed_form.covers(
            self._with_measured_wires(tape)
        )

    def next_seed(self) -> int:
        """A seed drawn from this device's own random numbers."""
        return int(self._rng.integers(2**63))

    def reseeded(self, seed: int) -> Self:
        """This device, tracker and all, with its own random numbers."""
        twin = copy(self)
        twin._rng = np.random.default_rng(seed)
        return twin

    _next_seed, _reseeded = next_seed, reseeded


@qml.transform
def _route(
    tape: QuantumScript, device: QaraQubit, lightning: qml.CompilePipeline
) -> tuple[Sequence[QuantumScript], Callable]:
    """Keep a circuit with a closed form whole, and prepare any other for lightning."""
    if device._has_shortcut(tape):
        pipeline = qml.CompilePipeline(
            validate_measurements(name=device.name),
            validate_device_wires(wires=device.wires, name=device.name),
        )
        if tape.shots:
            pipeline += qml.transforms.broadcast_expand
        tapes, postprocess = pipeline([device._with_measured_wires(tape)])
    else:
        check_memory(len(device.wires or tape.wires), device.name)
        tapes, postprocess = lightning([tape])
    return tapes, lambda results: postprocess(results)[0]
