"""Resuming a paid call never moves the bill, drops a job in silence, or gets stuck."""

import shutil
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from copy import copy, deepcopy
from itertools import count
from pathlib import Path
from threading import Barrier

import pytest
from botocore.exceptions import ClientError
from qiskit_ibm_runtime import Session
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError

import pennylane_qara as qara
from tests.execution.test_journal import rows
from tests.integrations.ibm import FOREIGN, FREE, IBM, PAID, Cloud
from tests.integrations.network import Reply
from tests.integrations.services import Braket, s3_error
from tests.integrations.test_collecting import FORTE, GARNET, Site, each_kind

DATA = [30, 30, 30, 120, 30, 30]
UNDISTURBED = 8
"""The circuits of ``run``: two for the calibration, and one for each sample. They make 4 jobs."""
pytestmark = [
    pytest.mark.usefixtures("offline"),
    pytest.mark.filterwarnings(
        "error::UserWarning", "ignore::DeprecationWarning:(?!pennylane_qara)"
    ),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal"


def run(device, journal, data=DATA, **changes):
    wrapped = isinstance(device, qara.Hardware)
    hardware = device if wrapped else qara.Hardware(device, journal=journal)
    options = {"method": "mean", "shots": 200, "batch_size": 2} | changes
    return qara.qara_filter(data, 4, device=hardware, **options).tolist()


def interrupt(service, job, device, journal):
    service.troubles[job] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        run(device, journal)


def on_ibm(cloud, instance=None, **options):
    return cloud.device(4, cloud.backend(instance=instance, **options))


def state_of(*objects):
    """The objects' attributes, and the items of those that are containers, each by identity."""
    return [
        {name: (id(value), copy(value) if type(value) in (dict, list) else None)}
        for one in objects
        for name, value in vars(one).items()
    ]


def ibm_state_of(device):
    # A back end works out its target and its couplings when they are first asked for.
    assert device.backend.target
    assert device.backend.coupling_map
    options = deepcopy([device._kwargs, device._transpile_args])
    return options, state_of(device, device.backend, device.backend.service)


@pytest.mark.parametrize("owner", [FREE, PAID])
@pytest.mark.parametrize("pinned", [None, FREE, PAID])
def test_a_job_is_collected_from_its_instance_and_the_bill_stays_with_the_users(
    owner, pinned, path
):
    cloud = Cloud(IBM())
    interrupt(cloud, 2, on_ibm(cloud, owner), path)
    before = ibm_state_of(device := on_ibm(cloud, pinned))
    assert run(device, path) == [30] * 6
    assert ibm_state_of(device) == before
    assert [instance for instance, _ in cloud.jobs.values()] == [owner] * 2 + [pinned or FREE] * 2
    assert cloud.machine.billed[0] == UNDISTURBED


@pytest.mark.parametrize("owner", [FREE, PAID])
def test_a_job_that_is_gone_is_paid_again_on_the_users_instance(owner, path):
    cloud = Cloud(IBM())
    interrupt(cloud, 2, on_ibm(cloud, owner), path)
    cloud.jobs.clear()
    before = ibm_state_of(device := on_ibm(cloud))
    with pytest.warns(UserWarning, match="job-2 is gone"):
        run(device, path)
    assert ibm_state_of(device) == before
    assert [instance for instance, _ in cloud.jobs.values()] == [FREE] * 3


def test_a_device_in_a_session_keeps_its_options(path):
    cloud = Cloud(IBM())
    backend = cloud.backend()
    options = {"twirling": {"enable_measure": True}, "environment": {"job_tags": ["mine"]}}
    device = cloud.device(4, backend, session=Session(backend), optimization_level=1, **options)
    before = ibm_state_of(device), state_of(device.session)
    interrupt(cloud, 2, device, path)
    assert run(device, path) == [30] * 6
    assert (ibm_state_of(device), state_of(device.session)) == before


@each_kind
def test_a_job_that_is_still_running_is_waited_for(kind, path):
    class Slow(dict):
        def get(self, number):
            return "RUNNING" if number == 2 and next(polls) < 3 else None

    site, polls = Site(kind), count()
    device = site.device(4, **{} if site.is_ibm else {"poll_interval_seconds": 0.01})
    interrupt(site.service, 2, device, path)
    site.service.troubles = Slow()
    assert run(device, path) == [30] * 6
    assert next(polls) > 3
    assert site.machine.billed[0] == UNDISTURBED


def test_the_owner_is_the_active_instance_and_not_the_back_ends(path):
    cloud = Cloud(IBM())
    device = on_ibm(cloud)
    device.backend.service.backend(cloud.machine.name, instance=PAID)
    interrupt(cloud, 2, device, path)
    run(on_ibm(cloud), path)
    assert (cloud.jobs["job-2"][0], cloud.machine.billed[0]) == (PAID, UNDISTURBED)


@pytest.mark.parametrize("owner", [FREE, PAID])
def test_a_job_whose_instance_is_down_is_not_gone(owner, path):
    cloud = Cloud(IBM())
    interrupt(cloud, 2, on_ibm(cloud, owner), path)
    before = ibm_state_of(device := on_ibm(cloud))
    cloud.down.add(owner)
    with pytest.raises(RequestsApiError, match=r"not read: job-2\..*Hardware\.abandon"):
        run(device, path)
    assert (len(cloud.requests), ibm_state_of(device)) == (2, before)
    cloud.down.clear()
    run(device, path)
    assert cloud.machine.billed[0] == UNDISTURBED


def test_a_job_of_another_account_is_not_gone(path):
    cloud = Cloud(IBM())
    interrupt(cloud, 2, on_ibm(cloud), path)
    cloud.instances = [FOREIGN]
    with pytest.raises(RuntimeError, match=f"job-2 belongs to {FREE}"):
        run(on_ibm(cloud), path)
    assert len(cloud.requests) == 2


@pytest.fixture
def released(path):
    """A service, and in ``path`` a journal that waits for its job-2 and names no instance.

    Release 9a253b2 wrote that file, as ``interrupt`` does. Never write it again.
    """
    cloud = Cloud(IBM())
    interrupt(cloud, 2, on_ibm(cloud), None)
    shutil.copy(Path(__file__).with_name("journal-3.sqlite"), path)
    assert b"instance" not in rows(path, "jobs")[0][4]
    return cloud


@pytest.mark.parametrize("owner", [FREE, PAID])
@pytest.mark.parametrize("pinned", [None, FREE, PAID])
def test_a_receipt_without_an_instance_is_collected_from_any(owner, pinned, released, path):
    released.jobs["job-2"] = owner, released.jobs["job-2"][1]
    before = ibm_state_of(device := on_ibm(released, pinned))
    released.down = {FREE, PAID} - {owner, pinned or FREE}
    assert run(device, path) == [30] * 6
    assert (released.machine.billed[0], ibm_state_of(device)) == (UNDISTURBED, before)


@pytest.mark.parametrize("down", [True, False])
def test_a_receipt_without_an_instance_is_never_taken_for_gone(down, released, path):
    before = ibm_state_of(device := on_ibm(released))
    released.down = {PAID} if down else set()
    del released.jobs["job-2"]
    with pytest.raises(RuntimeError, match=r"(?s)job-2 belongs to an unknown.*Hardware\.abandon"):
        run(device, path)
    assert (len(released.requests), ibm_state_of(device)) == (2, before)
    qara.Hardware(device, journal=path).abandon("job-2")
    assert run(device, path) == [30] * 6


@pytest.mark.parametrize("elsewhere", ["account", "region"])
def test_a_task_of_another_account_or_region_is_not_gone(elsewhere, path):
    service = Braket(GARNET)
    service.arn = service.arn.replace("us-east-1", "")  # Like a simulator's, it fits any region.
    interrupt(service, 2, service.device(4), path)
    account, region = service.account, "us-west-2" if elsewhere == "region" else "us-east-1"
    if elsewhere == "account":
        service.account = "210987654321"
    with pytest.raises(RuntimeError, match="task-2 belongs to another region or account"):
        run(service.device(4, region), path)
    service.account = account
    run(service.device(4), path)
    assert service.billed[0] == UNDISTURBED


@pytest.mark.parametrize("kind", ["program sets", "single tasks", "parallel tasks"])
def test_a_braket_device_is_left_as_it_was(kind, path):
    site = Site(kind)
    device = site.device(4)
    objects = device, device._device, device._device.aws_session
    before = state_of(*objects)
    interrupt(site.service, 3, device, path)
    run(device, path)
    assert state_of(*objects) == before


@each_kind
@pytest.mark.parametrize("door", ["array", "stream"])
def test_a_calibration_that_waited_a_day_is_named(kind, door, path, monkeypatch):
    site = Site(kind)
    hardware = qara.Hardware(site.device(4), journal=path)
    stream = qara.StreamingFilter(4, method="mean", shots=200, device=hardware)
    call = stream.push if door == "stream" else lambda _: run(hardware, path)
    site.troubles[1] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        call(DATA)
    tomorrow = time.time() + 25 * 60 * 60
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    with pytest.warns(UserWarning, match=f"never read.*{site.id_of(1)}") as caught:
        assert set(call([])) == {30}
    assert [warning.filename for warning in caught if warning.category is UserWarning] == [__file__]
    assert not rows(path, "jobs")


def test_a_calibration_of_other_qubits_is_named_before_any_job(path):
    class Retuned(Cloud):
        spoilt = None

        def backend_properties(self, name):
            raw = super().backend_properties(name)
            for value in raw["qubits"][self.spoilt] if self.spoilt is not None else ():
                if value["name"] == "readout_error":
                    value["value"] = 0.5
            return raw

    cloud = Retuned(IBM())
    interrupt(cloud, 1, on_ibm(cloud), path)
    cloud.spoilt = cloud.machine.measured[0][0]
    with pytest.raises(UserWarning, match=r"never read.*job-1"):
        run(device := on_ibm(cloud), path)
    assert len(cloud.requests) == 1
    qara.Hardware(device, journal=path).abandon("job-1")
    assert run(device, path) == [30] * 6
    assert cloud.spoilt not in cloud.machine.measured[-1]


@pytest.mark.parametrize("job", [1, 2])
@pytest.mark.parametrize("change", [{"shots": 300}, {"method": "robust"}, {"scale": 500}])
def test_a_job_that_a_changed_call_passes_over_is_named_and_kept(job, change, path):
    warnings.filterwarnings("ignore", ".*holds results")
    service, data = Braket(GARNET), [30, 31, 33, 120, 32, 30]
    service.troubles[job] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        run(service.device(4), path, data)
    with pytest.warns(UserWarning, match=f"never read.*task-{job}"):
        run(service.device(4), path, data, **change)
    run(hardware := qara.Hardware(service.device(4), journal=path), path, data)
    assert hardware.spent.circuits == UNDISTURBED - 2 * job


@pytest.mark.parametrize("kind", ["ibm", "program sets"])
def test_two_threads_that_resume_one_journal_pay_once(kind, path):
    def resume(device):
        together.wait()
        return run(device, path)

    site, together = Site(kind), Barrier(2)
    interrupt(site.service, 2, site.device(4), path)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(resume, [site.device(4), site.device(4)])) == [[30] * 6] * 2
    assert site.machine.billed[0] == UNDISTURBED


