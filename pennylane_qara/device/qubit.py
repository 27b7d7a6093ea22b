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
from pennylane.typing import Result, ResultBatch
from pennylane.wires import Wires
from pennylane_lightning.lightning_qubit import LightningQubit

from .._memory import check_memory
from .._tapes import with_exact_hash
from . import closed_form, gradients


class QaraQubit(LightningQubit):
    """``lightning.qubit``, with a shortcut for circuits that are QARA and nothing else.

    One :class:`~pennylane_qara.QARA` or :class:`~pennylane_qara.CompactQARA`, measured by
    ``probs``, ``sample`` or ``counts`` on index and tag wires, is answered from the closed form,
    with no state vector, and differentiated by backpropagation. Lightning runs every other
    circuit. Make the device with ``qml.device("qara.qubit")``; the arguments are lightning's.

    >>> import pennylane as qml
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
        elif config and circuit is not None and self._needs_shifts(config):
            config = replace(
                config,
                gradient_method=gradients.parameter_shift,
                use_device_gradient=False,
                use_device_jacobian_product=False,
                grad_on_execution=False,
            )
        return super().setup_execution_config(config, circuit)

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        lightning = super().preprocess_transforms(execution_config)
        if qml.capture.enabled():
            return lightning
        route = _route(device=self, lightning=lightning, config=execution_config)
        return qml.CompilePipeline(route, with_exact_hash)

    def execute(
        self,
        circuits: QuantumScript | Sequence[QuantumScript],
        execution_config: ExecutionConfig | None = None,
    ) -> Result | ResultBatch:
        if isinstance(circuits, QuantumScript):
            return self.execute([circuits], execution_config)[0]
        config = execution_config or ExecutionConfig()
        apart = [gradients.cannot_execute(circuit, config) for circuit in circuits]
        own = [circuit for circuit, away in zip(circuits, apart, strict=True) if not away]
        others = [circuit for circuit, away in zip(circuits, apart, strict=True) if away]
        own_results = iter(super().execute(own, config) if own or not others else ())
        other_results = iter(gradients.execute_apart(others, self._untransformed(), config))
        results = tuple(next(other_results if away else own_results) for away in apart)
        return gradients.in_interface(results, config)

    def get_c_interface(self) -> tuple[str, str]:
        # Catalyst asks for this as it compiles, and then calls lightning's library directly.
        advice = "qml.qjit cannot use the closed form; run without it, or on fewer wires."
        check_memory(len(self.wires or ()), self.name, advice=advice)
        return super().get_c_interface()

    def dynamic_wires_from_circuit(self, circuit: QuantumScript) -> QuantumScript:
        # This is where lightning allocates its state vector.
        if closed_form.covers(circuit):
            return circuit
        return super().dynamic_wires_from_circuit(circuit)

    def simulate(self, circuit: QuantumScript, state: Any, **options: Any) -> Result:
        if closed_form.covers(circuit):
            return closed_form.run(circuit, self._rng)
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

    def _needs_shifts(self, config: ExecutionConfig) -> bool:
        """Whether parameter shifts are asked for, or must stand in for the adjoint method."""
        if config.gradient_method in ("best", "adjoint"):
            # That method has no second derivative, and gives a wrong one without a word. Nor can
            # it hand back a circuit of a mixed batch to a transform that wraps this device.
            return config.derivative_order > 1 or hasattr(self, "original_device")
        return config.gradient_method is qml.gradients.param_shift

    def _untransformed(self) -> "QaraQubit":
        """Return a plain ``QaraQubit`` that shares this device's settings and random generator.

        A transform that is applied to a device makes a subclass of it, whose preprocessing runs
        that transform. The plain device does not, so no circuit is transformed a second time.
        """
        plain = object.__new__(QaraQubit)
        plain.__dict__ = dict(vars(self))
        return plain

    def __getstate__(self) -> dict[str, Any]:
        # Lightning's state vectors cannot be pickled, and each run makes them anew.
        return vars(self) | {"_statevector": None, "_intermediate_states": None}

    def next_seed(self) -> int:
        """A seed drawn from this device's own random numbers."""
        return int(self._rng.integers(2**63))

    def reseeded(self, seed: int) -> Self:
        """This device, tracker and all, with its own random numbers."""
        twin = copy(self)
        twin._rng = np.random.default_rng(seed)
        return twin


@qml.transform
def _route(
    tape: QuantumScript,
    device: QaraQubit,
    lightning: qml.CompilePipeline,
    config: ExecutionConfig | None,
) -> tuple[Sequence[QuantumScript], Callable]:
    """Keep a circuit with a closed form whole, and prepare any other for lightning."""
    if config and gradients.defeats_adjoint(tape, config):
        method = "best" if device._has_shortcut(tape) else "parameter-shift"
        return [], lambda _: gradients.execute_apart([tape], device, config, method)[0]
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
