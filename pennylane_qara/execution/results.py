"""Checking what a device gives back, and recovering the right answer where that is possible."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from pennylane.measurements import CountsMP, MeasurementProcess, ProbabilityMP
from pennylane.tape import QuantumScript

from .vendors.default import Vendor

_ROUNDING = 0.05
"""How far probabilities may sum from 1, since some services round them or lose a few shots."""


def checked(vendor: Vendor, tape: QuantumScript, result: Any) -> Any:
    """Check the device's result for ``tape``, and return it with well-shaped probabilities."""
    if tape.shots.has_partitioned_shots:
        parts = counted(vendor, result, tape.shots.num_copies, "entries of a shot vector")
        return tuple(checked(vendor, tape.copy(shots=1), part) for part in parts)
    if len(measurements := tape.measurements) == 1:
        return _checked_one(vendor, tape, measurements[0], result)
    parts = counted(vendor, result, len(measurements), "measurements")
    return tuple(
        _checked_one(vendor, tape, *pair) for pair in zip(measurements, parts, strict=True)
    )


def counted(vendor: Vendor, results: Any, expected: int, things: str) -> Any:
    """Return a device's ``results`` if they are a sequence of ``expected`` items, or else raise.

    ``things`` is the error's word for what each item should answer, such as "circuits".
    """
    listed = isinstance(results, (list, tuple)) or np.ndim(results)
    if listed and len(results) == expected:
        return results
    if is_empty(results):
        raise vendor.empty_job()
    found = len(results) if listed else "no list of"
    raise RuntimeError(f"Device {vendor.name} returned {found} results for {expected} {things}.")


def is_empty(result: Any) -> bool:
    return result is None or (isinstance(result, (list, tuple, dict)) and not result)


def marginal(result: Any, wires: Sequence[Hashable], wanted: Sequence[Hashable]) -> np.ndarray:
    """The probabilities of the ``wanted`` wires, from probabilities or counts of all ``wires``."""
    columns = [list(wires).index(wire) for wire in wanted]
    if isinstance(result, Mapping):
        states = [int("".join(bits[column] for column in columns), 2) for bits in result]
        counts = np.bincount(states, list(result.values()), 2 ** len(wanted))
        return counts / counts.sum()
    table = np.moveaxis(result.reshape([2] * len(wires)), columns, range(len(wanted)))
    return table.reshape(2 ** len(wanted), -1).sum(axis=1)


def _checked_one(
    vendor: Vendor, tape: QuantumScript, measurement: MeasurementProcess, result: Any
) -> Any:
    if is_empty(result):
        raise vendor.empty_job()
    if isinstance(measurement, ProbabilityMP) and measurement.wires:
        return _probabilities(vendor, tape, measurement.wires, result)
    if isinstance(measurement, CountsMP) and measurement.wires and measurement.obs is None:
        width = len(measurement.wires)
        if not isinstance(result, Mapping) or any(len(str(bits)) != width for bits in result):
            raise RuntimeError(
                f"Device {vendor.name} returned no counts of the {width} wires asked."
            )
    return result


def _probabilities(vendor: Vendor, tape: QuantumScript, wires: Sequence, result: Any) -> np.ndarray:
    """Turn a device's ``result`` into an array of the probabilities of ``wires``, or else raise.

    The shape is (2 ** len(wires),), after a leading axis if ``tape`` is broadcast.
    """
    try:
        table = np.asarray(result, float)
    except (TypeError, ValueError) as error:
        raise RuntimeError(
            f"Device {vendor.name} returned a {type(result).__name__} that holds no probabilities."
        ) from error
    # Asking a tape for its broadcast size is slow, unless preprocessing has asked already.
    if table.shape != (2 ** len(wires),) or (vendor.preprocesses and tape.batch_size):
        table = _recovered(vendor, tape, wires, table)
    totals = table.sum(axis=-1)
    # A transform such as error mitigation may well give numbers that do not sum to 1.
    if abs(totals - 1).max() <= _ROUNDING or (vendor.transformed and (totals > 0).all()):
        return table
    if not (totals > 0).all():
        raise vendor.empty_job()
    raise RuntimeError(
        f"Device {vendor.name} returned probabilities that sum to {totals.max():g}, not to 1."
    )


def _recovered(vendor: Vendor, tape: QuantumScript, wires: Sequence, table: np.ndarray) -> Any:
    """The probabilities of ``wires``, from a table that has extra axes or covers more wires."""
    broadcast = () if tape.batch_size is None else (tape.batch_size,)
    if table.shape == (*broadcast, 2 ** len(wires)):
        return table
    if not table.size:
        raise vendor.empty_job()
    if not broadcast and table.squeeze().ndim == 1:
        for covered in (wires, tape.wires, vendor.device.wires or ()):
            if table.size == 2 ** len(covered):
                return marginal(table, covered, wires)
    raise RuntimeError(
        f"Device {vendor.name} returned probabilities of shape {table.shape} for {len(wires)} "
        f"wires, where {(*broadcast, 2 ** len(wires))} was expected."
    )
