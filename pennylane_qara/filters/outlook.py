"""The most that the unfinished part of a call can cost."""

from collections import Counter
from collections.abc import Sequence
from threading import RLock, get_ident

import numpy as np

from ..execution.paid import costs
from ..execution.paid.budget import Cost
from ..execution.request import Request
from .samples import Masked
from .settings import Settings

Shape = tuple[int, int]
"""The shape of a tile is its number of lines, and their length."""
Tiles = Sequence[Counter[Shape]]
"""For each pass, how many tiles there are of each shape."""


class Outlook:
    """An upper bound on the cost of the rest of a call, which falls as its tiles finish.

    At first every sample may need every circuit. A finished tile lowers the bound of later passes
    too, since those run circuits only for the samples whose trust is under 1: the doubted ones.
    """

    def __init__(self, settings: Settings, data: Masked, tiles: Tiles) -> None:
        self._method, self._target = settings.method, settings.target
        self._repeats = bool(self._target.shots) and settings.may_repeat(data)
        self._left = [Counter(counted) for counted in tiles]
        self._running: dict[int, tuple[Shape, int]] = {}
        """Maps a thread to its tile's shape, and how many of that tile's windows may need a
        circuit.
        """
        self._lock = RLock()

    def whole(self) -> Cost:
        """Return the cost of the unfinished tiles, if every sample needs every circuit."""
        return sum((self._of_tiles(*numbered) for numbered in enumerate(self._left)), Cost())

    def begin(self, shape: Shape, trust: np.ndarray | None) -> None:
        """Note a tile that this thread begins, with its trust from the pass before."""
        self._running[get_ident()] = shape, shape[0] * shape[1] if trust is None else _doubts(trust)

    def finish(self, number: int, trust: np.ndarray | None) -> None:
        """Note that this thread's tile has finished pass ``number``, and the ``trust`` it gave.

        The last pass gives no trust.
        """
        account = self._target.account
        assert account
        with self._lock:
            shape, doubted = self._running.pop(get_ident())
            self._left[number] -= Counter([shape])
            # A stream's doubts outlast one push, so the account keeps them.
            waiting = Counter({number + 1: 0 if trust is None else _doubts(trust)})
            account.doubted = account.doubted - Counter({number: doubted}) + waiting

    def after(self, request: Request) -> Cost:
        """Return the most that the call can cost after this request of this thread's tile."""
        account = self._target.account
        assert account
        with self._lock:
            shape, doubted = self._running[get_ident()]
            requests = self._requests(request.pass_number)[request.stage + 1 :]
            total = self._of_requests(requests, max(doubted, len(request.angles)))
            # Any window that has not been through the first pass may turn out doubted.
            in_doubt = sum(lines * length * n for (lines, length), n in self._left[0].items())
            for number, tiles in enumerate(self._left):
                in_doubt += account.doubted[number]
                own = number == request.pass_number
                others = tiles - Counter([shape] * own)
                total += self._at_most(number, others, in_doubt - doubted * own)
        return total

    def _at_most(self, number: int, tiles: Counter[Shape], in_doubt: int) -> Cost:
        """Bound the cost of pass ``number`` on these ``tiles``.

        At most ``in_doubt`` of their samples are doubted.
        """
        worst = self._of_tiles(number, tiles)
        if number == 0:
            return worst
        # Each tile may end in a pack that is not full.
        spare = (self._target.pack - 1) * max(min(tiles.total(), in_doubt) - 1, 0)
        likely = self._of_requests(self._requests(number), max(in_doubt, 0) + spare)
        return min(worst, likely, key=lambda cost: cost.shots)

    def _of_tiles(self, number: int, tiles: Counter[Shape]) -> Cost:
        method, total = self._method, Cost()
        for (lines, length), count in tiles.items():
            if not method.sequential:
                windows = lines * length
            elif self._target.lookahead > 1:
                # Each step after the first may get any sample of the last window as its reference.
                windows = lines * (1 + (length - 1) * method.window.size)
            else:
                windows, count = lines, count * length
            total += self._of_requests(self._requests(number), windows) * count
        return total

    def _requests(self, number: int) -> list[int]:
        """List the shots of each request that pass ``number`` may make for one tile."""
        sweep, target = self._method.passes[number], self._target
        if sweep.chooses and self._method.window.size == 1:
            return []
        repeat = [target.retry_shots] if self._repeats and sweep.chooses else []
        return [target.shots or 0, *repeat] * sweep.circuits

    def _of_requests(self, requests: list[int], windows: int) -> Cost:
        return sum((costs.of_request(self._target, windows, shots) for shots in requests), Cost())


def _doubts(trust: np.ndarray) -> int:
    return int(np.count_nonzero(trust != 1))
