"""The one way from circuits to checked results, on any device, in jobs that keep to its limits."""

from collections.abc import Callable, Collection, Sequence
from itertools import groupby
from typing import Any, NamedTuple, Protocol

from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript

from . import lowering, results
from .submission import Submission
from .vendors.default import Limits, Vendor

Key = tuple[int, int]
"""A tape's number, and which of the circuits that the device makes of it."""


class Meter(Protocol):
    """What is told of each job, and may refuse it."""

    known: dict[Key, Any]
    """The answers of circuits that need not run again."""

    def submitting(self, job: Submission, keys: Sequence[Key]) -> None: ...

    def ended(self, job: Submission, answered: Collection[int]) -> None: ...


class Prepared(NamedTuple):
    """What the device makes of one tape. Error mitigation makes several circuits."""

    tape: QuantumScript
    circuits: Sequence[QuantumScript]
    join: Callable[[Sequence], Sequence]
    """From the circuits' results to a batch with the tape's."""


def prepared(
    vendor: Vendor, tapes: Sequence[QuantumScript]
) -> tuple[list[Prepared], ExecutionConfig]:
    """The circuits that the device would run for these tapes. Nothing is submitted."""
    if not vendor.preprocesses and lowering.is_plain(tapes[0]):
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
) -> None:
    """Put each tape's result in ``finished``, under its number, even if another one fails."""
    made, config = prepared(vendor, tapes)
    answers = dict(meter.known) if meter else {}
    circuits = {
        (number, part): circuit
        for number, one in enumerate(made)
        for part, circuit in enumerate(one.circuits)
        if (number, part) not in answers
    }
    try:
        for keys in _jobs(circuits, limits):
            job = Submission([circuits[key] for key in keys], config)
            try:
                _submit(vendor, job, keys, meter)
            finally:
                answers |= {keys[index]: answer for index, answer in job.answers.items()}
    finally:
        faults = _finish(vendor, made, answers, finished)
    if faults:
        raise faults[0]


def result_of(vendor: Vendor, made: Prepared, answers: Sequence) -> Any:
    """A tape's checked result, from the answers to all its circuits."""
    if any(map(results.is_empty, answers)):
        raise vendor.empty_job()
    return results.checked(vendor, made.tape, made.join(tuple(answers))[0])


def attend(vendor: Vendor, job: Submission, action: Callable[[Submission], Any]) -> Any:
    """Submit or collect a job. An error names its cause, and the jobs that it leaves behind."""
    try:
        with vendor.lock:
            return action(job)
    except BaseException as error:
        cause = vendor.explained(error) if isinstance(error, Exception) else None
        if job.pending:
            (cause or error).add_note(_left_behind(vendor, job))
        if cause:
            raise cause from error
        raise


def _left_behind(vendor: Vendor, job: Submission) -> str:
    way_on = "Fetch or cancel them at the service. A Hardware with a journal would collect them."
    if job.pending <= job.recorded:
        way_on = (
            "The journal has their ids, so repeating the call collects them. If one can never be "
            "read, pass its id to Hardware.abandon, and the next call pays for its circuits again."
        )
    return (
        f"These jobs on {vendor.name} are still running, or have results that were not read: "
        f"{', '.join(sorted(job.pending))}. {way_on}"
    )


def _jobs(circuits: dict[Key, QuantumScript], limits: Limits) -> list[list[Key]]:
    """The keys of each job's circuits, which have the same shots."""
    jobs = []
    for shots, alike in groupby(circuits, lambda key: circuits[key].shots):
        keys, size = list(alike), limits.job_size(shots.total_shots or 0)
        jobs += [keys[start : start + size] for start in range(0, len(keys), size)]
    return jobs


def _submit(vendor: Vendor, job: Submission, keys: list[Key], meter: Meter | None) -> None:
    """Run one job, and leave its answers in it."""
    if meter:
        meter.submitting(job, keys)
    answered: Collection[int] = job.answers  # After an error, only the kept answers count.
    try:
        answers = attend(vendor, job, vendor.submit)
        answered = job.indices
    finally:
        if meter:
            meter.ended(job, answered)
    job.answers = dict(enumerate(results.counted(vendor, answers, len(keys), "circuits")))


def _finish(
    vendor: Vendor, made: list[Prepared], answers: dict[Key, Any], finished: dict[int, Any]
) -> list[Exception]:
    """Finish each tape whose circuits were all answered, and return the faults in the answers."""
    faults: list[Exception] = []
    for number, one in enumerate(made):
        keys = [(number, part) for part in range(len(one.circuits))]
        if all(key in answers for key in keys):
            try:
                finished[number] = result_of(vendor, one, [answers[key] for key in keys])
            except Exception as fault:
                faults.append(vendor.explained(fault) or fault)
    return faults
