"""A stream goes on while its loop is compiled, and its process may exit or fork at any moment."""

import os
import subprocess
import sys

import pytest

# It pushes single samples and chunks by turns, and checks the outputs at the end.
PRELUDE = """
import gc, os, sys, threading, time
import numpy as np
import pennylane_qara as qara
from pennylane_qara import _background, _compiling
from pennylane_qara.filters.methods.mean import _loop as kernel
from tests import oracles

_compiling.PATIENCE = 2**12
signal = oracles.spiky(101)
stream, outputs = qara.StreamingFilter(8, method="mean"), []
settings = gc.isenabled(), sys.getswitchinterval()

def push_until(condition):
    for _ in range(4000):
        outputs.extend([stream.push(signal[0]), stream.push(signal[1:])])
        if condition():
            return
        time.sleep(0.02)
    sys.exit("It never happened.")

def check():
    whole = np.tile(signal, len(outputs) // 2)
    expected = oracles.nearest_filter(whole, 8, "mean")
    assert np.array_equal(np.concatenate([*outputs, stream.flush()]), expected)
"""
NO_PROCESS = "sys.executable = os.path.join(os.devnull, 'python')"
LOADING = "threading.active_count() > 1"


def run(code, cache=None):
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    command = [sys.executable, "-c", PRELUDE + code]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_another_process_compiles_and_a_thread_only_loads(tmp_path):
    code = """
importers = []
sys.addaudithook(
    lambda event, args: event == "import" and args[0] == "numba"
    and importers.append(threading.current_thread().name)
)
push_until(lambda: kernel._ready)
for _ in range(3):
    push_until(lambda: True)
check()
assert settings == (gc.isenabled(), sys.getswitchinterval()) and threading.active_count() == 1
stats = kernel._compiled.stats
print(importers, sum(stats.cache_hits.values()), sum(stats.cache_misses.values()))
"""
    assert run(code, tmp_path) == "['pennylane-qara'] 1 0\n"


@pytest.mark.skipif(os.name != "posix", reason="It asks for a process by signal 0.")
def test_an_exit_leaves_no_process_behind(tmp_path):
    code = """
push_until(lambda: _background._preparations)
print(_background._preparations[0]._process.pid)
"""
    with pytest.raises(ProcessLookupError):
        os.kill(int(run(code, tmp_path)), 0)


def test_an_exit_while_the_thread_loads():
    assert run(f"{NO_PROCESS}\npush_until(lambda: {LOADING})\nprint('exit')") == "exit\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It forks.")
@pytest.mark.parametrize(
    ("setup", "moment"), [("", "_background._preparations"), (NO_PROCESS, LOADING)]
)
def test_both_sides_of_a_fork_reach_the_compiled_loop(setup, moment):
    code = f"""
import warnings
warnings.simplefilter("ignore", DeprecationWarning)  # Python 3.12 counts the threads of BLAS.
{setup}
push_until(lambda: {moment})
child = os.fork()
push_until(lambda: kernel._ready)
check()
if child:
    print(os.waitpid(child, 0)[1])
"""
    assert run(code) == "0\n"


def test_the_thread_does_it_all_if_no_process_can_start():
    code = f"""
{NO_PROCESS}
push_until(lambda: kernel._ready)
check()
print(_background._preparations[0]._process)
"""
    assert run(code) == "None\n"
