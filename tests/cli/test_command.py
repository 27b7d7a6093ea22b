"""The command line, its errors, and the safety of the files that it writes."""

import inspect
import os
import re
import shlex
import stat
import subprocess
import sys
import sysconfig
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pennylane_qara as qara
from pennylane_qara.cli import main
from pennylane_qara.cli._arguments import build_parser, parse
from tests.cli.tiffs import write_by_hand

CLEAN = np.full((12, 16), 100)

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


def test_impulses_go_and_one_line_reports_it(run, speckled):
    printed = run("in.png", "out.png")
    np.testing.assert_array_equal(Image.open("out.png"), CLEAN)
    line = r"192 samples, 2 replaced \(1\.04%\), on qara\.qubit, in \d+\.\d s\n"
    assert re.fullmatch(line, printed.out)
    assert printed.err == ""
    assert sorted(os.listdir()) == ["in.png", "out.png"]


@pytest.mark.parametrize(
    ("flags", "size", "options"),
    [
        ("", 3, {}),
        ("--size 1x8 --tolerance 30", (1, 8), {"tolerance": 30}),
        ("--size 4X2 --method mean", (4, 2), {"method": "mean"}),
        ("--method feedback --shots 1 --seed 0", 3, {"method": "feedback", "shots": 1, "seed": 0}),
    ],
)
def test_each_colour_is_the_librarys_result_and_alpha_is_untouched(
    run, noise, flags, size, options
):
    pixels = noise((12, 16, 4))
    Image.fromarray(pixels).save("in.png")
    run("in.png", "out.png", *flags.split())
    colours = [qara.qara_filter(pixels[..., channel], size, **options) for channel in range(3)]
    np.testing.assert_array_equal(Image.open("out.png"), np.dstack([*colours, pixels[..., 3]]))


def test_the_defaults_are_the_librarys():
    defaults = vars(build_parser().parse_args(["in", "out"]))
    parameters = inspect.signature(qara.qara_filter).parameters
    for name in ("method", "device", "shots", "seed", "tolerance", "max_circuits"):
        assert defaults[name] == parameters[name].default


@pytest.mark.parametrize(
    ("flags", "errors"),
    [
        (["--outliers", "high"], [10, 1399]),
        (["--outliers", "low"], [799, 10]),
        (["--fill", "mean"], [0, 0]),
    ],
)
def test_outliers_and_fill(flags, errors, run):
    ramp = 10 * np.arange(60)
    np.save("in.npy", np.select([ramp == 200, ramp == 400], [999, -999], ramp))
    run("in.npy", "out.npy", "--size", 5, *flags)
    left = abs(np.load("out.npy") - ramp)
    assert left[[20, 40]].tolist() == errors
    assert left.sum() == sum(errors)


@pytest.mark.parametrize(("flags", "left"), [([], 300), (["--peaks", "remove"], 0)])
def test_peaks(flags, left, run):
    np.save("in.npy", np.pad([50, 200, 300, 200, 50], 100))
    run("in.npy", "out.npy", "--size", 16, *flags)
    assert np.load("out.npy").max() == left


def test_a_signal_is_filtered_along_its_length(run):
    np.save("in.npy", np.where(np.arange(40) == 20, 9.0, 1.0))
    run("in.npy", "out.npy", "--size", 8)
    np.testing.assert_array_equal(np.load("out.npy"), np.ones(40))


def test_a_gate_level_device_cleans_too(run):
    np.save("in.npy", [1, 1, 1, 9, 1, 1, 1])
    printed = run("in.npy", "out.npy", "--size", 4, "--method", "mean", "--device", "default.qubit")
    assert "on default.qubit" in printed.out
    assert np.load("out.npy").tolist() == [1] * 7


def test_a_device_that_fails_midway_is_one_line(refused, speckled, monkeypatch):
    def fail(*args, **kwargs):
        raise ConnectionError("the queue\nis closed")

    monkeypatch.setattr("pennylane.devices.DefaultQubit.execute", fail)
    assert "the queue is closed" in refused("in.png", "in.png", "--device", "default.qubit")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("My Scan.PNG", "PNG"),
        ("снимок 写真.TIFF", "TIFF"),
        # By default, Windows allows only 260 characters for the whole path.
        ("a" * (100 if os.name == "nt" else 250) + ".JpEg", "JPEG"),
    ],
    ids=["spaces", "scripts", "long"],
)
def test_any_name_works_and_content_beats_extension(run, speckled, name, kind):
    Path("in.png").rename(name)
    run(name, name)
    assert Image.open(name).format == kind
    np.testing.assert_array_equal(Image.open(name), CLEAN)


