"""The whole filter circuit as a QNode."""

from collections.abc import Callable, Sequence
from copy import copy
from math import prod
from operator import itemgetter
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript
from pennylane.typing import TensorLike
from pennylane.wires import Wires

from . import _checks
from ._batch_qnode import BatchQNode
from ._nesting import self_contained, unconverted
from ._tapes import Transformed
from ._tensors import as_type, padded, shape_of
from .execution import backends, vendors
from .execution.pickling import picklable
from .templates import QARA, CompactQARA
from .theory import checked_scale, precise_angles

_NOT_THE_INDEX = (
    "A transform has changed what this QNode returns, which it must rearrange as the index's "
    "probabilities. Such a transform needs a size that is a power of two, and at most one batch "
    "axis; or apply it to a QNode of your own, with CompactQARA."
)


@self_contained
def filter_qnode(
    device: str | Device,
    size: int,
    bits: int = 8,
    *,
    scale: TensorLike | None = None,
    form: str = "compact",
    unique: bool = True,
    shots: int | Sequence[int] | None = None,
    **qnode_kwargs: Any,
) -> qml.QNode:
    """A QNode that maps ``(values, reference)`` to the probabilities of the window's indices.

    The probabilities are those of Algorithm 1 of `Zakharova, Chernikov and Sysoev
    <https://arxiv.org/abs/2604.24742>`__.

    The circuit takes the device's first wires, in the order index, tags, data, reference. The
    QNode can be pickled, and called inside another one. ``values`` may also be passed as
    ``inputs``, so ``qml.qnn.TorchLayer(qnode, {"reference": ()})`` learns the reference.

    Args:
        device: a device, or the name of one to make with the wires that the circuit needs.
        size: the number of values. If it is no power of two, the circuit has spare indices, and
            the probabilities are those of the shots that land on a value; they are uniform if
            none does.
        bits: the values' width. A distance of ``2**bits`` earns the full rotation.
        scale: that distance, in place of ``2**bits``, as in
            :func:`~pennylane_qara.rotation_angles`. It may be trainable.
        form: ``"compact"`` takes real numbers with any batch axes before the window's, and is
            differentiable. ``"paper"`` is Algorithm 1, and takes one window of integers, whose
            size is a power of two, and no ``scale``.
        unique: whether to add tags, without which equal values interfere. Only the paper's form
            can leave them out.
        shots: the number of shots, a shot vector, or ``None`` for exact probabilities.
            ``qml.set_shots`` can set them later. A device that only samples refuses a call
            without them.
        **qnode_kwargs: passed to ``qml.QNode``, such as ``diff_method``.

    Raises:
        TypeError: if ``device`` is a :class:`Hardware`, which serves the filters only.
        ValueError: if the device has too few wires, needs other shots, or would not fit in
            memory, or if an argument is out of range.

    See Also:
        :class:`CompactQARA` and :class:`QARA` are the two forms, for a QNode of your own.
        :func:`probabilities` needs no circuit, and :func:`qara_filter` filters a whole array.

    >>> import numpy as np
    >>> import pennylane_qara as qara
    >>> circuit = qara.filter_qnode("lightning.qubit", size=4, bits=4)
    >>> circuit([5, 0, 15, 10], 0).round(3)
    array([0.335, 0.409, 0.079, 0.178])
    >>> circuit = qara.filter_qnode("lightning.qubit", size=3, scale=0.5)
    >>> circuit(np.zeros((2, 5, 3)), 0.1).shape
    (2, 5, 3)
    """
    size = _checks.integer("size", size, 1)
    bits = _checks.integer("bits", bits, 1, _checks.MAX_BITS)
    if _checks.choice("form", form, _checks.FORMS) == "compact" and not unique:
        raise ValueError("unique=False needs form='paper': the compact circuit is built on tags.")
    if form == "paper":
        _checks.index_width("size", size, "form='compact'")
        if scale is not None:
            raise ValueError("scale needs form='compact': the paper's scale is always 2**bits.")
    full_scale = 2.0**bits if scale is None else scale
    checked_scale(full_scale)
    if shots is not None:
        if not isinstance(shots, Sequence | qml.measurements.Shots):
            shots = _checks.integer("shots", shots, 1)
        qnode_kwargs["shots"] = shots
    index_width = max((size - 1).bit_length(), 1)
    widths = backends.register_widths(index_width, bits, form, unique)
    # The shots may yet be set, so each call checks that it has those that the device needs.
    made = backends.checked(device, sum(widths.values()), has_shots=True)
    registers = backends.registers(made, widths)
    vendors.of(made).check_shots(qml.measurements.Shots(shots or made.shots))

    def circuit(
        values: TensorLike | None = None,
        reference: TensorLike | None = None,
        *,
        inputs: TensorLike | None = None,
        **unknown: Any,
    ) -> qml.measurements.ProbabilityMP:
        # Without **unknown, which gates refuses, TorchLayer would demand a weight named values.
        # AutoGraph rewrites this body, so it must not branch.
        return gates(*_window_and_reference(values, reference, inputs), **unknown)

    @unconverted
    def gates(values: TensorLike, reference: TensorLike) -> qml.measurements.ProbabilityMP:
        shape = shape_of(values)
        if shape[-1:] != (size,):
            raise ValueError(f"values must hold size={size} numbers, but has shape {shape}.")
        if form == "compact":
            angles, result_type = precise_angles(values, reference, full_scale)
            # The closed form answers in the angles' type, but gates need more than half precision.
            if backends.is_ours(made) and not qnode_kwargs.keys() & {"shots", "diff_method"}:
                angles = as_type(angles, result_type)
            angles = padded(angles, 2**index_width)
            if qml.math.ndim(angles) > 2:  # PennyLane broadcasts over one axis.
                angles = qml.math.reshape(angles, (-1, 2**index_width))
            CompactQARA(angles, **registers)
        elif len(shape) > 1:
            raise ValueError("values must be one window; use form='compact' for a batch.")
        else:
            QARA(values, reference, **registers)
        return qml.probs(wires=registers["index_wires"])

    arguments = {"size": size, "bits": bits, "scale": scale, "form": form, "unique": unique}
    if isinstance(device, str):
        arguments["device"] = device
    return _FilterQNode(circuit, made, Wires(registers["index_wires"]), arguments, **qnode_kwargs)


