"""Ten more real plugins, with only their network clients replaced. See ``make test-plugins``."""

import socket
from contextlib import ExitStack
from dataclasses import astuple
from importlib import import_module

import numpy as np
import pennylane as qml
import pytest

import pennylane_qara as qara
from tests import oracles

PLUGINS = ["iqm", "aqt", "quantum_inspire", "pytket", "qulacs"]
PLUGINS += ["qrack", "monarq", "scaleway", "qdmi", "mqss"]
REMOTE = [name for name in PLUGINS if name not in ("qulacs", "qrack")]
SPIKY = np.array([10, 10, 10, 10, 90, 10, 10, 10])
MEAN = {"method": "mean", "shots": 400}
# The plugins' own use of older interfaces is theirs to mend. MonarQ's skips a step that raises.
pytestmark = pytest.mark.filterwarnings(
    "ignore::pennylane.exceptions.PennyLaneDeprecationWarning",
    "ignore::DeprecationWarning",
    "ignore::PendingDeprecationWarning",
    "ignore:.*max_candidates",
)
each_plugin = pytest.mark.parametrize("plugin", PLUGINS)


@pytest.fixture
def connect(monkeypatch, tmp_path):
    def refuse(*_, **__):
        pytest.fail("A test reached for the network.")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.chdir(tmp_path)  # MonarQ's plugin writes a log where it is imported.
    np.random.seed(0)  # noqa: NPY002 (Older plugins sample with it.)
    with ExitStack() as stack:

        def connected(plugin, faults=None):
            service = import_module(f"tests.plugins.services.{plugin}").Service(faults)
            stack.enter_context(service.connected())
            return service

        yield connected


@each_plugin
def test_the_qnode(plugin, connect):
    device = connect(plugin).device(5)
    circuit = qara.filter_qnode(device, 3, 4, shots=1000)
    assert circuit([5, 0, 15], 0) == pytest.approx([0.427, 0.541, 0.032], abs=0.06)
    circuit, values = qara.filter_qnode(device, 4, 4, shots=1000), [[5, 0, 15, 10], [15, 15, 0, 15]]
    expected = np.array([oracles.distribution(window, 0, 4) for window in values])
    assert circuit(values, 0) == pytest.approx(expected, abs=0.06)
    assert circuit(values[:1], 0) == pytest.approx(expected[:1], abs=0.06)


@each_plugin
def test_the_papers_form(plugin, connect):
    circuit = qara.filter_qnode(connect(plugin).device(6), 2, 2, form="paper", shots=1000)
    assert circuit([1, 3], 0) == pytest.approx(oracles.distribution([1, 3], 0, 2), abs=0.06)


@each_plugin
def test_a_gradient(plugin, connect):
    circuit = qara.filter_qnode(connect(plugin).device(2), 2, 3, shots=1000)
    slope = qml.jacobian(lambda r: circuit(np.array([1.0, 6.0]), r))(qml.numpy.array(2.0))
    above, below = (oracles.distribution([1, 6], 2 + step, 3) for step in (1e-4, -1e-4))
    assert slope == pytest.approx((above - below) / 2e-4, abs=0.02)


@each_plugin
def test_the_soft_filter(plugin, connect):
    options = {"scale": 4.0, "rounds": 1, "shots": 1000, "device": connect(plugin).device(4)}
    assert qara.soft_filter([1.0, 1.0, 7.0, 1.0, 1.0], 4, **options) == pytest.approx(1, abs=0.15)


@each_plugin
@pytest.mark.parametrize("method", ["robust", "feedback", "mean", "gated"])
def test_both_filters(plugin, method, connect):
    options = {"method": method, "shots": 400, "device": connect(plugin).device(4)}
    assert (qara.qara_filter(SPIKY, 4, **options) == 10).all()
    outputs = qara.StreamingFilter(4, **options).process(np.split(SPIKY, [5]))
    assert np.concatenate(list(outputs)).tolist() == [10] * len(SPIKY)


@each_plugin
def test_a_packed_and_journaled_hardware_cleans_a_spiky_signal(plugin, connect, tmp_path):
    clean = 100 + 20 * np.sin(np.arange(24) / 10) + np.random.default_rng(0).normal(size=24)
    hit, service = np.arange(24) % 12 == 5, connect(plugin)
    signal = clean + 80 * hit * np.resize([1, 1, 1, 1, -1], 24)

    def run(**budget):
        hardware = qara.Hardware(service.device(8), pack=2, journal=tmp_path / "journal", **budget)
        return *qara.qara_filter(signal, 4, shots=400, device=hardware, return_mask=True), hardware

    output, replaced, hardware = run()
    assert replaced.tolist() == hit.tolist()
    assert abs(output - clean).max() < 8
    assert not service.counts_jobs or astuple(hardware.spent) == service.billed
    assert np.array_equal(run(max_shots=0)[0], output)


