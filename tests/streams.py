"""What the tests of streams share."""

import numpy as np
import pytest

METHODS = [{"method": "feedback"}, {"method": "mean"}, {"method": "robust", "tolerance": 5}]
each_method = pytest.mark.parametrize("options", METHODS, ids=lambda options: options["method"])


def streamed(stream, chunks):
    """Push each chunk, flush, and join the outputs."""
    return np.concatenate([*map(stream.push, chunks), stream.flush()])