@unconverted
def _window_and_reference(values: Any, reference: Any, inputs: Any) -> tuple[Any, Any]:
    """The QNode's two arguments, of which the first has two names."""
    if values is not None and inputs is not None:
        raise TypeError("inputs is another name for values; give only one of them.")
    values = inputs if values is None else values
    for name, given in (("values", values), ("reference", reference)):
        if given is None:
            raise TypeError(f"The QNode takes values and a reference, but {name} is missing.")
    return values, reference


class _FilterQNode(BatchQNode):
    """Gives the circuit's probabilities their batch axes, and discards the spare indices.

    No transform could do that: it has to follow them all, because mitigated results and gradients
    are sums over the circuit's own probabilities.
    """

    def __init__(
        self,
        func: Callable,
        device: Device,
        index_wires: Wires,
        arguments: dict[str, Any],
        **options: Any,
    ) -> None:
        super().__init__(func, device, **options)
        self._index_wires, self._arguments = index_wires, arguments

    @self_contained
    def __call__(
        self,
        values: TensorLike | None = None,
        reference: TensorLike | None = None,
        *,
        inputs: TensorLike | None = None,
        **kwargs: Any,
    ) -> Any:
        if not (self.shots or kwargs.get("shots")):
            backends.checked(self.device, len(self._index_wires), has_shots=False, on_trust=False)
        if values is reference is inputs is None:
            return self._call_bound(kwargs)
        values, reference = _window_and_reference(values, reference, inputs)
        batch = self._batch(values, reference)
        result = BatchQNode.__call__(self._guarded(batch), values, reference, **kwargs)
        return self._finished(result, batch)

    def _call_bound(self, kwargs: dict[str, Any]) -> Any:
        """The call that AutoGraph makes: it hands the arguments to the circuit, and none to us."""
        result = super().__call__(**kwargs)
        if qml.math.ndim(result[0] if self.shots.has_partitioned_shots else result) > 1:
            raise ValueError("Under AutoGraph this QNode takes one window; use vmap for a batch.")
        return self._finished(result, ())

    @property
    def _slots(self) -> int:
        return 2 ** len(self._index_wires)

    def _rearranges(self, batch: tuple[int, ...]) -> bool:
        """Whether the result differs from the circuit's own probabilities."""
        fills_index = self._arguments["size"] == self._slots
        return not (fills_index and len(batch) < 2) and not self.compile_pipeline.is_informative

    def _guarded(self, batch: tuple[int, ...]) -> Self:
        """This QNode, made to refuse a transform whose result we would take for probabilities."""
        if not (self._rearranges(batch) and self.user_transforms) or qml.capture.enabled():
            return self
        if self.compile_pipeline.has_final_transform:
            raise ValueError(
                "A gradient transform needs a size that is a power of two, and at most one batch "
                "axis; pass it as diff_method, and use qml.jacobian or your framework's."
            )
        guarded = copy(self)
        guarded.compile_pipeline.add_transform(_still_measures, self._index_wires)
        return guarded

    def _finished(self, result: Any, batch: tuple[int, ...]) -> Any:
        if not self._rearranges(batch):
            return result
        if isinstance(result, dict) and "execution_results" in result:  # From qml.snapshots.
            return result | {
                "execution_results": self._finished(result["execution_results"], batch)
            }
        size = self._arguments["size"]
        if self.shots.has_partitioned_shots:
            return tuple(_arranged(part, batch, size, self._slots) for part in result)
        return _arranged(result, batch, size, self._slots)

    def _batch(self, values: TensorLike, reference: TensorLike) -> tuple[int, ...]:
        scale = self._arguments["scale"]
        return np.broadcast_shapes(shape_of(values)[:-1], shape_of(reference), shape_of(scale))

    # PennyLane's transforms and ``update`` would otherwise return plain QNodes.
    def __copy__(self) -> Self:
        return self._adopted(super().__copy__())

    def update(self, **kwargs: Any) -> Self:
        return self._adopted(super().update(**kwargs))

    def _adopted(self, qnode: Any) -> Self:
        qnode.__class__, qnode._arguments = type(self), dict(self._arguments)
        qnode._index_wires = self._index_wires
        if qnode.device is not self.device:
            qnode._arguments.pop("device", None)
        return qnode

    def __reduce__(self) -> tuple:
        # Neither a closure nor a plugin's simulator can be pickled, so both are made again.
        options = ("interface", "diff_method", "gradient_kwargs", "static_argnums")
        arguments = {
            "device": picklable(self.device),
            "shots": self.shots or None,
            **{name: getattr(self, name) for name in options},
            **self.execute_kwargs,
            **self._arguments,
        }
        if not isinstance(arguments["cache"], str | bool | None):
            arguments["cache"] = {}  # Its keys are hashes, which hold in this process only.
        return _restored, (arguments, self.user_transforms)


