"""One pass over one tile, with the readouts of real circuits."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...execution.paid.runner import NotRecorded, PaidRunner, Replayer
from ...execution.runner import Runner
from ..methods.base import Changes, Source
from ..settings import Settings


def run_on_device(
    sweep: Callable[[Source], np.ndarray | Changes],
    settings: Settings,
    number: int,
    shape: tuple[int, int],
    trust: np.ndarray | None,
    finished: list | None,
) -> np.ndarray | Changes:
    """Give ``sweep``, which is pass ``number`` on one tile, the runner that the target needs.

    ``shape`` is the tile's number of lines and their length, and ``trust`` has the previous pass's
    trust for each of its windows. Both serve to tell a budget what the rest of the call may cost.
    """
    method, target = settings.method, settings.target
    finished = [] if finished is None else finished
    if target.account is None:
        return sweep(Runner(target, number, finished))
    if (outlook := target.account.outlook) is None:
        return sweep(PaidRunner(target, number, finished))
    outlook.begin(shape, trust)
    result = None
    if method.sequential and target.lookahead > 1 and target.account.records:
        with suppress(NotRecorded):
            result = sweep(Replayer(target, number))
    if result is None:
        result = sweep(PaidRunner(target, number, finished))
    outlook.finish(number, None if isinstance(result, Changes) else result)
    return result
