"""Making, awaiting and reading the Braket tasks of one job, so that none is lost."""

from collections import deque
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from ..._warning import warn
from ..submission import Submission

_FATES = {"FAILED": "failed", "CANCELLED": "was cancelled"}
_GONE = "ResourceNotFoundException", "NoSuchKey", "NoSuchBucket"


def failure(name: str) -> RuntimeError:
    return RuntimeError(
        f"A job on {name} failed, was cancelled or timed out, and lacks results. "
        "The Braket console has the reason."
    )


class Tasks:
    """A proxy for the plugin's ``AwsDevice``, which tells ``job`` of each Braket task it makes."""

    def __init__(self, plugin: Any, job: Submission) -> None:
        self._plugin, self._job = plugin, job
        self._made: list[tuple[Any, Sequence[int]]] = []
        """Each task that was made, with the indices of its circuits in the job."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plugin._device, name)

    def run(self, program: Any, **options: Any) -> Any:
        """Make one task for the whole job, which is a single circuit or a program set."""
        return self._make(self._job.indices, program, **options)

    def run_batch(
        self,
        programs: Sequence,
        *,
        inputs: Sequence[dict],
        max_parallel: int | None,
        max_connections: int,
        **options: Any,
    ) -> Any:
        """Make and await a task for each circuit, and return an object like the SDK's batch.

        The SDK's own ``run_batch`` shows no task until it has made them all, so an error would lose
        their ids.
        """
        waiting, running = deque(self._job.indices), deque[tuple[int, Any]]()
        results: dict[int, Any] = {}
        errors: list[Exception] = []
        retries = [self._plugin._max_retries] * len(programs)
        room = max_parallel or self._plugin._device.DEFAULT_MAX_PARALLEL
        # After an error no more tasks are made, but those that were are still awaited.
        while running or (waiting and not errors):
            try:
                if waiting and not errors and len(running) < room:
                    index = waiting.popleft()
                    values = inputs[index] if inputs else {}
                    task = self._make([index], programs[index], inputs=values, **options)
                    running.append((index, task))
                    continue
                index, task = running.popleft()
                results[index] = task.result()
            except Exception as error:
                errors.append(error)
                continue
            if not results[index] and (fate := _fate(task)) and retries[index] and not errors:
                warn(f"Task {task.id} {fate}, so it is submitted again, as max_retries allows.")
                retries[index] -= 1
                waiting.append(index)
        if errors or not all(results.values()):
            raise errors[0] if errors else failure(self._plugin.name)
        tasks = [task for task, _ in self._made]
        return SimpleNamespace(
            tasks=tasks,
            unsuccessful={task.id for task in tasks if _fate(task)},
            results=lambda **_: [results[index] for index in self._job.indices],
        )

    def keep_answers(self) -> None:
        """After an error, put the results that were read into the job, without asking Amazon."""
        for task, indices in self._made:
            if task._result:
                self._read(task._result, indices)
            if task._result or _fate(task):
                self._job.pending.discard(task.id)

    def collect(self, arn: str) -> str:
        """Wait for the task ``arn``, and put its answers into the job. See ``Vendor.collect``."""
        from botocore.exceptions import ClientError
        from braket.aws import AwsQuantumTask

        plugin, session = self._plugin, self._plugin._device.aws_session
        task = AwsQuantumTask(
            arn,
            session,
            poll_timeout_seconds=plugin._poll_timeout_seconds,
            poll_interval_seconds=plugin._poll_interval_seconds,
        )
        try:
            result = task.result()
        except ClientError as error:
            if error.response.get("Error", {}).get("Code") not in _GONE:
                raise
            # Any region or account but the task's own would fail to find it too.
            if (owner := arn.split(":")[3:5]) and owner != [session.region, session.account_id]:
                raise RuntimeError(
                    f"Task {arn} belongs to another region or account than this device's session. "
                    "It may not be gone, so nothing was submitted for it."
                ) from error
            return "is gone"
        if result:
            self._read(result, self._job.indices)
        elif not _fate(task):
            raise RuntimeError(f"A job on {plugin.name} has outlasted poll_timeout_seconds.")
        return _fate(task) or "failed"

    def _make(self, indices: Sequence[int], program: Any, **options: Any) -> Any:
        with self._job.sending(indices, _is_refusal):
            task = self._plugin._device.run(program, **options)
        self._made.append((task, indices))
        self._job.accepted(task.id, indices)
        return task

    def _read(self, result: Any, indices: Sequence[int]) -> None:
        """Put a task's result into the job, as the answers of the circuits with these indices."""
        plugin, job = self._plugin, self._job
        if not hasattr(result, "entries"):
            (index,) = indices
            job.answers[index] = plugin._braket_to_pl_result(result, job.circuits[index])
            return
        for index, entry in zip(indices, result.entries, strict=False):
            if hasattr(entry[0], "measurements"):  # A program set can fail in part.
                circuits = [job.circuits[index]]
                (job.answers[index],) = plugin._braket_program_set_to_pl_result([entry], circuits)


def _fate(task: Any) -> str | None:
    """Return "failed" or "was cancelled" if the task's last known status says so, or ``None``."""
    return _FATES.get(task._metadata.get("status"))


def _is_refusal(error: BaseException) -> bool:
    """Whether this error shows that no task was made. A timeout or a server's fault does not."""
    from botocore.exceptions import ClientError, ParamValidationError

    if isinstance(error, ClientError):
        return error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 400) < 500
    return isinstance(error, ValueError | ParamValidationError)
