"""What the templates share: exact hashes, named registers, and rules with exact resources."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import combinations, count, islice
from typing import Any, ClassVar, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.typing import TensorLike
from pennylane.wires import Wires, WiresLike

from .._tensors import fingerprint
from ._noise import expand_under_noise

NO_WIRES = Wires([])


@dataclass(frozen=True)
class Traced:
    """A setting that is not known until the circuit runs, so that it cannot decide the gates.

    The operation keeps the tensor among its data, and ``None`` among its hyperparameters.
    """

    tensor: TensorLike


def unwrapped(setting: Any) -> Any:
    """The tensor of a traced setting, or a plain setting as it is."""
    return setting.tensor if isinstance(setting, Traced) else setting


class Template(Operation):
    """An operation that noise models expand, and that a cache never takes for another."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        expand_under_noise(cls)

    def __hash__(self) -> int:
        # PennyLane hashes the data as printed, which NumPy shortens and Torch rounds.
        data = tuple(fingerprint(tensor) for tensor in self.data)
        return hash((self.name, self.wires, tuple(self.hyperparameters.items()), data))

    @property
    def hash(self) -> int:
        return hash(self)

    @classmethod
    def _placeholder_hyperparameters(cls, **resource_params: Any) -> dict[str, Any]:
        """The inverse of ``resource_params``, on made-up wires."""
        raise NotImplementedError

    @classmethod
    def _placeholder_data(cls, **hyperparameters: Any) -> tuple:
        """Made-up data, with which to count the gates."""
        return ()


