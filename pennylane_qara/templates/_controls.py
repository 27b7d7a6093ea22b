"""Templates under a control, which their change of basis does not need."""

from collections.abc import Callable, Hashable, Sequence
from math import pi
from typing import Any, ClassVar, NamedTuple

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ._base import NO_WIRES, RegisterOperation, Template, add_rule, count_gates


class Controls(NamedTuple):
    """The wires that must all hold 1 for a template to act. There may be none."""

    wires: Wires = NO_WIRES
    work_wires: Wires = NO_WIRES
    work_wire_type: str = "borrowed"

    def gate(self, gate: Operator) -> Operator:
        """``gate`` under the controls."""
        if not self.wires:
            return gate
        return qml.ctrl(gate, self.wires, None, self.work_wires, self.work_wire_type)

    def hadamard(self, wire: Hashable) -> list[Operator]:
        """``H`` under the controls. It is a tilted X, where ``CH`` may take two CNOTs."""
        if not self.wires:
            return [qml.H([wire])]
        return [qml.RY(pi / 4, [wire]), self.gate(qml.X([wire])), qml.RY(-pi / 4, [wire])]

    def rotation(self, turn: Callable[[float], list[Operator]], target: Hashable) -> list[Operator]:
        """``turn(1)`` under the controls, where ``turn(f)`` is the share f of a rotation about Y.

        An X reverses such a rotation, so turns forth and back add up if the X between them acts,
        and cancel if it does not. A controlled ``RY`` would do as well, but ``qml.metric_tensor``
        takes the wires of its generator in the wrong order.
        """
        if not self.wires:
            return turn(1)
        first, second = self.wires[: len(self.wires) // 2], self.wires[len(self.wires) // 2 :]
        # Each half of the controls has its own X, which is cheap as it can borrow the other half.
        halves = [(first, second), (second, first)] if first else [(second, first)]
        gates, turns = [], 2 * len(halves)
        for n in range(turns):
            gates += turn((-1) ** n / turns)
            gates.append(self._flip(*halves[n % len(halves)], target))
        return gates

    def _flip(self, half: Wires, idle: Wires, target: Hashable) -> Operator:
        if len(half) < 3:
            return (qml.CNOT if len(half) == 1 else qml.Toffoli)([*half, target])
        if self.work_wires and self.work_wire_type == "zeroed":
            return qml.MultiControlledX([*half, target], None, self.work_wires, "zeroed")
        return qml.MultiControlledX([*half, target], work_wires=[*idle, *self.work_wires])


NO_CONTROLS = Controls()


class UnderOneControl(RegisterOperation):
    """A template under one control, which the template's ``_controlled`` method returns.

    Without graph decomposition, that method is the only way to choose the controlled gates. It must
    return one operation, and a product of gates would be simulated as one dense matrix.
    """

    _template: ClassVar[Any]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        template = cls._template
        # Rn names no registers, so here its wires make up one that is called targets.
        cls._registers = ("control", *getattr(template, "_registers", ["targets"]))
        cls._label, cls.ndim_params = f"C{template._label}", template.ndim_params
        widths = {f"num_{name}" for name in cls._registers}
        cls.resource_keys = (template.resource_keys - {"num_wires"}) | widths
        add_rule(cls, cls.compute_decomposition, "central")

    def __init__(self, *data: Any, **hyperparameters: Any) -> None:
        registers = {name: Wires(hyperparameters[name]) for name in self._registers}
        super().__init__(*data, **hyperparameters | registers)

    @classmethod
    def _placeholder_data(cls, **hyperparameters: Any) -> tuple:
        return cls._template._placeholder_data(**hyperparameters)

    @classmethod
    def compute_decomposition(
        cls, *data: Any, control: Wires, targets: Wires = NO_WIRES, **settings: Any
    ) -> list[Operator]:
        settings |= {"wires": targets, "controls": Controls(control)}
        return cls._template.compute_decomposition(*data, **settings)


def add_controlled_rule(template: type[Template]) -> None:
    """Tell the graph how to control a template whose ``compute_decomposition`` has ``controls``."""

    def gates(
        controls: Controls, values: Sequence[int], data: Sequence[Any], settings: dict[str, Any]
    ) -> list[Operator]:
        zeros = [wire for wire, value in zip(controls.wires, values, strict=True) if not value]
        return [
            *(qml.X([wire]) for wire in zeros),
            *template.compute_decomposition(*data, **settings, controls=controls),
            *(qml.X([wire]) for wire in zeros),
        ]

    def resources(
        base_params: dict[str, Any],
        num_control_wires: int,
        num_zero_control_values: int,
        num_work_wires: int,
        work_wire_type: str,
        **_: Any,
    ) -> dict:
        wires = Wires([f"control {n}" for n in range(num_control_wires)])
        work = Wires([f"work {n}" for n in range(num_work_wires)])
        values = [n >= num_zero_control_values for n in range(num_control_wires)]
        settings = template._placeholder_hyperparameters(**base_params)
        data = template._placeholder_data(**settings)
        return count_gates(
            lambda: gates(Controls(wires, work, work_wire_type), values, data, settings)
        )

    def central(
        *data: Any,
        base: Operator,
        control_wires: WiresLike,
        control_values: Sequence[int],
        work_wires: WiresLike,
        work_wire_type: str,
        **_: Any,
    ) -> None:
        controls = Controls(Wires(control_wires), Wires(work_wires), work_wire_type)
        gates(controls, control_values, data, {"wires": base.wires, **base.hyperparameters})

    qml.add_decomps(f"C({template.__name__})", qml.register_resources(resources, central))
