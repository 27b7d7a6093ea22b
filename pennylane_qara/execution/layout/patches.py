"""The filters' circuit for one window, on a patch of wires that need not all be coupled.

docs/theory.md derives it, under "The filters' circuit".
"""

from collections.abc import Collection, Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ...templates._basis import in_rotation_basis

Pair = tuple[Hashable, Hashable]
Graph = dict[Hashable, list[Hashable]]
"""For each wire, the wires with which it can share a two-qubit gate."""


def graph_of(pairs: Collection[Collection[Hashable]]) -> Graph:
    graph: Graph = {}
    for first, second in pairs:
        graph.setdefault(first, []).append(second)
        graph.setdefault(second, []).append(first)
    return graph


def routes_to(end: Hashable, graph: Graph, through: Collection[Hashable]) -> dict[Hashable, list]:
    """A shortest route to ``end`` from each wire that can reach it by the wires in ``through``.

    A route lists its wires from start to end. The nearest starts come first.
    """
    routes, queue = {end: [end]}, [end]
    for wire in queue:
        for neighbour in graph.get(wire, ()):
            if neighbour in through and neighbour not in routes:
                routes[neighbour] = [neighbour, *routes[wire]]
                queue.append(neighbour)
    return routes


def _cascade(route: Sequence[Hashable]) -> list[Pair]:
    """The CNOTs that XOR all the earlier wires of ``route`` into its last wire.

    Each is a pair (control, target) of neighbours on the route. The earlier wires end unchanged.
    """
    pairs = list(pairwise(route))
    return pairs + pairs[-2::-1]


def bridged(control: Hashable, target: Hashable, graph: Graph | None) -> list[Pair]:
    """The CNOTs between neighbours in ``graph`` that amount to one from ``control`` to ``target``.

    Each is a pair (control, target). Without a graph, any two wires are neighbours.
    """
    if graph is None or target in graph.get(control, ()):
        return [(control, target)]
    if (route := routes_to(target, graph, graph).get(control)) is None:
        raise ValueError(f"No chain of couplings joins the wires {control!r} and {target!r}.")
    return _cascade(route) + _cascade(route[1:])


def along(graph: Graph | None, gates: Sequence[Operator]) -> list[Operator]:
    """Rewrite ``gates`` so that every CNOT joins neighbours in ``graph``, if there is a graph."""
    routed: list[Operator] = []
    for gate in gates:
        if gate.name == "CNOT":
            routed += [qml.CNOT(pair) for pair in bridged(gate.wires[0], gate.wires[1], graph)]
        else:
            routed.append(gate)
    return routed


class Patch(NamedTuple):
    """The wires of one window's circuit. The multiplexer rotates the last of the index wires."""

    indices: tuple[Hashable, ...]
    tags: tuple[Hashable, ...]
    """The wires that hold the tag. The later a wire stands, the more CNOTs it controls."""
    rest: tuple[Hashable, ...] = ()
    """The wires of ``QARA``'s data register and then its reference register, in the paper form. The
    compact form has none."""
    graph: Graph | None = None
    """The couplings among the patch's wires, or ``None`` if any two can share a gate."""

    @property
    def wires(self) -> tuple[Hashable, ...]:
        return self.indices + self.tags + self.rest

    def renamed(self, names: dict[Hashable, Hashable]) -> "Patch":
        index, tags, rest = (tuple(names[wire] for wire in part) for part in self[:3])
        graph = self.graph and {names[a]: [names[b] for b in bs] for a, bs in self.graph.items()}
        return Patch(index, tags, rest, graph)

    def flips(self) -> list[list[Pair]]:
        """The CNOTs that follow each rotation of the multiplexer, as pairs (control, target).

        The tag wires take turns, in the order of a Gray code, at flipping the last index wire. One
        that is not coupled to that wire reaches it by a cascade of CNOTs along other tag wires, and
        flips it by their XOR. That only renumbers the slots, as does not restoring the tag wires
        after the last cascade.
        """
        hub, tags = self.indices[-1], self.tags
        routes = routes_to(hub, self.graph, tags) if self.graph else {}
        codes = [number ^ (number >> 1) for number in range(2 ** len(tags))]
        controls = [tags[-(code ^ after).bit_length()] for code, after in pairwise([*codes, 0])]
        cascades = {tag: _cascade(routes.get(tag, [tag, hub])) for tag in tags}
        *flips, last = [cascades[tag] for tag in controls]
        return [*flips, last[: len(last) // 2 + 1]]

    def cnots(self) -> list[Pair]:
        """The control and target of every CNOT that the compact form takes on this patch."""
        wanted = [*pairwise(self.indices)] * 2 + [pair for flip in self.flips() for pair in flip]
        return [cnot for pair in wanted for cnot in bridged(*pair, self.graph)]


class Blueprint:
    """A patch's gates, made once, since windows differ only in the multiplexer's angles.

    The index wires start at zero, and a shot's slot is its index XOR its tag. If ``paired`` is
    true, the index starts as a copy of the tag, as in ``CompactQARA``, and is itself the slot.
    """

    def __init__(self, patch: Patch, paired: bool) -> None:
        flips = patch.flips()
        rotations = [qml.RY(0.0, [patch.indices[-1]]) for _ in flips]
        multiplexer = [
            gate
            for rotation, flip in zip(rotations, flips, strict=True)
            for gate in (rotation, *map(qml.CNOT, flip))
        ]
        gates = [qml.H([tag]) for tag in patch.tags]
        gates += [qml.CNOT(pair) for pair in zip(patch.tags, patch.indices, strict=True) if paired]
        gates += in_rotation_basis(Wires(patch.indices), lambda _: multiplexer)
        self._gates = along(patch.graph, gates)
        free = set(map(id, rotations))
        self._rotations = [index for index, gate in enumerate(self._gates) if id(gate) in free]
        self._shares = _shares(patch, flips)

    def gates(self, angles: np.ndarray) -> list[Operator]:
        """The gates for angles of shape (slots,), or broadcast over shape (windows, slots)."""
        gates, mixed = list(self._gates), angles @ self._shares
        for index, angle in zip(
            self._rotations, mixed.T if mixed.ndim > 1 else mixed.tolist(), strict=True
        ):
            gates[index] = qml.RY(angle, gates[index].wires)
        return gates


def _shares(patch: Patch, flips: list[list[Pair]]) -> np.ndarray:
    """The matrix, of shape (slots, rotations), that turns slots' angles into the multiplexer's.

    It is found by following every state of the tag wires through the CNOTs of ``flips``, which is
    ``patch.flips()``. A rotation's angle counts as negative while its wire is flipped. These signs
    make a Hadamard matrix, whose inverse is its transpose over its size.
    """
    hub, states = patch.indices[-1], np.arange(len(flips))
    bits = {tag: states >> bit & 1 for bit, tag in enumerate(reversed(patch.tags))}
    bits[hub], signs = np.zeros_like(states), np.empty((len(states), len(states)))
    for rotation, flip in enumerate(flips):
        signs[:, rotation] = 1 - 2 * bits[hub]
        for control, target in flip:
            bits[target] = bits[target] ^ bits[control]
    slots = sum(bits[tag] << bit for bit, tag in enumerate(reversed(patch.tags)))
    return signs[np.argsort(slots)] / len(states)