def _restored(arguments: dict[str, Any], transforms: list) -> qml.QNode:
    qnode = filter_qnode(**arguments)
    qnode.compile_pipeline.extend(transforms)
    return qnode


@qml.transform
def _still_measures(tape: QuantumScript, index_wires: Wires) -> Transformed:
    """Check that the transforms so far have left the measurement on the index, wherever it is."""
    measured = Wires.all_wires([measurement.wires for measurement in tape.measurements])
    relabelled = measured == tape.wires[: len(index_wires)]  # The first gates act on the index.
    routed = len(measured) == len(index_wires) and any(op.name == "SWAP" for op in tape.operations)
    if not (measured == index_wires or relabelled or routed):
        raise ValueError(_NOT_THE_INDEX)
    return [tape], itemgetter(0)


def _arranged(result: Any, batch: tuple[int, ...], size: int, slots: int) -> TensorLike:
    """``result`` with the axes ``batch``, given that the shot lands on one of ``size`` values."""
    if isinstance(result, tuple):  # Error mitigation takes the first axis apart.
        result = qml.math.stack(result)
    if isinstance(result, dict) or prod(shape_of(result)) != prod(batch) * slots:
        raise ValueError(_NOT_THE_INDEX)
    if len(batch) > 1:
        result = qml.math.reshape(result, (*batch, slots))
    if size == slots:
        return result
    landed = result[..., :size]
    landed = landed + qml.math.cast_like(qml.math.sum(landed, axis=-1) == 0, landed)[..., None]
    return landed / qml.math.sum(landed, axis=-1)[..., None]
