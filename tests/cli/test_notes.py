"""Whatever the output does not carry over is named, and nothing else is."""

import struct
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
import skimage.data
import tifffile
from matplotlib import colormaps
from PIL import Image

from pennylane_qara.cli import _dithering
from pennylane_qara.cli._formats.page import Page
from tests.cli.tiffs import read_with_gdal, write_by_hand, write_with_gdal

TABLE = np.linspace(1, 2, 32, dtype="<f4").tobytes()


def append(path, data):
    Path(path).write_bytes(Path(path).read_bytes() + data)


@pytest.mark.parametrize("name", ["in.tif", "in.png", "in.jpg", "in.npy"])
def test_bytes_after_the_end(convert, noise, name):
    pixels = noise((9, 11))
    np.save(name, pixels) if name == "in.npy" else Image.fromarray(pixels).save(name)
    assert convert(name, "out.tif") == ""
    append(name, TABLE + b"\xff\xd9")
    assert "130 bytes" in convert(name, "out.tif")


@pytest.mark.parametrize("name", ["in.tif", "in.png", "in.jpg"])
def test_padding_is_no_loss(convert, noise, name):
    Image.fromarray(noise((9, 11))).save(name)
    append(name, bytes(500))
    assert convert(name, "out.tif") == ""


@pytest.mark.parametrize("place", ["before the strip", "in the strip"])
def test_a_table_that_no_tag_holds(convert, noise, place):
    pixels = noise((8, 8))
    if place == "in the strip":
        write_by_hand("in.tif", pixels.tobytes() + TABLE, (8, 8), 8)
    else:
        write_by_hand("in.tif", TABLE + pixels.tobytes(), (8, 8), 8, tags={273: 8 + len(TABLE)})
        append("in.tif", bytes(len(TABLE)))  # which the strip's stated length covers
    assert "128 bytes that no tag accounts for" in convert("in.tif", "out.tif")
    np.testing.assert_array_equal(read_with_gdal("out.tif"), pixels)


def test_ordinary_writers_leave_no_such_bytes(convert, noise):
    stack = noise((3, 20, 35))
    first, *rest = map(Image.fromarray, stack)
    first.save("pillow.tif", save_all=True, append_images=rest)
    tifffile.imwrite("big.tif", stack, photometric="minisblack", bigtiff=True, tile=(16, 16))
    tifffile.imwrite("imagej.tif", stack, imagej=True, truncate=True)
    write_with_gdal("gdal.tif", stack, stack[0] > 9, compress="lzw")
    for name in ("pillow.tif", "big.tif", "imagej.tif", "gdal.tif"):
        assert convert(name, "out.tif") == convert("out.tif", "again.tif") == "", name


@pytest.mark.parametrize("bigtiff", ["no", "yes"])
def test_a_cloud_optimised_layout(convert, noise, bigtiff):
    bands = noise((3, 200, 300))
    write_with_gdal("plain.tif", bands, bands[0] > 9)
    rasterio.shutil.copy("plain.tif", "in.tif", driver="COG", blocksize=128, bigtiff=bigtiff)
    (note,) = convert("in.tif", "out.tif").splitlines()
    assert "the cloud-optimised layout is not kept" in note
    np.testing.assert_array_equal(read_with_gdal("out.tif"), bands)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("text", [b"<a/>\0\0\0\0x\0", b"<a/>" + bytes(20), b"a\0\0"])
def test_a_description_with_zeros_stays_text(convert, text, order):
    write_by_hand("in.tif", bytes(4), (2, 2), 8, order, {270: (2, len(text), text)})
    assert convert("in.tif", "out.tif") == ""
    with tifffile.TiffFile("out.tif") as result:
        tag = result.pages[0].tags[270]
    assert (tag.dtype, tag.count) == (2, len(text))
    assert Path("out.tif").read_bytes()[tag.valueoffset :][: tag.count] == text


def test_a_comment_between_a_jpegs_scans_is_kept(convert, noise):
    Image.fromarray(noise((9, 11))).save("in.jpg", progressive=True)
    head, marker, tail = Path("in.jpg").read_bytes().rpartition(b"\xff\xda")
    Path("in.jpg").write_bytes(head + b"\xff\xfe\0\x06late" + marker + tail)
    convert("in.jpg", "out.jpg")
    assert Image.open("out.jpg").info["comment"] == b"late"


def test_a_jfif_thumbnail(convert, noise):
    body = b"JFXX\0\x13\1\1abc"
    extra = struct.pack(">HH", 0xFFE0, len(body) + 2) + body
    Image.fromarray(noise((9, 11))).save("in.jpg", extra=extra)
    assert "thumbnail is not kept" in convert("in.jpg", "out.jpg")


def grey(levels):
    return np.repeat(np.linspace(0, 255, levels).round()[:, None], 3, axis=1)


@pytest.mark.parametrize("filling", [0, 255])
@pytest.mark.parametrize(
    "ramp",
    [
        grey(89),
        grey(4),
        grey(200)[::-1],
        colormaps["jet"](np.linspace(0, 1, 64), bytes=True)[:, :3],
        np.vstack([(0, 0, 255), grey(254), (255, 0, 0)]),
    ],
    ids=["89 greys", "4 greys", "falling", "jet", "marked ends"],
)
def test_a_short_or_marked_ramp_is_a_lut(convert, noise, ramp, filling):
    colormap = np.full((3, 256), filling * 257, np.uint16)
    colormap[:, : len(ramp)] = ramp.T.astype(int) * 257
    values = (noise((9, 11), "u2") % len(ramp)).astype(np.uint8)
    tifffile.imwrite("in.tif", values, colormap=colormap, metadata=None)
    assert convert("in.tif", "out.tif") == ""
    np.testing.assert_array_equal(read_with_gdal("out.tif"), values)
    assert Image.open("out.tif").tag_v2[320] == tuple(colormap.ravel())


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
def test_a_palette_that_is_expanded(convert, noise, name):
    Image.fromarray(noise((9, 11, 3))).quantize(50).save(name)
    assert "the palette and its indices are not kept" in convert(name, "out.tif")


def test_a_dithered_picture(run):
    sky = np.linspace((40, 50, 110), (110, 120, 170), 64).astype(np.uint8)[:, None].repeat(64, 1)
    Image.fromarray(sky).convert("P").convert("RGB").save("in.png")
    assert "dithering looks like outliers" in run("in.png", "out.png", "--tolerance", 5).err
    assert run("in.png", "out.png", "--tolerance", 1e300).err == ""


def test_dithering_is_told_from_noise_and_from_few_colours():
    def is_dithered(image):
        pixels = np.atleast_3d(np.array(image))
        return _dithering.is_spoilt(Page(pixels, 8, "grey"), np.ones(pixels.shape[:2], bool))

    photo = Image.fromarray(skimage.data.astronaut())
    few = photo.quantize(16)
    assert is_dithered(photo.convert("1"))
    assert is_dithered(photo.quantize(palette=few).convert("RGB"))
    assert not is_dithered(photo)
    assert not is_dithered(few.convert("RGB"))
    rng = np.random.default_rng(0)
    assert not is_dithered(rng.poisson(1, (256, 256)))
    for share in (0.01, 0.06, 0.5):
        assert not is_dithered(255 * (rng.random((256, 256)) < share))