class RegisterOperation(Template):
    """An operation on several named registers.

    A subclass lists its constructor's register arguments in ``_registers``. They are kept in
    ``hyperparameters`` beside its classical settings, and an optional register that was left out
    is empty. The gates are written once, in ``compute_decomposition``.
    """

    _registers: ClassVar[tuple[str, ...]]
    _label: ClassVar[str]
    _added: ClassVar[dict[str, Any]] = {}
    """The last hyperparameters, which older pickles lack, with the values that those imply."""
    grad_method = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        qml.ops.functions.bind_new_parameters.register(cls, _bind_data)
        if cls._primitive is not None:
            cls._primitive.def_impl(cls._from_primitive)

    def __init__(self, *data: Any, **hyperparameters: Any) -> None:
        for name, setting in hyperparameters.items():
            if isinstance(setting, Traced):
                data, setting = (*data, setting.tensor), None
            self.hyperparameters[name] = setting
        super().__init__(
            *data, wires=[w for name in self._registers for w in hyperparameters[name]]
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for name, implied in self._added.items():
            self.hyperparameters.setdefault(name, implied)

    def label(
        self, decimals: int | None = None, base_label: str | None = None, cache: dict | None = None
    ) -> str:
        return base_label or self._label

    def decomposition(self) -> list[Operator]:
        data, settings = with_traced(self.data, self.hyperparameters)
        return self.compute_decomposition(*data, wires=self.wires, **settings)

    def map_wires(self, wire_map: dict[Hashable, Hashable]) -> Self:
        mapped = super().map_wires(wire_map)
        for name in self._registers:
            register = self.hyperparameters[name]
            mapped.hyperparameters[name] = Wires([wire_map.get(wire, wire) for wire in register])
        return mapped

    @property
    def resource_params(self) -> dict[str, Any]:
        settings = dict(self.hyperparameters)
        return {f"num_{name}": len(settings.pop(name)) for name in self._registers} | settings

    @classmethod
    def _placeholder_hyperparameters(cls, **resource_params: Any) -> dict[str, Any]:
        labels = count()
        sizes = {name: resource_params.pop(f"num_{name}") for name in cls._registers}
        return {name: Wires(list(islice(labels, n))) for name, n in sizes.items()} | resource_params

    def _flatten(self) -> tuple[tuple, tuple]:
        return self.data, tuple(self.hyperparameters.items())

    @classmethod
    def _unflatten(cls, data: Sequence[Any], metadata: tuple) -> Self:
        arguments, keywords = cls._arguments(data, dict(metadata))
        return cls(*arguments, **keywords)

    @classmethod
    def _arguments(cls, data: Sequence[Any], settings: dict[str, Any]) -> tuple[Sequence, dict]:
        """What the constructor takes to make an operation with these data and hyperparameters."""
        return with_traced(data, settings)

    @classmethod
    def _primitive_bind_call(cls, *args: Any, **kwargs: Any) -> Any:
        # Program capture wants wires as operands, and hashable settings as parameters.
        with qml.QueuingManager.stop_recording():
            op = type.__call__(cls, *args, **kwargs)
        return cls._primitive.bind(*op.data, *op.wires, **op.resource_params)

    @classmethod
    def _from_primitive(cls, *operands: Any, **resource_params: Any) -> Self:
        num_wires = sum(resource_params[f"num_{name}"] for name in cls._registers)
        data = operands[:-num_wires]
        wires = [w if qml.math.is_abstract(w) else int(w) for w in operands[-num_wires:]]
        hyperparameters = cls._placeholder_hyperparameters(**resource_params)
        for name in cls._registers:
            hyperparameters[name] = [wires[number] for number in hyperparameters[name]]
        arguments, keywords = cls._arguments(data, hyperparameters)
        return type.__call__(cls, *arguments, **keywords)


def with_traced(data: Sequence[Any], settings: dict[str, Any]) -> tuple[Sequence, dict]:
    """The data and the settings, with each traced setting moved back from the data."""
    names = [name for name, setting in settings.items() if setting is None]
    if not names:
        return data, settings
    return (), settings | dict(zip(names, map(Traced, data), strict=True))


@contextmanager
def unrecorded() -> Iterator[None]:
    """Inside this, gates are neither queued nor captured."""
    # qml.capture.pause() turns capture on when it ends, even if it was off before.
    pause = qml.capture.pause() if qml.capture.enabled() else nullcontext()
    with pause, qml.QueuingManager.stop_recording():
        yield


def _bind_data(op: RegisterOperation, data: Sequence[Any]) -> RegisterOperation:
    return op._unflatten(data, tuple(op.hyperparameters.items()))


def add_rule(
    cls: type[RegisterOperation],
    gates: Callable[..., list[Operator]],
    name: str,
    condition: Callable[..., bool] = lambda **_: True,
) -> None:
    """Register ``gates`` as a decomposition rule of ``cls``, with the resources it really uses.

    The rule applies where ``condition(**resource_params)`` holds.
    """

    def made(data: Sequence[Any], hyperparameters: dict[str, Any]) -> list[Operator]:
        data, settings = with_traced(data, hyperparameters)
        return gates(*data, **settings)

    def resources(**resource_params: Any) -> dict:
        hyperparameters = cls._placeholder_hyperparameters(**resource_params)
        return count_gates(lambda: made(cls._placeholder_data(**hyperparameters), hyperparameters))

    def rule(*data: Any, wires: WiresLike, **hyperparameters: Any) -> None:
        made(data, hyperparameters)

    registered = qml.register_resources(resources, rule, name=name)
    qml.add_decomps(cls, qml.register_condition(condition, registered))


def count_gates(gates: Callable[[], list[Operator]]) -> dict:
    """The resources of ``gates()``, counted without queuing or capturing them."""
    with unrecorded():
        return dict(Counter(map(_resource_key, gates())))


def _resource_key(op: Operator) -> Any:
    """What stands for ``op`` among resources, whether or not gates have ``resource_params``."""
    if params := getattr(op, "resource_params", None):
        return qml.resource_rep(type(op), **params)
    # Where they have none, a gate that its class does not describe stands for itself.
    return op if isinstance(op, qml.MultiControlledX | qml.QROM | qml.ops.Adjoint) else type(op)


def checked_registers(**given: WiresLike | None) -> dict[str, Wires]:
    """Return the registers as ``Wires``, checked not to repeat or share a wire.

    NumPy's labels become Python's, since ``qml.defer_measurements`` takes the wire of a NumPy
    integer for unused.
    """
    registers = {}
    for name, wires in given.items():
        try:
            labels = Wires([] if wires is None else wires)
        except qml.exceptions.WireError as error:
            raise ValueError(f"{name} must be distinct wire labels: {error}") from error
        registers[name] = Wires(
            [w.item() if isinstance(w, np.generic | np.ndarray) else w for w in labels]
        )
    for (first, these), (second, those) in combinations(registers.items(), 2):
        if any(qml.math.is_abstract(wire) for wire in (*these, *those)):
            continue
        if shared := Wires.shared_wires([these, those]):
            raise ValueError(
                f"{first} and {second} overlap on {shared.tolist()}; "
                "give each register wires of its own."
            )
    for name in ("wires", "index_wires", "data_wires"):
        if name in registers and not registers[name]:
            raise ValueError(f"{name} must hold at least one wire.")
    return registers


def check_same_width(registers: dict[str, Wires], name: str, model: str) -> None:
    """Check that register ``name`` is as wide as register ``model``."""
    if len(registers[name]) != len(registers[model]):
        raise ValueError(
            f"{name} must have as many wires as {model} ({len(registers[model])}), "
            f"not {len(registers[name])}."
        )


def check_fills_index(name: str, length: int, index_wires: Wires) -> None:
    """Check that ``length`` entries give each state of the index register exactly one."""
    if length != 2 ** len(index_wires):
        raise ValueError(
            f"{name} has {length} entries, but {len(index_wires)} index_wires address "
            f"{2 ** len(index_wires)}; pad {name} or change the number of index_wires."
        )
