"""Running tapes on any device, in jobs that keep to its limits, and checking their results."""

from collections.abc import Callable, Collection, Sequence
from itertools import groupby
from typing import Any, NamedTuple, Protocol

from pennylane.devices import ExecutionConfig
from pennylane.tape import QuantumScript

from . import lowering, results
from .submission import Submission
from .vendors.default import Limits, Vendor

Key = tuple[int, int]
"""Names one circuit of a batch by two indices: that of its tape, and its own among the circuits
that the device's preprocessing makes of the tape."""


class Meter(Protocol):
    """The bookkeeper that ``run`` tells of each job. ``paid/meter.py`` has the implementation."""

    known: dict[Key, Any]
    """The answers that an earlier attempt paid for, whose circuits are not run again."""

    def submitting(self, job: Submission, keys: Sequence[Key]) -> None:
        """Charge a job that is about to go, or raise to stop it. ``keys`` names its circuits."""

    def ended(self, job: Submission, answered: Collection[int]) -> None:
        """Record what a finished or failed job cost, given the indices of its answered circuits."""


class Prepared(NamedTuple):
    """A tape and the circuits that the device's preprocessing makes of it.

    There is usually one circuit, and error mitigation makes several.
    """

    tape: QuantumScript
    circuits: Sequence[QuantumScript]
    join: Callable[[Sequence], Sequence]
    """Turns the circuits' answers into a sequence whose one item is the tape's result."""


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
    """Run ``tapes`` in as many jobs as ``limits`` demands.

    Each tape's checked result goes into ``finished``, under the tape's index. The results that have
    come are put there even if another tape fails and this function raises.
    """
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
    """Call ``action``, which submits or collects ``job``, while holding the device's lock.

    If it fails, the error names its cause, and the ids of the jobs that are left at the service.
    """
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
    """A note to add to an error, with the ids in ``job.pending`` and how to get their results."""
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
    """Cut the circuits into jobs of equal shots that keep to ``limits``. Return each job's keys."""
    jobs = []
    for shots, alike in groupby(circuits, lambda key: circuits[key].shots):
        keys, size = list(alike), limits.job_size(shots.total_shots or 0)
        jobs += [keys[start : start + size] for start in range(0, len(keys), size)]
    return jobs


def _submit(vendor: Vendor, job: Submission, keys: list[Key], meter: Meter | None) -> None:
    """Run one job, and leave the device's answers in ``job.answers``."""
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
    """Put the result of each tape whose circuits were all answered into ``finished``.

    Return the errors of the tapes whose answers fail their checks.
    """
    faults: list[Exception] = []
    for number, one in enumerate(made):
        keys = [(number, part) for part in range(len(one.circuits))]
        if all(key in answers for key in keys):
            try:
                finished[number] = result_of(vendor, one, [answers[key] for key in keys])
            except Exception as fault:
                faults.append(vendor.explained(fault) or fault)
    return faults
