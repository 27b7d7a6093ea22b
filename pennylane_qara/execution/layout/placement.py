"""Choosing a patch of coupled qubits for each window of a pack, with no qubit used twice."""

from collections.abc import Collection, Hashable, Iterator
from functools import lru_cache
from itertools import islice, zip_longest
from typing import Any, NamedTuple, Self

import numpy as np

from .patches import Graph, Pair, Patch, graph_of, routes_to

_EFFORT = 2**13
"""Divided by a window's slots, this is the most sets of qubits that are compared as candidates for
a patch. It is enough for all the sets of a heavy-hex chip at a window of 8."""
_CHAINS = 4
"""The most paths of coupled qubits that are tried as a patch's index wires, for each choice of the
qubit that the multiplexer rotates."""
_GATE_COST = 0.05
"""What each CNOT adds to a patch's cost, besides its error rate. It is large, so that few gates
count for more than error rates, which are never fresh."""
_NODES = 200
"""The most branch-and-bound nodes that SciPy's ``milp`` may visit as it chooses patches. Unlike a
time limit, this gives the same choice in every run."""


class Chip(NamedTuple):
    """The qubits and the couplers that may be used, each with its chance of an error."""

    qubits: dict[Hashable, float]
    couplers: dict[frozenset, float]
    are_wires: bool = True
    """Whether the qubits are the device's wires. If not, a compiler lays the wires on qubits."""

    @classmethod
    def of(cls, pairs: Collection[Pair]) -> Self:
        return cls(dict.fromkeys(graph_of(pairs), 0.0), dict.fromkeys(map(frozenset, pairs), 0.0))


def best_patches(chip: Chip, index_width: int, width: int, pack: int) -> list[Patch]:
    """Choose ``pack`` disjoint patches with few gates and errors, or as many as the chip has.

    Each has ``width`` qubits, of which ``index_width`` hold the index.
    """
    # The search goes by the qubits' numbers, so that it does not depend on how labels hash.
    names: dict[Hashable, Hashable] = dict(enumerate(chip.qubits))
    numbers: dict[Hashable, Any] = {name: number for number, name in names.items()}
    couplers = sorted((*sorted(map(numbers.__getitem__, p)), e) for p, e in chip.couplers.items())
    found = _search(tuple(chip.qubits.values()), tuple(couplers), index_width, width, pack)
    return [patch.renamed(names) for patch in found]


@lru_cache(maxsize=8)
def _search(errors: tuple, couplers: tuple, index_width: int, width: int, pack: int) -> list[Patch]:
    """``best_patches`` for numbered qubits, with hashable arguments so that it can be cached.

    ``errors`` has each qubit's error rate, and ``couplers`` has triples (qubit, qubit, error rate).
    """
    chip = Chip(dict(enumerate(errors)), {frozenset(pair): error for *pair, error in couplers})
    graph = graph_of([pair for *pair, _ in couplers])
    partition = _partition(graph, width)
    # The paper's form is too wide to list its choices.
    groups = partition + (_connected_sets(chip, graph, width) if width == 2 * index_width else [])
    patches = [
        min(_arrangements(group, graph, index_width), key=lambda patch: _cost(patch, chip))
        for group in dict.fromkeys(groups)
    ]
    chosen = _disjoint(patches, [_cost(patch, chip) for patch in patches], len(errors), pack)
    # On a chip that must be filled to the brim, the solver may give up too soon.
    return max(chosen, patches[: min(len(partition), pack)], key=len)


def _cost(patch: Patch, chip: Chip) -> float:
    gates = sum(_GATE_COST + chip.couplers[frozenset(pair)] for pair in patch.cnots())
    return gates + sum(chip.qubits[qubit] for qubit in patch.wires)


def _connected_sets(chip: Chip, graph: dict[Any, list], width: int) -> list[tuple]:
    """All sets of ``width`` connected qubits, or the least noisy sets if there are too many."""
    groups: list[tuple] = [(qubit,) for qubit in graph]
    for _ in range(width - 1):
        grown: set[tuple] = {
            tuple(sorted((*group, neighbour)))
            for group in groups
            for qubit in group
            for neighbour in graph[qubit]
            if neighbour not in group
        }
        by_start: dict[Hashable, list] = {}
        for group in sorted(grown, key=lambda g: (sum(map(chip.qubits.__getitem__, g)), g)):
            by_start.setdefault(group[0], []).append(group)
        # Interleaving the sets by their first qubit keeps some from all over the chip.
        interleaved = (group for row in zip_longest(*by_start.values()) for group in row if group)
        groups = list(islice(interleaved, _EFFORT >> width // 2))
    return groups


def _partition(graph: Graph, width: int) -> list[tuple]:
    """Cut a chip's coupling ``graph`` into disjoint sets of ``width`` connected qubits.

    Each set grows by the qubit with the fewest unused neighbours, so that few qubits are left over.
    """
    free, groups, group = dict.fromkeys(graph), [], list[Any]()

    def beside(qubits: list) -> list:
        return [near for qubit in qubits for near in graph[qubit] if near in free]

    while free:
        choices, group = beside(group[-1:]) or list(free), []
        while choices and len(group) < width:
            group.append(min(choices, key=lambda qubit: len(beside([qubit]))))
            del free[group[-1]]
            choices = beside(group[-1:]) or beside(group)
        if len(group) == width:
            groups.append(tuple(sorted(group)))
    return groups


def _arrangements(group: tuple, whole: Graph, index_width: int) -> Iterator[Patch]:
    """Yield patches on the qubits of ``group``, with each qubit in turn as the last index wire.

    ``whole`` is the chip's coupling graph. The index wires make a path in it where they can, and
    the tag wires are the other qubits that are nearest to the last index wire.
    """
    graph = {qubit: [near for near in whole[qubit] if near in group] for qubit in group}
    for hub in group:
        nearest = list(routes_to(hub, graph, group))
        chains = list(islice(_chains([hub], graph, index_width), _CHAINS))
        for index in chains or [nearest[:index_width]]:
            others = [qubit for qubit in nearest if qubit not in index]
            tags, rest = others[:index_width], others[index_width:]
            yield Patch(tuple(index[::-1]), tuple(tags[::-1]), tuple(rest), graph)


def _chains(start: list, graph: Graph, length: int) -> Iterator[list]:
    """Yield each path of ``length`` different qubits that begins with the path ``start``."""
    if len(start) == length:
        yield start
        return
    for neighbour in graph[start[-1]]:
        if neighbour not in start:
            yield from _chains([*start, neighbour], graph, length)


def _disjoint(patches: list[Patch], costs: list[float], qubits: int, pack: int) -> list[Patch]:
    """Choose as many disjoint patches as fit, up to ``pack``, at the least total cost.

    ``qubits`` is how many the chip has. The cheapest patch comes first.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    if not patches:
        return []
    uses = np.zeros((qubits + 1, len(patches)))
    for column, patch in enumerate(patches):
        uses[np.array([*patch.wires, qubits]), column] = 1
    # One more patch is worth more than any saving on the others.
    reward = pack * max(costs) + 1
    chosen = milp(
        np.array(costs) - reward,
        constraints=LinearConstraint(uses, ub=[1] * qubits + [pack]),
        integrality=np.ones(len(patches)),
        bounds=Bounds(0, 1),
        options={"node_limit": _NODES, "mip_rel_gap": 0},
    ).x
    return [
        patches[column] for column in sorted(np.flatnonzero(chosen.round()), key=costs.__getitem__)
    ]
