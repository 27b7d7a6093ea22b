"""The hash that names windows, setups and samples. Stored journals depend on every detail here."""

import json
from hashlib import sha256
from typing import Any

import numpy as np


def digest(*parts: Any) -> str:
    """A hexadecimal SHA-256 of these arrays and JSON values, which is equal in every process."""
    return sha256(json.dumps(parts, sort_keys=True, default=_plain).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.hex()
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{value!r} has no stable name.")
    if array.dtype.char == "g":  # Some of a long double's bytes are padding, and hold anything.
        return [array.shape, [np.format_float_scientific(number) for number in array.flat]]
    little = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return [little.dtype.str, little.shape, sha256(little.tobytes()).hexdigest()]
