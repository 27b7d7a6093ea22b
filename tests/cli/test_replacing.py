"""Outputs that take an earlier file's place, or that find no room."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile

resource = pytest.importorskip("resource")


@pytest.mark.parametrize("room", [0, 100, 20_000])
@pytest.mark.parametrize("target", ["out.tif", "out.png", "out.jpg", "out.npy"])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_running_out_of_room_is_named(convert, refused, noise, compression, target, room):
    # A limit on a file's size fails a write half-way, as a full disk does.
    tifffile.imwrite("in.tif", noise((200, 200)), compression=compression)
    convert("in.tif", target)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        line = refused("in.tif", target, "--size", 1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert line.endswith(f"cannot write '{target}': {os.strerror(errno.EFBIG)}")


def test_a_replaced_file_keeps_its_owner(run, speckled):
    try:
        os.chown("in.png", 1234, 5678)
    except OSError:
        pytest.skip("this user may not give files away")
    Path("in.png").chmod(0o660)
    run("in.png", "in.png")
    status = Path("in.png").stat()
    assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (1234, 5678, 0o660)


def test_an_owner_that_cannot_be_kept_is_no_failure(run, speckled, monkeypatch):
    def refuse(*args):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse)
    np.save("out.npy", 0)
    Path("out.npy").chmod(0o600)
    run("in.png", "out.npy")
    assert np.load("out.npy").shape == speckled.shape
    assert Path("out.npy").stat().st_mode & 0o777 == 0o600
