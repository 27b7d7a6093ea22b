"""Only the paper's methods are ever compiled, only for much work, and with no other result."""

import subprocess
import sys

import numpy as np
import pytest

from pennylane_qara import StreamingFilter, _compiling, qara_filter
from pennylane_qara.filters.methods.feedback import Feedback
from pennylane_qara.filters.methods.mean import Mean
from tests import oracles
from tests.filters.test_stream import streamed

SMALL_CALLS = """
import sys, numpy as np, pennylane_qara as qara
for method in ("robust", "mean", "feedback"):
    for dtype, base in (("f8", 0), ("f4", 0), ("g", 0), ("u1", 0), ("?", 0), ("i8", 2**60)):
        data = (np.arange(100) % 7 + base).astype(dtype)
        qara.qara_filter(data, 8, method=method)
        qara.qara_filter(data.reshape(10, 10), 3, method=method, shots=16)
        qara.qara_filter(data[:6], 4, method=method, device="lightning.qubit")
        list(qara.StreamingFilter(8, method=method).process(data))
print("numba" in sys.modules)
"""


def test_small_inputs_and_devices_do_not_even_load_numba():
    assert subprocess.check_output([sys.executable, "-c", SMALL_CALLS], text=True) == "False\n"


def test_a_kernel_is_compiled_once_it_has_had_enough_work():
    kernel = _compiling.Kernel(lambda: 7)
    forms = [kernel.for_work(_compiling.PATIENCE * 2 // 5, "floats") for _ in range(4)]
    assert [form is kernel.interpreted for form in forms] == [True, True, False, False]
    assert kernel.for_work(1, "wide integers") is kernel.interpreted


@pytest.mark.parametrize("method", [Mean, Feedback])
@pytest.mark.parametrize("shots", [None, 1, 9])
@pytest.mark.parametrize("size", [8, 5, (3, 3)])
@pytest.mark.parametrize("wide", [False, True])
def test_compiled_loops_equal_interpreted_ones(method, shots, size, wide, monkeypatch):
    data = oracles.spiky((20, 30) if size == (3, 3) else 600, missing=0.1 * (not wide))
    data = data.astype(np.int64) + 2**60 if wide else data
    options = {"method": method.__name__.lower(), "shots": shots, "seed": 0}
    results = []
    for patience in (np.inf, -1):
        monkeypatch.setattr(_compiling, "PATIENCE", patience)
        results.append(qara_filter(data, size, **options))
        if data.ndim == 1:
            results.append(streamed(StreamingFilter(size, **options), data.tolist()))
    for result in results[1:]:
        np.testing.assert_array_equal(result, results[0])
