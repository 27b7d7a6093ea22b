"""What a release offered keeps working. The files here were written by release 0.1.0."""

import inspect
import json
import pickle
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pennylane as qml
import pytest

import pennylane_qara as qara
from pennylane_qara.cli import main
from tests.circuits import TEMPLATES, unitary

HERE = Path(__file__).parent
RELEASE = json.loads((HERE / "0.1.0.json").read_text())


@pytest.mark.parametrize(("name", "released"), RELEASE["signatures"].items())
def test_arguments_keep_their_names_places_and_defaults(name, released):
    found = resolve_name(f"pennylane_qara.{name}")
    now = dict(inspect.signature(found.__init__ if inspect.isclass(found) else found).parameters)
    order = list(now)
    for place, (argument, kind, *default) in enumerate(released):
        parameter = now.pop(argument)
        assert parameter.kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or order[place] == argument
        assert default in ([], [repr(parameter.default)])
    assert all(added.default is not added.empty for added in now.values())


def test_the_device_and_the_streams_properties():
    assert type(qml.device("qara.qubit")) is resolve_name("pennylane_qara.device.QaraQubit")
    stream = qara.StreamingFilter(reference=3)
    assert (stream.reference, stream.received) == (3, 0)


@pytest.mark.parametrize("flag", RELEASE["flags"])
def test_flags(flag, tmp_path):
    values = {"--shots": 999, "--seed": 0, "--tolerance": 5, "--compare": tmp_path / "figure.png"}
    source, target = tmp_path / "in.npy", tmp_path / "out.npy"
    np.save(source, np.pad([[200]], 4, constant_values=7))
    value = (RELEASE["flags"] | values)[flag]
    assert main([str(source), str(target), flag, str(value)]) == 0
    assert (np.load(target) == 7).all()


@pytest.mark.parametrize(("options", "output"), RELEASE["seeded outputs"])
def test_a_seed_draws_the_same_shots(options, output):
    assert qara.qara_filter(RELEASE["input"], 5, seed=7, **options).tolist() == output


def test_pickled_templates_load_and_run():
    for name, old in pickle.loads((HERE / "0.1.0-templates.pickle").read_bytes()).items():
        new = TEMPLATES[name](list(range(6)))
        qml.assert_equal(old, new)
        assert np.allclose(unitary(old), unitary(new))
