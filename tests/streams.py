"""What the tests of streams share."""

import numpy as np
import pytest

METHODS = [{"method": name} for name in ("feedback", "mean", "gated")]
METHODS.append({"method": "robust", "tolerance": 5})
each_method = pytest.mark.parametrize("options", METHODS, ids=lambda options: options["method"])


def enough(shots, options):
    """These shots, or where ``gated`` would refuse so few, enough for a window of 16."""
    return shots and (max(shots, 64) if options["method"] == "gated" else shots)


def at_size_2(options):
    """These options, with the window moved if ``gated`` would find no sample after its centre."""
    return options | {"origin": -1} if options["method"] == "gated" else options


def taken(size, axes, method):
    """This window for data with so many axes, or for ``gated`` its part along the last axis."""
    return (1,) * (axes - 1) + (int(np.ravel(size)[-1]),) if method == "gated" and axes else size


def streamed(stream, chunks):
    """Push each chunk, flush, and join the outputs."""
    return np.concatenate([*map(stream.push, chunks), stream.flush()])
