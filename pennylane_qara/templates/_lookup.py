"""A table look-up with work wires, by ANDs and CNOTs.

``qml.QROM`` uses its work wires only under graph decomposition, and with as many of them as data
wires it gives some states of the data a wrong sign. So it serves only where they are very few.

Each bit of a table is a polynomial, modulo 2, in the bits of the index. The circuit makes each
product of index bits on a work wire, and adds it to the data bits whose polynomials have that term.
"""

from collections.abc import Callable, Hashable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

# The T gates of an AND, which can be undone without any, and of a Toffoli gate.
_AND, _TOFFOLI = 4, 7


def look_up(table: np.ndarray, index: Wires, data: Wires, work: Wires) -> list[Operator]:
    """XOR the bits ``table[j]`` into ``data`` where ``index`` holds j. ``work`` is left zeroed."""
    if len(work) < len(index) - 1:  # The longest product would not fit.
        if len(work) < len(data):
            return [qml.QROM(table, index, data, work)]
        rows = [qml.BasisEmbedding(row, data) for row in table]
        return [qml.Select(rows, index, work_wires=work)]
    bits, terms = len(data), _terms(table)
    low_width = _low_width(len(index), bits, len(work))
    if not low_width:
        return _add(terms, index, data, work)

    # Write the table as a polynomial in the low wires, with factors that depend on the high ones.
    # The constant term goes straight to the data, and the other factors wait on work wires.
    high, low, products = index[:-low_width], index[-low_width:], 2**low_width
    factors = terms.reshape(-1, products * bits)
    waiting, spare = work[: (products - 1) * bits], work[(products - 1) * bits :]

    def multiply(term: int, product: Hashable) -> list[Operator]:
        pairs = zip(waiting[(term - 1) * bits : term * bits], data, strict=True)
        return [qml.Toffoli([product, factor, target]) for factor, target in pairs]

    return [
        *_add(factors, high, data + waiting, spare),
        *_each_product(low, spare, np.ones(products, bool), multiply),
        *_add(factors[:, bits:], high, waiting, spare),
    ]


def _terms(table: np.ndarray) -> np.ndarray:
    """Row j says which polynomials have the product of the index bits that are set in j."""
    terms, rows = table.copy(), np.arange(len(table))
    for bit in range(len(table).bit_length() - 1):
        with_bit = rows[rows >> bit & 1 == 1]
        terms[with_bit] ^= terms[with_bit - 2**bit]
    return terms


def _add(terms: np.ndarray, index: Wires, target: Wires, work: Wires) -> list[Operator]:
    """XOR a polynomial in ``index`` into each wire of ``target``."""

    def add(term: int, product: Hashable) -> list[Operator]:
        return [qml.CNOT([product, target[bit]]) for bit in np.flatnonzero(terms[term])]

    constant = [qml.X([target[bit]]) for bit in np.flatnonzero(terms[0])]
    return constant + _each_product(index, work, terms.sum(axis=1) > 0, add)


def _each_product(
    index: Wires, work: Wires, needed: np.ndarray, use: Callable[[int, Hashable], list[Operator]]
) -> list[Operator]:
    """The gates ``use(term, wire)`` for each needed product of index bits, while a wire holds it.

    A product is one AND of a shorter product and a later index wire.
    """

    def extend(term: int, product: Hashable | None, later: Wires, free: Wires) -> list[Operator]:
        gates = []
        for bit, wire in enumerate(later):
            rest = later[bit + 1 :]
            longer = term + 2 ** len(rest)
            if not needed[longer : longer + 2 ** len(rest)].any():
                continue
            if term == 0:  # A product of one bit is on its own wire.
                gates += use(longer, wire) + extend(longer, wire, rest, free)
            else:
                gates.append(qml.TemporaryAND([product, wire, free[0]]))
                gates += use(longer, free[0]) + extend(longer, free[0], rest, free[1:])
                gates.append(qml.adjoint(qml.TemporaryAND([product, wire, free[0]])))
        return gates

    return extend(0, None, index, work)


def _low_width(index_width: int, bits: int, work_wires: int) -> int:
    """How many index wires should count as low, for the fewest T gates."""

    def fits(low: int) -> bool:
        return (2**low - 1) * bits + max(low, index_width - low) - 1 <= work_wires

    def ands(width: int) -> int:
        return 2**width - width - 1

    def t_gates(low: int) -> int:
        if not low:
            return _AND * ands(index_width)
        return _AND * (2 * ands(index_width - low) + ands(low)) + _TOFFOLI * bits * (2**low - 1)

    return min([0, *filter(fits, range(1, index_width))], key=t_gates)
