"""An upgrade, a Ctrl-C, a fork or a broken Numba never changes an output, and never loses one."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import pennylane_qara
from tests.filters.methods.test_compiling import CACHE_HITS, WARMED, run

with_signals = pytest.mark.skipif(sys.platform == "win32", reason="os.kill sends no Ctrl-C there.")
with_fork = pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere a fork is not safe.")

LONG = """
import warnings
compiling.PATIENCE = 0
signal = oracles.spiky(9000)
expected = oracles.nearest_filter(signal, 8, "mean")
stream = qara.StreamingFilter(8, method="mean")
"""


def test_code_that_was_compiled_from_other_sources_never_runs(tmp_path):
    package = tmp_path / "pennylane_qara"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(pennylane_qara.__file__).parent, package, ignore=ignore)
    # The kernel inlines a function of a new file, which reads a constant from outside the filters.
    (constant := package / "first.py").write_text("FIRST = 1\n")
    (package / "filters" / "second.py").write_text("""
from ..first import FIRST
from .compiling import inlined
@inlined
def second():
    return FIRST + 1
""")
    (package / "filters" / "third.py").write_text("""
from .compiling import Kernel
from .second import second
@Kernel
def third():
    return second() + 1
""")
    loading = "from pennylane_qara.filters.third import third\n"
    running = """
loop = third.loop_for((), None, 0, compiling.ALWAYS)
print(loop(), sum(loop.stats.cache_hits.values()))
"""
    upgrade = f"open({str(constant)!r}, 'w').write('FIRST = 10')\n"
    path = os.pathsep.join([str(tmp_path), os.getcwd()])
    environment = {"PYTHONPATH": path, "PYTHONSAFEPATH": "1", "NUMBA_CACHE_DIR": ""}
    # The first process compiles the old sources, although they have been replaced by then.
    assert run(loading + upgrade + running, **environment) == "3 0\n"
    assert run(loading + running, **environment) == "12 0\n"
    assert run(loading + running, **environment) == "12 1\n"


def test_a_cache_under_the_loops_plain_name_is_never_used(tmp_path):
    # Release 0.2.0 left such a cache, and Numba would take it for as long as mean.py is the same.
    as_released = """
from pennylane_qara.filters.methods.mean import _loop
_loop._function.__qualname__ = "_loop"
"""
    assert run(as_released + WARMED + CACHE_HITS, NUMBA_CACHE_DIR=str(tmp_path)) == "0\n"
    assert list(tmp_path.rglob("mean._loop-*.nbi"))
    assert run(WARMED + CACHE_HITS, NUMBA_CACHE_DIR=str(tmp_path)) == "0\n"


@with_signals
@pytest.mark.parametrize("call", ["stream.warm_up()", "stream.push(signal[stream.received :])"])
def test_ctrl_c_reaches_the_user_at_once_and_leaves_numba_whole(call, tmp_path):
    code = f"""
import signal as signals, time
signals.signal(signals.SIGINT, signals.default_int_handler)
moments = ["llvmlite.binding", "numba.core.typing", "numba.np.ufunc", "numba.cpython.charseq"]
# Python ignores an exception in these two, of which LLVM calls the second.
moments += ["__del__", "_raw_object_cache_notify"]
seen, total = threading.Semaphore(0), len(moments)

def interrupt(moment):
    if moment in moments:
        moments.remove(moment)
        time.sleep(0.1)
        os.kill(os.getpid(), signals.SIGINT)
        assert seen.acquire(timeout=60)

def on_import(event, arguments):
    if event == "import":
        interrupt(arguments[0])
        if arguments[0] == "numba.cpython.charseq":
            sys.setprofile(on_call)

def on_call(frame, *_):
    interrupt(frame.f_code.co_name)
    if not moments:
        sys.setprofile(None)

sys.addaudithook(on_import)
interrupts = 0
while True:
    try:
        early = {call}
        break
    except KeyboardInterrupt:
        interrupts += 1
        seen.release()