@pytest.mark.parametrize("plugin", [name for name in PLUGINS if name != "qulacs"])
@pytest.mark.filterwarnings("ignore:.*cannot be reused")
@pytest.mark.filterwarnings("error:.*nothing shows")
def test_the_journal_tells_machines_apart(plugin, connect, tmp_path):
    def paid(machine):
        device = service.device(4, machine)
        hardware = qara.Hardware(device, calibrate=False, journal=tmp_path / "journal")
        qara.qara_filter([1, 5], 4, device=hardware, **MEAN)
        return hardware.spent.circuits

    service = connect(plugin)
    assert [paid(machine) for machine in (0, 1, 0, 1)] == [2, 2, 0, 0]
    assert b"no account" not in (tmp_path / "journal").read_bytes()


def test_pytket_keeps_its_crosstalk_where_the_journal_looks(connect):
    # The package would take a renamed attribute for no crosstalk.
    assert connect("pytket").device(2).target_device.pytket_backend._crosstalk_params is None


@pytest.mark.parametrize("plugin", [name for name in REMOTE if name not in ("iqm", "scaleway")])
def test_a_failed_job_loses_only_itself(plugin, connect, tmp_path):
    def run():
        hardware = qara.Hardware(service.device(4), journal=tmp_path / "journal")
        qara.qara_filter(SPIKY, 4, device=hardware, **MEAN)
        return hardware.spent

    service = connect(plugin, {9: "failed"})
    with pytest.raises(Exception, match="the job was lost"):
        run()
    assert run() == qara.Cost(circuits=2, shots=800, round_trips=2)


@pytest.mark.parametrize("plugin", [name for name in REMOTE if name != "mqss"])
def test_without_shots_nothing_is_submitted(plugin, connect):
    service = connect(plugin)
    with pytest.raises(ValueError, match="needs shots"):
        qara.filter_qnode(service.device(4), 4)([5, 0, 15, 10], 0)
    with pytest.raises(ValueError, match="needs shots"):
        qara.qara_filter(SPIKY, 4, device=service.device(4))
    assert not service.submitted


@pytest.mark.parametrize(("plugin", "options"), [("iqm", {"shots": 1024}), ("mqss", {})])
@pytest.mark.filterwarnings("ignore:No shots were given")
def test_hidden_default_shots_count(plugin, options, connect):
    service = connect(plugin)
    hardware = qara.Hardware(service.device(4, **options), max_shots=100)
    assert qara.estimate_cost(SPIKY, 4, method="mean", device=hardware).shots == 10 * 1024
    with pytest.raises(ValueError, match="10,240 shots, but 100"):
        qara.qara_filter(SPIKY, 4, method="mean", device=hardware)
    assert not service.submitted
    hardware.max_shots = None
    qara.qara_filter(SPIKY, 4, method="mean", device=hardware)
    assert hardware.spent.shots == service.billed[1] == 10 * 1024


@pytest.mark.parametrize("plugin", ["quantum_inspire", "monarq", "scaleway"])
def test_declared_limits_are_kept_to(plugin, connect):
    service = connect(plugin)
    with pytest.raises(ValueError, match=rf"pass shots={service.most_shots}\."):
        qara.qara_filter(SPIKY, 4, shots=service.most_shots + 1, device=service.device(4))
    assert not service.submitted


@pytest.mark.parametrize("wires", [[2, 0, 3, 1], list("abcd")])
def test_wire_labels_on_scaleway(wires, connect):
    circuit = qara.filter_qnode(connect("scaleway").device(wires), 4, 4, shots=20_000)
    assert circuit([5, 0, 15, 10], 0) == pytest.approx([0.335, 0.409, 0.079, 0.178], abs=0.015)


def test_a_wide_pack_is_read_by_counts_on_monarq(connect):
    hardware = qara.Hardware(connect("monarq").device(14), pack=7)
    output = qara.qara_filter(
        [0, 9] * 4, 2, method="feedback", reference=9, shots=9, device=hardware
    )
    assert output.tolist() == [0] * 8


@pytest.mark.parametrize("same_client", [False, True])
def test_a_second_device_does_not_take_the_jobs_of_the_first_on_monarq(same_client, connect):
    service = connect("monarq")
    first = service.device(4, 0)
    if same_client:
        options = {"client": first._client, "processing_config": first.processing_config}
        second, other = (
            qml.device("monarq.backup", wires=4, **options),
            ("https://0.invalid", "yukon"),
        )
    else:
        second, other = service.device(4, 1), ("https://1.invalid", "yamaska")
    qara.qara_filter([1], 4, device=first, **MEAN)
    qml.QNode(lambda: (qml.X(0), qml.probs([0]))[1], second, shots=10)()
    assert service.addresses == [("https://0.invalid", "yamaska"), other]


@each_plugin
@pytest.mark.filterwarnings("error:.*check_device")
def test_it_needs_no_check_and_passes_it(plugin, connect):
    qara.filter_qnode(device := connect(plugin).device(6), 4, shots=200)
    assert qara.check_device(device) is None
