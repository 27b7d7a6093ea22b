"""What survives from one format to another, and what is refused."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

IMAGE_FORMATS = ["png", "tif", "jpg"]


def exif_with(tags):
    exif = Image.Exif()
    exif.update(tags)
    return exif


def shown(path):
    with open(path, "rb") as file:
        return np.array(ImageOps.exif_transpose(Image.open(file)))


@pytest.mark.parametrize("target", IMAGE_FORMATS)
@pytest.mark.parametrize("source", IMAGE_FORMATS)
def test_orientation_profile_and_resolution_survive(convert, noise, profile, source, target):
    image = Image.fromarray(noise((9, 11, 3)))
    image.save(f"in.{source}", exif=exif_with({274: 6}), icc_profile=profile, dpi=(300, 600))
    convert(f"in.{source}", f"out.{target}")
    with Image.open(f"out.{target}") as result:
        assert result.getexif()[274] == 6
        assert result.info["icc_profile"] == profile
        assert [float(dots) for dots in result.info["dpi"]] == pytest.approx([300, 600], abs=0.02)


def test_no_resolution_is_invented_and_exifs_is_found(convert, noise):
    image = Image.fromarray(noise((9, 11)))
    image.save("none.jpg", exif=exif_with({274: 3}))
    image.save("exif.jpg", exif=exif_with({282: 240.0, 283: 240.0, 296: 2}))
    convert("none.jpg", "none.png")
    convert("exif.jpg", "exif.png")
    assert "dpi" not in Image.open("none.png").info
    assert Image.open("exif.png").info["dpi"] == pytest.approx((240, 240), abs=0.02)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_array_is_written_upright(convert, noise, orientation):
    Image.fromarray(noise((9, 11))).save("in.png", exif=exif_with({274: orientation}))
    assert convert("in.png", "out.npy") == ""
    np.testing.assert_array_equal(np.load("out.npy"), shown("in.png"))


def test_the_window_lies_as_the_picture_is_shown(run):
    stored = np.full((24, 20), 100, np.uint8)
    stored[12] = 255
    Image.fromarray(stored).save("in.png", exif=exif_with({274: 6}))
    assert (shown("in.png")[:, 11] == 255).all()
    run("in.png", "out.png", "--size", "1x8")
    np.testing.assert_array_equal(shown("out.png"), np.full((20, 24), 100))


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg_is_read_exactly_and_written_closely(convert, mode, progressive):
    ramp = Image.linear_gradient("L").resize((32, 32))
    image = Image.merge("RGB", [ramp, ramp.rotate(90), ramp.rotate(180)]).convert(mode)
    image.save("in.jpg", progressive=progressive)
    assert convert("in.jpg", "out.tif") == ""
    assert "does not keep exact pixel values" in convert("in.jpg", "out.jpg")
    assert Image.open("out.tif").mode == Image.open("out.jpg").mode == mode
    np.testing.assert_array_equal(shown("out.tif"), shown("in.jpg"))
    assert np.abs(shown("out.jpg") - shown("in.jpg").astype(int)).mean() < 1


@pytest.mark.parametrize(("quality", "result"), [(60, 95), (99, 99)])
def test_jpeg_quality_never_drops(convert, noise, quality, result):
    image = Image.fromarray(noise((16, 16, 3)))
    image.save("in.jpg", quality=quality)
    image.save("expected.jpg", quality=result)
    convert("in.jpg", "out.jpg")
    assert Image.open("out.jpg").quantization == Image.open("expected.jpg").quantization


def test_a_cameras_exif_is_kept_or_its_loss_noted(convert, noise):
    Image.fromarray(noise((9, 11))).save("in.jpg", exif=exif_with({271: "Maker"}))
    assert convert("in.jpg", "out.png") == ""
    assert Image.open("out.png").getexif()[271] == "Maker"
    assert "does not keep EXIF data; a .png file does" in convert("in.jpg", "out.tif")


def test_damaged_exif_does_not_stop_a_good_picture(convert, noise):
    Image.fromarray(noise((9, 11))).save("in.jpg", exif=b"Exif\0\0nonsense")
    convert("in.jpg", "out.png")
    np.testing.assert_array_equal(Image.open("out.png"), Image.open("in.jpg"))


def test_a_jpegs_further_images_are_not_dropped_in_silence(convert, noise):
    first, second = (Image.fromarray(frame) for frame in noise((2, 8, 8, 3)))
    first.save("in.jpg", "MPO", save_all=True, append_images=[second])
    assert "only the main image" in convert("in.jpg", "out.png")


def test_an_array_says_what_it_leaves_out(convert, noise, profile):
    Image.fromarray(noise((9, 11, 3))).save("in.png", icc_profile=profile, dpi=(300, 300))
    assert "the ICC profile, the resolution; a .png file does" in convert("in.png", "out.npy")


@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", "f2", ">f8"])
@pytest.mark.parametrize("shape", [(9,), (1, 9), (5, 6, 1), (5, 6, 3), (1, 5, 6), (2, 5, 6, 4)])
def test_an_array_keeps_its_shape_and_dtype(convert, noise, shape, dtype):
    array = np.asfortranarray(noise(shape, dtype))
    np.save("in.npy", array)
    convert("in.npy", "out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), array, strict=True)


@pytest.mark.parametrize("dtype", ["?", ">i2", "f4"])
@pytest.mark.parametrize("shape", [(5, 6), (5, 6, 3), (2, 5, 6), (2, 5, 6, 4)])
def test_an_array_becomes_the_pages_of_a_tiff(convert, noise, shape, dtype):
    array = noise(shape, dtype)
    np.save("in.npy", array)
    convert("in.npy", "out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), array)


@pytest.mark.parametrize(
    ("shape", "dtype", "target", "cause", "advice"),
    [
        ((5, 6), "f4", "png", "32-bit floating-point samples", "tif"),
        ((5, 6), "i2", "png", "16-bit signed samples", "tif"),
        ((5, 6, 3), "u2", "jpg", "16-bit samples", "png"),
        ((5, 6), "?", "jpg", "1-bit samples", "png"),
        ((5, 6, 4), "u1", "jpg", "alpha", "png"),
        ((2, 5, 6), "u1", "png", "2 pages", "tif"),
        ((2, 5, 6), "u1", "jpg", "2 pages", "tif"),
        ((1, 70_000), "u1", "jpg", "a side of more than 65,500 pixels", "png"),
        ((9,), "u1", "tif", "a 1-D signal", "npy"),
    ],
)
def test_a_format_too_small_names_one_that_fits(
    refused, convert, noise, shape, dtype, target, cause, advice
):
    np.save("in.npy", noise(shape, dtype))
    line = refused("in.npy", f"out.{target}")
    assert line.endswith(f"cannot hold {cause}; write a .{advice} file instead")
    assert convert("in.npy", f"out.{advice}") == ""


def test_cmyk_and_unlike_pages_need_tiff(refused):
    Image.new("CMYK", (4, 4)).save("ink.jpg")
    Image.new("L", (4, 4)).save("in.tif", save_all=True, append_images=[Image.new("L", (5, 4))])
    assert "PNG cannot hold CMYK; write a .tif" in refused("ink.jpg", "out.png")
    assert "different shapes or depths; write a .tif" in refused("in.tif", "out.npy")


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((3, 3), complex), "complex128, not real numbers"),
        (np.zeros(3, "i4,f4"), "not real numbers"),
        (np.zeros((0, 5)), "no pixels"),
        (np.zeros((5, 5, 0)), "no pixels"),
        (np.zeros(()), "shape () is no signal"),
        (np.zeros((5, 5, 5, 5)), "shape (5, 5, 5, 5) is no signal"),
    ],
)
def test_an_array_that_is_no_picture_is_refused(refused, array, cause):
    np.save("in.npy", array)
    assert cause in refused("in.npy", "out.npy")


def test_nothing_is_unpickled(refused):
    class LeavesATrace:
        def __reduce__(self):
            return os.mkdir, ("unpickled",)

    np.save("objects.npy", np.array([LeavesATrace()]))
    Path("pickle.npy").write_bytes(pickle.dumps(LeavesATrace()))
    assert "pickled Python objects" in refused("objects.npy", "out.npy")
    assert "not a PNG, TIFF, JPEG or .npy file" in refused("pickle.npy", "out.npy")
    assert not Path("unpickled").exists()


@pytest.fixture(params=["png", "jpg", "npy", "raw.tif", "lzw.tif"])
def source(request, noise):
    """A file of 480 pixels in each format; the TIFFs have two pages."""
    path, pixels = Path(f"in.{request.param}"), noise((24, 20))
    if path.suffix == ".npy":
        np.save(path, pixels)
    elif request.param == "raw.tif":
        tifffile.imwrite(path, pixels.reshape(2, 12, 20))
    elif request.param == "lzw.tif":
        top, bottom = Image.fromarray(pixels[:12]), Image.fromarray(pixels[12:])
        top.save(path, save_all=True, append_images=[bottom], compression="tiff_lzw")
    else:
        Image.fromarray(pixels).save(path)
    return path


def test_a_file_cut_anywhere_is_refused(refused, source, caplog):
    data = source.read_bytes()
    # The last 32 bytes of a TIFF can be padding.
    for length in range(9, len(data) - 32 if source.suffix == ".tif" else len(data), 13):
        source.write_bytes(data[:length])
        assert "truncated" in refused(source, "out.tif"), length
    assert caplog.records == []


def test_the_pixel_limit_counts_all_pages(run, refused, source):
    assert "480 pixels, past the limit of 479" in refused(source, "out.tif", "--max-pixels", 479)
    assert run(source, "out.tif", "--max-pixels", 480).out.startswith("480 samples")


def test_pillows_lower_pixel_limit_does_not_apply(run, source, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert run(source, "out.tif").err == ""