assert (moments, interrupts) == ([], total), moments
outputs = [] if early is None else [early]
outputs += [stream.push(signal[stream.received :]), stream.flush()]
assert np.array_equal(np.concatenate(outputs), expected)
assert np.array_equal(qara.qara_filter(signal, 8, method="mean"), expected)
import numba
print(numba.njit(lambda x: x + 1)(1), threading.active_count())
"""
    assert run(LONG + code + CACHE_HITS, NUMBA_CACHE_DIR=str(tmp_path)) == "2 1\n0\n"


FAULTS = {
    "ModuleNotFoundError": "sys.modules['numba'] = None",
    "MemoryError": """
import numba.core.event as events
class Failing(events.Listener):
    def on_start(self, event):
        raise MemoryError
    on_end = on_start
events.register("numba:compiler_lock", Failing())
""",
    # The user's own import is cut short, and leaves Numba's modules half made.
    "AttributeError": """
def cut(event, arguments):
    if event == "import" and arguments[0] == "numba.core.typing" and not cuts:
        cuts.append(event)
        raise KeyboardInterrupt
cuts = []
sys.addaudithook(cut)
try:
    import numba
except KeyboardInterrupt:
    pass
""",
}


@pytest.mark.parametrize("cause", FAULTS)
def test_if_numba_fails_the_plain_loop_takes_over_with_one_warning(cause):
    code = f"""
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    assert np.array_equal(np.append(stream.push(signal), stream.flush()), expected)
    (other := qara.StreamingFilter(8)).warm_up()
    check(other, "feedback")
(warning,) = caught
print(warning.filename, "without Numba" in str(warning.message), {cause!r} in str(warning.message))
"""
    assert run(LONG + FAULTS[cause] + code) == "<string> True True\n"


def test_that_warning_loses_no_output_if_it_is_an_error():
    code = """
sys.modules["numba"] = None
warnings.simplefilter("error", UserWarning)
try:
    stream.push(signal)
except UserWarning:
    print(np.array_equal(np.append(stream.push([]), stream.flush()), expected))
"""
    assert run(LONG + code) == "True\n"


@with_fork
@pytest.mark.parametrize("moment", ["numba.np.ufunc", "numba.cpython.charseq"])
def test_a_process_that_is_forked_while_numba_loads_or_compiles_runs(moment):
    code = f"""
inside, forked = threading.Event(), threading.Event()
def pause(event, arguments):
    if event == "import" and arguments[0] == {moment!r}:
        inside.set()
        forked.wait()
sys.addaudithook(pause)

def child():
    with warnings.catch_warnings(record=True) as caught:
        assert np.array_equal(np.append(stream.push(signal), stream.flush()), expected)
    print(["forked" in str(warning.message) for warning in caught], flush=True)

warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
fork = multiprocessing.get_context("fork")
(thread := threading.Thread(target=stream.warm_up)).start()
inside.wait()
(process := fork.Process(target=child, daemon=True)).start()
forked.set()
process.join(120)
thread.join()
# A later child has nothing to fear, and so no warning.
(process := fork.Process(target=child, daemon=True)).start()
process.join(120)
"""
    assert run(LONG + code) == "[True]\n[]\n"


def test_a_thread_that_outlives_the_main_one_still_compiles():
    code = """
from pennylane_qara.filters.methods.mean import _loop
def later():
    threading.main_thread().join()
    stream.warm_up()
    print(len(_loop._compiled[True].signatures))
threading.Thread(target=later).start()
"""
    assert run(LONG + code) == "1\n"


LARGE = """
large = oracles.spiky(20_000)
def filters_a_large_array():
    outputs = qara.qara_filter(large, 8, method="mean")
    return np.array_equal(outputs, oracles.nearest_filter(large, 8, "mean"))
"""


def test_a_large_array_is_filtered_without_numba():
    code = """
sys.modules["numba"] = None
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    print(filters_a_large_array(), len(caught))
"""
    assert run(LONG + LARGE + code) == "True 1\n"


@with_signals
def test_ctrl_c_while_threads_are_counted_leaves_numba_whole():
    code = """
import signal as signals
signals.signal(signals.SIGINT, signals.default_int_handler)
def interrupt(event, arguments):
    if event == "import" and arguments[0] == "numba.core.typing" and not sent:
        sent.append(os.kill(os.getpid(), signals.SIGINT))
sent = []
sys.addaudithook(interrupt)
try:
    qara.qara_filter(large, 8)
except KeyboardInterrupt:
    print(filters_a_large_array())
"""
    assert run(LONG + LARGE + code) == "True\n"