def test_an_upper_case_array_gets_no_second_extension(run, speckled):
    run("in.png", "OUT.NPY")
    np.testing.assert_array_equal(np.load("OUT.NPY"), CLEAN)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.png out.png", "cannot read 'absent.png': No such file"),
        ("'two\nlines.png' out.png", "cannot read 'two lines.png'"),
        ("folder.png out.png", "cannot read 'folder.png'"),
        ("text.png out.png", "not a PNG, TIFF, JPEG or .npy file"),
        ("empty.png out.png", "it is empty"),
        ("in.png out.gif", "must end in .png, .tif, .jpg or .npy"),
        ("in.png folder.png", "it is a folder"),
        ("in.png absent/out.png", "there is no folder"),
        ("in.png out.png --device no.such", "no.such"),
        ("in.png out.png --shots 1 --seed -1", "seed"),
        ("in.png out.png --tolerance -1", "tolerance"),
        ("in.png out.png --method mean --tolerance 5", "tolerance"),
        ("in.png out.png --device default.qubit --max-circuits 5", "--max-circuits"),
        ("in.png out.png --compare figure.txt", "must end in one of .png, .pdf"),
        ("in.png out.png --compare absent/figure.png", "there is no folder"),
        ("in.png out.png --compare in.png", "would overwrite 'in.png'"),
        ("in.png out.png --compare ./out.png", "would overwrite 'out.png'"),
    ],
)
def test_a_failure_is_one_line_that_names_the_cause(refused, speckled, line, cause):
    Path("folder.png").mkdir()
    Path("text.png").write_text("time,value\n")
    Path("empty.png").touch()
    assert cause in refused(*shlex.split(line))


@pytest.mark.parametrize(
    "flags", ["--size 0", "--size 3x", "--size 3x3x3", "--shots 0", "--method median", "--frob"]
)
def test_bad_usage_is_one_line_that_names_the_flag(refused, flags):
    assert flags.split()[0] in refused("in.png", "out.png", *flags.split(), status=2)


@pytest.mark.skipif(os.name != "posix" or os.geteuid() == 0, reason="permissions must bind")
def test_protected_files_and_folders_are_refused(refused, speckled):
    Path("locked").mkdir(0o500)
    Path("in.png").chmod(0o400)
    assert "Permission denied" in refused("in.png", "locked/out.png")
    assert "read-only" in refused("in.png", "in.png")


def test_the_output_is_checked_before_the_input_is_read(refused):
    assert "cannot write" in refused("absent.png", "absent/out.png")


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (OSError(28, "No space left on device"), 1, "cannot write 'in.png': No space left"),
        (MemoryError(), 1, "not enough memory"),
    ],
)
def test_a_failed_write_leaves_the_input_whole(
    refused, speckled, monkeypatch, failure, status, message
):
    def fail(descriptor):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    assert message in refused("in.png", "in.png", status=status)


@posix_only
def test_links_and_permissions_are_as_a_plain_write_leaves_them(run, speckled):
    Path("in.png").chmod(0o640)
    Path("link.png").symlink_to("in.png")
    Path("plain").touch()
    run("link.png", "link.png")
    run("in.png", "new.png")
    assert Path("link.png").is_symlink()
    np.testing.assert_array_equal(Image.open("in.png"), CLEAN)
    assert stat.S_IMODE(os.stat("in.png").st_mode) == 0o640
    assert os.stat("new.png").st_mode == os.stat("plain").st_mode


def test_the_examples_in_the_help_parse(capsys):
    assert main(["--help"]) == 0
    examples = re.findall(r"^ +pennylane-qara (.*)", capsys.readouterr().out, re.MULTILINE)
    sizes = [build_parser().parse_args(example.split()).size for example in examples]
    assert sizes == [3, (1, 8), (1, 8), 3, 3]


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_nothing_heavy(flag):
    command = [sys.executable, "-X", "importtime", "-m", "pennylane_qara", flag]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"pennylane", "numpy", "PIL", "matplotlib"}


def test_the_installed_script_and_the_module_pass_on_their_status():
    script = Path(sysconfig.get_path("scripts"), "pennylane-qara")
    result = subprocess.run([script, "--version"], capture_output=True, text=True, check=True)
    assert result.stdout == f"pennylane-qara {version('pennylane-qara')}\n"
    for command in ([script], [sys.executable, "-m", "pennylane_qara"]):
        result = subprocess.run([*command, "absent.png", "out.png"], capture_output=True, text=True)
        assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)


@pytest.mark.parametrize(
    "line",
    [
        "in --si 5 --me mean --d x --sh 2 --se 3 --t 4 --c f --max-c 6 --max-p 7 out",
        "--size=5 --method mean --device x --shots 2 --seed 3 --tolerance 4 --compare f "
        "--max-circuits 6 in --max-pixels 7 -- out",
    ],
)
def test_flags_may_be_shortened_and_stand_anywhere(line):
    found = vars(parse(line.split()))
    expected = {"size": 5, "method": "mean", "device": "x", "shots": 2, "seed": 3, "tolerance": 4}
    expected |= {"compare": Path("f"), "max_circuits": 6, "max_pixels": 7}
    assert found.items() >= expected.items()
    assert found["files"] == [Path("in"), Path("out")]


@pytest.mark.parametrize("preamble", [b"", b"II*\0\x54\x18\x08\0", b"II*\0\x08\0\0\0"])
def test_dicom_is_called_dicom(refused, preamble):
    Path("scan.dcm").write_bytes(preamble.ljust(128, b"\0") + b"DICM\2\0\0\0UL\4\0" + bytes(200))
    assert "it is a DICOM file, which is not supported" in refused("scan.dcm", "out.tif")


def test_a_dicom_that_is_a_sound_tiff_too_is_read_as_one(convert):
    write_by_hand("both.dcm", bytes(120) + b"DICM", (4, 31), 8)
    assert "its DICOM data are not kept" in convert("both.dcm", "out.png")
    assert Image.open("out.png").tobytes() == bytes(120) + b"DICM"
