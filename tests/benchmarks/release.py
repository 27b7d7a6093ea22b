"""An earlier release as a peer, from this repository's history, in a process of its own."""

import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

COMMIT = "d42da16"
"""The last one whose ``robust`` was compiled. Its first call takes most of a minute."""
_WORKER = """
import pickle, sys
from pennylane_qara import qara_filter
calls = []
while sys.stdin.buffer.peek():
    if isinstance(message := pickle.load(sys.stdin.buffer), int):
        qara_filter(*calls[message][0], **calls[message][1])
    else:
        calls.append(message)
    print(len(calls) - 1, flush=True)
"""


@contextmanager
def released():
    """A ``partial`` for that release's ``qara_filter``. The arguments are sent only once."""
    archive = ["git", "archive", COMMIT, "pennylane_qara"]
    files = subprocess.check_output(archive, cwd=Path(__file__).parents[2])
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], input=files, cwd=folder, check=True)
        with subprocess.Popen(
            [sys.executable, "-c", _WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": folder},
        ) as worker:

            def ask(message):
                pickle.dump(message, worker.stdin)
                worker.stdin.flush()
                return int(worker.stdout.readline())

            def prepared(*arguments, **options):
                number = ask((arguments, options))
                return lambda: ask(number)

            yield prepared
