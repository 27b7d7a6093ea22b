"""One pass over one tile, with the readouts of real circuits."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ...execution.paid.runner import NotRecorded, PaidRunner, Replayer
from ...execution.runner import Runner
from ..settings import Settings


def run_on_device(
    sweep: Callable[[Runner], Any],
    settings: Settings,
    number: int,
    shape: tuple[int, int],
    trust: np.ndarray | None,
    finished: list | None,
) -> Any:
    """The result of ``sweep``, the pass with this number, on so many lines of such a length.

    ``trust`` is that of the tile's own samples, from the pass before.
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
    outlook.finish(number, result if number < len(method.passes) - 1 else None)
    return result