@pytest.mark.parametrize("code", ["AccessDenied", "InvalidObjectState"])
def test_a_task_that_cannot_be_read_is_abandoned_alone(code, path):
    site = Site("parallel tasks")
    site.service.bad_reads[5] = s3_error(403, code)
    hardware = qara.Hardware(site.device(4), journal=path, max_shots=2 * 256 + 6 * 200)
    site.troubles[6] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        run(hardware, path)
    for _ in range(2):
        with pytest.raises(ClientError, match=rf"not read: {site.id_of(5)}\..*Hardware\.abandon"):
            run(hardware, path)
    results, spent = rows(path), hardware.spent
    hardware.abandon(site.id_of(5))
    assert [job for job, *_ in rows(path, "jobs")] == [site.id_of(6)]
    assert (rows(path), hardware.spent) == (results, spent)
    with pytest.raises(ValueError, match=r"could take 600 shots, but 400 of.*hold 200"):
        run(hardware, path)
    hardware.max_shots += 200
    assert run(hardware, path) == [30] * 6
    assert site.machine.billed[0] == UNDISTURBED + 1


def test_a_task_whose_result_was_deleted_is_gone(path):
    service = Braket(GARNET)
    interrupt(service, 2, service.device(4), path)
    service.bad_reads[2] = s3_error(404, "NoSuchKey")
    with pytest.warns(UserWarning, match="task-2 is gone"):
        assert run(service.device(4), path) == [30] * 6


