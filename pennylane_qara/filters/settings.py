"""Everything that decides a filter's output, apart from the samples."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _checks
from ..execution.target import Target
from .methods.base import Method
from .samples import Masked, fill_value, number


class Settings(NamedTuple):
    method: Method
    target: Target
    cval: Any
    keeps_missing: bool

    @classmethod
    def parse(cls, method: Method, target: Target, cval: Any, missing: Any) -> Self:
        keeps = _checks.choice("missing", missing, ("fill", "keep")) == "keep"
        return cls(method, target, number("cval", cval), keeps)

    def check_call(self, data: Masked, windows: Sequence[int]) -> None:
        """Refuse a call that cannot work or could cost too much, given its windows in each pass."""
        window, padded = self.method.window, self.method.window.mode == "constant"
        if padded:
            fill_value(self.cval, data.samples.dtype)
        if not self.target.limited or window.size == 1:
            return
        # A circuit that chooses runs again if all its shots land on slots without a sample.
        repeats = bool(self.target.shots) and bool(
            window.size < window.slots
            or (padded and not np.isfinite(self.cval))
            or not data.real().all()
        )
        passes = zip(windows, self.method.passes, strict=True)
        self.target.admit(sum(n * p.circuits * (1 + (repeats and p.chooses)) for n, p in passes))
