"""Everything that decides a filter's output, apart from the samples."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _checks
from ..execution.target import Target
from .compiling import IF_WORTHWHILE
from .methods.base import Method
from .samples import Masked, fill_value, number


class Settings(NamedTuple):
    method: Method
    target: Target
    cval: Any
    keeps_missing: bool
    compiling: int = IF_WORTHWHILE
    """Which calls of a kernel may wait for the compiler."""

    @classmethod
    def parse(cls, method: Method, target: Target, cval: Any, missing: Any) -> Self:
        keeps = _checks.choice("missing", missing, ("fill", "keep")) == "keep"
        return cls(method, method.suited(target), number("cval", cval), keeps)

    def check_call(self, data: Masked, windows: Sequence[int]) -> None:
        """Refuse a call that cannot work or could cost too much, given its windows in each pass."""
        window, target = self.method.window, self.target
        if window.mode == "constant":
            fill_value(self.cval, data.samples.dtype)
        # A Hardware's circuits are counted with its shots, in ``billing``.
        if (
            target.max_circuits is None
            or target.on_qara_qubit
            or target.account
            or window.size == 1
        ):
            return
        repeats = bool(target.shots) and self.may_repeat(data)
        passes = zip(windows, self.method.passes, strict=True)
        target.admit(sum(n * p.circuits * (1 + (repeats and p.chooses)) for n, p in passes))

    def may_repeat(self, data: Masked) -> bool:
        """Tell whether all of a circuit's shots may fall on spare slots or missing samples.

        Such a circuit must run again.
        """
        window = self.method.window
        return bool(
            window.size < window.slots
            or (window.mode == "constant" and not np.isfinite(self.cval))
            or not data.real().all()
        )