def test_ibms_client_repeats_a_job_whose_reply_was_lost_and_tags_show_it(path):
    # docs/hardware.md lists this. If the client stops doing it, so can the manual.
    cloud = Cloud(IBM())
    cloud.unconfirmed.add(2)
    hardware = qara.Hardware(cloud.device(4, environment={"job_tags": ["mine"]}), journal=path)
    assert run(hardware, path) == [30] * 6
    assert [request["tags"] for request in cloud.requests] == [["mine"]] * 5
    assert hardware.spent.round_trips == 4


def test_ibms_client_makes_six_jobs_at_most_and_the_error_warns_of_them(path):
    cloud = Cloud(IBM())
    cloud.unconfirmed.update(range(1, 20))
    with pytest.raises(IBMRuntimeError, match="may have accepted a job"):
        run(cloud.device(4), path)
    assert len(cloud.jobs) == 1 + 5


def test_a_refused_repeat_hides_that_the_first_request_was_accepted(path):
    # docs/hardware.md lists this too.
    cloud = Cloud(IBM(), refusals={2: Reply(429)})
    cloud.unconfirmed.add(1)
    with pytest.raises(IBMRuntimeError, match="429") as caught:
        run(cloud.device(4), path)
    assert list(cloud.jobs) == ["job-1"]
    assert "may have accepted" not in " ".join(caught.value.__notes__)


def test_amazons_client_repeats_such_a_request_without_a_second_task(path):
    service = Braket(FORTE)
    service.unconfirmed.add(3)
    assert run(service.device(4), path) == [30] * 6
    assert service.billed[0] == UNDISTURBED
