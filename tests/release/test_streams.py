"""Streams that the releases pickled, at size 5 and after the first 12 samples of ``INPUT``."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import pennylane_qara as qara
from pennylane_qara.filters import stream as module
from tests.streams import streamed

HERE = Path(__file__).parent
INPUT = json.loads((HERE / "0.1.0.json").read_text())["input"]


@pytest.mark.parametrize(("method", "returned"), [("feedback", 10), ("mean", 10), ("robust", 0)])
def test_a_stream_of_the_last_release_resumes(method, returned):
    stream = pickle.loads((HERE / "0.2.0-streams.pickle").read_bytes())[method]
    expected = qara.qara_filter(INPUT, 5, method=method)[returned:]
    assert np.array_equal(streamed(stream, INPUT[12:]), expected)


@pytest.mark.parametrize("release", ["0.1.0-channels", "0.1.0-loop"])
def test_an_older_stream_gets_an_error_that_names_the_versions(release):
    with pytest.raises(pickle.UnpicklingError, match=rf"0\.1\.0 .*version {qara.__version__}"):
        pickle.loads((HERE / f"{release}-stream.pickle").read_bytes())


def test_so_does_a_stream_from_a_later_version(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(module, "_LAYOUT", "7.0.0")
        content = pickle.dumps(qara.StreamingFilter())
    with pytest.raises(pickle.UnpicklingError, match=r"7\.0\.0"):
        pickle.loads(content)
