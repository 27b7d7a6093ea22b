"""What a release offered keeps working. The files here were written by the releases themselves.

Those named ``0.1.0`` come from commit 29ef107. ``0.1.0-hardware`` adds what d42da16 brought,
``0.1.0-channels`` what ad62d79 did, and ``0.1.0-loop`` what 9a253b2 did. ``0.2.0`` is 2ca7b79.
"""

import inspect
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import block_diag

import pennylane_qara as qara
from pennylane_qara.cli import main
from tests import oracles
from tests.circuits import TEMPLATES, unitary
from tests.streams import streamed

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))}
INPUT = RELEASES["0.1.0"]["input"]
FLAGS = {flag: value for release in RELEASES.values() for flag, value in release["flags"].items()}
SIGNATURES = [item for release in RELEASES.values() for item in release["signatures"].items()]
SEEDED = [row for release in RELEASES.values() for row in release["seeded outputs"]]
JOURNALED = [
    (name, *call) for name in RELEASES for call in RELEASES[name].get("journaled calls", [])
]


@pytest.mark.parametrize(("name", "released"), SIGNATURES)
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


@pytest.mark.parametrize("flag", FLAGS)
def test_flags(flag, tmp_path):
    values = {"--shots": 999, "--seed": 0, "--tolerance": 5, "--compare": tmp_path / "figure.png"}
    values["--mask"] = tmp_path / "mask.npy"
    source, target = tmp_path / "in.npy", tmp_path / "out.npy"
    np.save(source, np.pad([[200]], 4, constant_values=7))
    value = (FLAGS | values)[flag]
    assert main([str(source), str(target), flag, str(value)]) == 0
    assert (np.load(target) == 7).all()


@pytest.mark.parametrize(("options", "output"), SEEDED)
def test_a_seed_draws_the_same_shots(options, output):
    assert qara.qara_filter(INPUT, 5, seed=7, **options).tolist() == output


def unpickled(name):
    return pickle.loads((HERE / f"{name}.pickle").read_bytes())


def test_pickled_templates_load_and_run():
    later = [unpickled(name)["templates"] for name in ("0.1.0-channels", "0.1.0-loop", "0.2.0")]
    first = unpickled("0.1.0-templates")
    for name, old in [item for some in (first, *later) for item in some.items()]:
        new = TEMPLATES[name](list(range(6)))
        qml.assert_equal(old, new)
        assert np.allclose(unitary(old), unitary(new))


def test_other_pickles_load_and_run():
    old = unpickled("0.1.0-hardware")
    qml.assert_equal(old["herald"], qara.Herald([0, 1], [2, 3]))
    landed = oracles.distribution([5, 0, 15, 0], 0, 4)[:3]
    assert old["qnode"]([5, 0, 15], 0) == pytest.approx(landed / landed.sum())
    assert qara.qara_filter([1, 1, 9, 1], 4, method="mean", device=old["hardware"]).max() == 1
    assert old["hardware"].spent == qara.Cost(circuits=4, shots=0, round_trips=2)


def test_the_third_releases_pickles_load_and_run():
    old = unpickled("0.1.0-channels")
    assert old["qnode"]([5, 0, 15, 10], 0) == pytest.approx(oracles.TABLE[0][-1], abs=1e-6)
    assert np.allclose(unitary(old["controlled"])[4:, 4:], oracles.rotation(0.7, 2))
    hardware = old["hardware"]
    assert (hardware.label, hardware.couplings[-1], hardware.spent) == (
        "bench",
        (6, 7),
        old["cost"],
    )
    assert qara.qara_filter([1, 1, 9, 1], 4, method="mean", device=hardware).max() == 1
    assert hardware.spent.circuits == 2 * old["cost"].circuits


@pytest.mark.parametrize("release", ["0.1.0-loop", "0.2.0"])
def test_the_later_releases_pickles_load_and_run(release):
    old = unpickled(release)
    assert old["qnode"]([5, 0, 15, 10], 0) == pytest.approx(oracles.TABLE[0][-1], abs=1e-6)
    for name, controlled in old["controlled"].items():
        plain = unitary(TEMPLATES[name](list(range(6))))
        assert np.allclose(unitary(controlled), block_diag(np.eye(len(plain)), plain))
    assert qara.qara_filter([1, 1, 9, 1], 4, method="mean", device=old["hardware"]).max() == 1
    assert old["hardware"].spent.circuits == 2 * old["cost"].circuits


def test_the_output_folder_flag(tmp_path):
    np.save(tmp_path / "in.npy", np.pad([[200]], 4, constant_values=7))
    assert main([str(tmp_path / "in.npy"), "--output-dir", str(tmp_path / "out")]) == 0
    assert (np.load(tmp_path / "out" / "in.npy") == 7).all()


def test_the_properties_of_hardware(tmp_path):
    given = {"pack": 2, "lookahead": 3, "calibrate": False, "max_shots": 9}
    given |= {"device": "default.qubit", "journal": tmp_path / "journal"}
    hardware = qara.Hardware(**given)
    assert {name: getattr(hardware, name) for name in given} == given


@pytest.mark.parametrize(("release", "wrapping", "options", "cuts", "output"), JOURNALED)
def test_a_journaled_call_is_still_free(release, wrapping, options, cuts, output, tmp_path):
    if options["method"] == "robust" and np.finfo(np.longdouble).nmant != 63:
        pytest.skip("These journals have angles that were rounded from an 80-bit long double.")
    path = shutil.copy(HERE / f"{release}.sqlite", tmp_path)
    data, hardware = INPUT[:10], qara.Hardware(**wrapping, journal=path, max_shots=0)
    if "channels" in options:
        data = np.reshape(data, (-1, options["channels"]))
    if cuts is None:
        result = qara.qara_filter(data, 3, device=hardware, **options)
    else:
        result = streamed(qara.StreamingFilter(3, device=hardware, **options), np.split(data, cuts))
    assert (result.tolist(), hardware.spent) == (output, qara.Cost())


def test_a_released_hardware_that_holds_unwritten_rows_finds_their_class():
    row = pickle.loads(b"cpennylane_qara.execution.journal\nRow\n.")
    assert row._fields == ("circuit", "setup", "samples", "time", "readout")


def test_a_released_pickle_loads_before_anything_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['hardware'].label)"
    content = (HERE / "0.1.0-channels.pickle").read_bytes()
    assert subprocess.check_output([sys.executable, "-c", code], input=content).strip() == b"bench"
