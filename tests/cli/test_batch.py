"""Many files at once, with --output-dir."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from pennylane_qara.cli import main

CLEAN = np.full((12, 16), 100)


def test_a_bad_file_is_listed_and_the_rest_are_cleaned(speckled, capsys):
    Image.fromarray(speckled).save("b.tif")
    Path("bad.png").write_text("time,value\n")
    assert main(["in.png", "bad.png", "--output-dir", "new/out", "absent.png", "b.tif"]) == 1
    printed = capsys.readouterr()
    assert re.sub(r", (on qara.qubit, )?in \d+\.\d s", "", printed.out).splitlines() == [
        "[1/4] in.png: 192 samples, 2 replaced (1.04%)",
        "[2/4] bad.png: failed",
        "[3/4] absent.png: failed",
        "[4/4] b.tif: 192 samples, 2 replaced (1.04%)",
        "2 of 4 files cleaned",
    ]
    assert printed.err.splitlines() == [
        "pennylane-qara: error: cannot read 'bad.png': it is not a PNG, TIFF, JPEG or .npy file",
        "pennylane-qara: error: cannot read 'absent.png': No such file or directory",
    ]
    assert sorted(os.listdir("new/out")) == ["b.tif", "in.png"]
    for path in Path("new/out").iterdir():
        np.testing.assert_array_equal(Image.open(path), CLEAN)


def test_a_folder_stands_for_its_images(speckled, capsys):
    Path("raw/deeper.png").mkdir(parents=True)
    for name in ("b.PNG", "a.png", "._a.png", "notes.txt", "deeper.png/c.png"):
        shutil.copy("in.png", f"raw/{name}")
    assert main(["raw", "--output-dir", "out"]) == 0
    assert re.findall(r"raw.(\S+):", capsys.readouterr().out) == ["a.png", "b.PNG"]
    assert sorted(os.listdir("out")) == ["a.png", "b.PNG"]


@pytest.mark.parametrize("name", ["stack.btf", "misnamed.jpg", "plain", "-1.tif"])
def test_each_file_keeps_its_name_and_format(speckled, name):
    Image.fromarray(speckled).save(name, "TIFF")
    assert main(["--output-dir", ".", "--", name]) == 0
    assert Image.open(name).format == "TIFF"
    np.testing.assert_array_equal(Image.open(name), CLEAN)


def test_notes_and_failures_name_their_file(speckled, capsys):
    Image.fromarray(speckled).save("a.jpg")
    np.save("b.npy", np.ones(9))
    assert main(["a.jpg", "b.npy", "--output-dir", "out", "--size", "3x3"]) == 1
    note, failure = capsys.readouterr().err.splitlines()
    assert note.startswith("pennylane-qara: note: 'a.jpg': a JPEG file does not keep exact")
    assert failure.startswith("pennylane-qara: error: 'b.npy': ")


@pytest.mark.skipif(os.name != "posix", reason="needs a name that is no text")
def test_a_name_that_cannot_be_printed_stops_nothing(capsys):
    assert main([os.fsdecode(b"caf\xe9.png"), "--output-dir", "out"]) == 1
    assert "[1/1] caf\\udce9.png: failed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("in.png raw/in.png --output-dir out", "'in.png' and 'raw/in.png' would both be written"),
        ("raw . --output-dir out", "would both be written to 'out/in.png'"),
        ("in.png IN.png --output-dir out", "on some file systems"),
        ("in.png --output-dir in.png", "cannot write to 'in.png': it is no folder"),
        ("empty --output-dir out", "the folder has no PNG"),
        ("in.png b.png --output-dir out --tolerance -1", "tolerance"),
        ("in.png b.png --output-dir out --device no.such", "no.such"),
        ("in.png b.png --output-dir out --mask m.png", "--mask names one file"),
        ("in.png b.png --output-dir out --compare f.png", "--compare names one file"),
    ],
)
def test_what_concerns_all_files_is_refused_at_the_start(refused, speckled, line, cause):
    for folder in ("raw", "empty"):
        Path(folder).mkdir()
    shutil.copy("in.png", "raw")
    assert cause.replace("/", os.sep) in refused(*line.split())
    assert not Path("out").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links")
def test_an_output_never_replaces_another_input(refused, speckled):
    shutil.copy("in.png", "b.png")
    Path("out").mkdir()
    Path("out/in.png").symlink_to("../b.png")
    assert "would overwrite 'b.png'" in refused("in.png", "b.png", "--output-dir", "out")


@pytest.mark.parametrize("line", ["", "a.png", "a.png b.png c.png", "--output-dir out"])
def test_the_wrong_number_of_files_points_to_the_flag(refused, line):
    assert "--output-dir" in refused(*line.split(), status=2)


def test_ctrl_c_stops_the_batch_and_keeps_what_is_done(speckled, monkeypatch, capsys):
    for name in ("b.png", "c.png"):
        shutil.copy("in.png", name)

    def interrupt_the_second(descriptor):
        if Path("out/in.png").exists():
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt_the_second)
    assert main(["absent.png", "in.png", "b.png", "c.png", "--output-dir", "out"]) == 130
    printed = capsys.readouterr()
    assert "1 of 4 files cleaned" in printed.out
    assert "cannot read 'absent.png'" in printed.err
    assert os.listdir("out") == ["in.png"]
