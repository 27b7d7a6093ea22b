"""The one way from circuits to checked results, on any device, in jobs that keep to its limits."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple, Protocol

from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript

from . import lowering, results
from .vendors.default import Limits, PartlyFailed, Vendor


class Meter(Protocol):
    """What is told of each job, and may refuse it."""

    def submitting(self, circuits: Sequence[QuantumScript]) -> None: ...

    def answered(self, circuits: Sequence[QuantumScript]) -> None: ...


class Prepared(NamedTuple):
    """What the device makes of one tape. Error mitigation makes several circuits."""

    tape: QuantumScript
    circuits: Sequence[QuantumScript]
    join: Callable[[Sequence], Sequence]
    """From the circuits' results to a batch with the tape's."""


def prepared(
    vendor: Vendor, tapes: Sequence[QuantumScript], plain: bool = False
) -> tuple[list[Prepared], ExecutionConfig]:
    """The circuits that the device would run for these tapes. Nothing is submitted.

    With ``plain`` the caller knows that they have only common gates.
    """
    if not vendor.preprocesses and (plain or lowering.is_plain(tapes[0])):
        return [Prepared(tape, [tape], tuple) for tape in tapes], vendor.plain_config
    if not vendor.decomposes:
        tapes = [lowering.lowered(vendor, tape) for tape in tapes]
    config = vendor.device.setup_execution_config(ExecutionConfig(), tapes[0])
    pipeline, made = vendor.device.preprocess_transforms(config), []
    for tape in tapes:
        circuits, postprocess = pipeline([tape])
        if vendor.transformed and not vendor.own_simulator:
            circuits = [lowering.without_adjoints(circuit) for circuit in circuits]
        made.append(Prepared(tape, circuits, postprocess))
    return made, config


def run(
    vendor: Vendor,
    limits: Limits,
    tapes: Sequence[QuantumScript],
    finished: dict[int, Any],
    meter: Meter | None = None,
    plain: bool = False,
) -> None:
    """Put each tape's result in ``finished``, under its number, even if another one fails."""
    made, config = prepared(vendor, tapes, plain)
    circuits = [circuit for one in made for circuit in one.circuits]
    raw: dict[int, Any] = {}
    try:
        for numbers in _jobs(circuits, limits):
            _submit(vendor, {number: circuits[number] for number in numbers}, config, meter, raw)
    finally:
        faults = _collect(vendor, made, raw, finished)
    if faults:
        raise faults[0]


def _jobs(circuits: Sequence[QuantumScript], limits: Limits) -> list[list[int]]:
    """The numbers of each job's circuits, which have the same shots."""
    if len(circuits) == 1:
        return [[0]]
    jobs = []
    for shots, alike in groupby(range(len(circuits)), lambda number: circuits[number].shots):
        numbers, size = list(alike), limits.job_size(shots.total_shots or 0)
        jobs += [numbers[start : start + size] for start in range(0, len(numbers), size)]
    return jobs


def _submit(
    vendor: Vendor,
    job: dict[int, QuantumScript],
    config: ExecutionConfig,
    meter: Meter | None,
    raw: dict[int, Any],
) -> None:
    """Run one job, and add what it answers to ``raw``."""
    numbers, circuits = list(job), list(job.values())
    if meter:
        meter.submitting(circuits)
    try:
        with vendor.lock:
            answers = vendor.submit(circuits, config)
    except PartlyFailed as failure:
        raw |= {numbers[at]: answer for at, answer in failure.results.items()}
        if meter:
            meter.answered([circuits[at] for at in failure.results])
        raise
    except Exception as error:
        if cause := vendor.explained(error):
            raise cause from error
        raise
    if meter:
        meter.answered(circuits)
    raw |= zip(numbers, results.counted(vendor, answers, len(job), "circuits"), strict=True)


def _collect(
    vendor: Vendor, made: list[Prepared], raw: dict[int, Any], finished: dict[int, Any]
) -> list[Exception]:
    """Finish each tape whose circuits were all answered, and return the faults in the answers."""
    faults: list[Exception] = []
    stop = 0
    for number, (tape, circuits, join) in enumerate(made):
        own = range(stop, stop := stop + len(circuits))
        answers = tuple([raw[at] for at in own if at in raw])
        if len(answers) < len(circuits):
            continue
        try:
            if any(map(results.is_empty, answers)):
                raise vendor.empty_job()
            finished[number] = results.checked(vendor, tape, join(answers)[0])
        except Exception as fault:
            faults.append(vendor.explained(fault) or fault)
    return faults
