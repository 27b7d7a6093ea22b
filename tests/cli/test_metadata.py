"""Whatever a file says of its pixels is kept, or named in a note."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence, PngImagePlugin
from PIL.TiffImagePlugin import IFDRational

from tests.cli.tiffs import ON_A_MAP, gdal, write_by_hand, write_with_gdal

# The bytes of one value of each TIFF type.
WIDTHS = {1: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8}


def raw_tags(path):
    with Image.open(path) as image:
        tags = image.tag_v2
        # Pillow has no public way to a tag's bytes.
        return {code: (tags.tagtype[code], value) for code, value in tags._tagdata.items()}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("count", [1, 3, 2000])
def test_a_tag_of_any_type_is_kept_byte_for_byte(convert, noise, order, count):
    tags = {64000 + kind: (kind, count, noise(count * n).tobytes()) for kind, n in WIDTHS.items()}
    texts = {
        270: b" 5 \xb5m\0second\0",
        305: b"Scope 2\0",
        34682: b"[Scan]\r\nPixelWidth=3e-9\r\n\0",
    }
    tags |= {code: (2, len(text), text) for code, text in texts.items()}
    write_by_hand("in.tif", bytes(6), (2, 3), 8, order, tags)
    assert convert("in.tif", "out.tif") == ""
    kept = raw_tags("out.tif")
    for code, (kind, _, value) in tags.items():
        assert kept[code] == (kind, value)


def test_a_description_with_empty_parts_is_not_cut_short(convert):
    text = b"first plane\0\0third plane\0"
    write_by_hand("in.tif", bytes(6), (2, 3), 8, tags={270: (2, len(text), text)})
    convert("in.tif", "out.tif")
    assert raw_tags("out.tif")[270][1] == text


def test_each_page_keeps_its_own_tags(convert, noise):
    with tifffile.TiffWriter("in.tif") as tiff:
        for index in range(3):
            tags = [(51123, "s", 0, f'{{"ElapsedTime-ms": {index}}}')]
            tiff.write(noise((5, 7)), description=f"frame {index}", extratags=tags, metadata=None)
    convert("in.tif", "out.tif")
    with Image.open("out.tif") as result:
        found = [(page.tag_v2[270], page.tag_v2[51123]) for page in ImageSequence.Iterator(result)]
    assert found == [(f"frame {index}", f'{{"ElapsedTime-ms": {index}}}') for index in range(3)]


def test_gdals_calibration_is_kept_and_its_statistics_are_not(convert, noise):
    write_with_gdal("in.tif", noise((9, 11), "i2"))
    with gdal("in.tif", "r+") as file:
        file.scales, file.offsets, file.units, file.descriptions = [0.01], [273.15], ["K"], ["LST"]
        file.update_tags(1, STATISTICS_MAXIMUM="32000", sensor="a < b")
    assert "statistics are not kept" in convert("in.tif", "out.tif")
    with gdal("out.tif") as result:
        assert (result.scales, result.offsets) == ((0.01,), (273.15,))
        assert (result.units, result.descriptions) == (("K",), ("LST",))
        assert (result.crs, result.transform) == tuple(ON_A_MAP.values())
        assert result.tags(1) == {"sensor": "a < b"}


@pytest.mark.parametrize("options", [{}, {"big_tiff": True}], ids=str)
def test_exif_and_gps_are_kept_but_for_the_maker_note(convert, noise, options):
    exif = {33434: IFDRational(1, 250), 36867: "2024:05:06 07:08:09", 37380: IFDRational(-1, 3)}
    gps = {1: "N", 2: (IFDRational(48), IFDRational(8), IFDRational(1234, 100))}
    tags = {34665: exif | {37500: b"offsets of the maker's"}, 34853: gps}
    Image.fromarray(noise((9, 11))).save("in.tif", tiffinfo=tags, **options)
    assert "are not kept: MakerNote (37500)\n" in convert("in.tif", "out.tif")
    with Image.open("out.tif") as result:
        assert [result.getexif().get_ifd(code) for code in tags] == [exif, gps]


@pytest.mark.parametrize(
    ("code", "tag", "name"),
    [
        (33560, (4, 1, struct.pack("<I", 8)), "OlympusSIS (33560)"),
        (34412, (1, 8, bytes(8)), "CZ_LSMINFO (34412)"),
        (64000, (13, 1, struct.pack("<I", 8)), "tag 64000"),
        (64001, (99, 1, bytes(4)), "tag 64001"),
    ],
)
def test_a_tag_that_cannot_move_is_named(convert, code, tag, name):
    write_by_hand("in.tif", bytes(6), (2, 3), 8, tags={code: tag})
    assert f"are not kept: {name}" in convert("in.tif", "out.tif")
    assert code not in raw_tags("out.tif")


@pytest.mark.parametrize(("code", "name"), [(330, "sub-images"), (34665, "ExifTag (34665)\n")])
@pytest.mark.parametrize("start", [b"\2\0", b"\xff\xff"])
def test_a_dangling_pointer_does_not_stop_a_good_page(convert, noise, code, name, start):
    strip = start + noise(98).tobytes()
    write_by_hand("in.tif", strip, (10, 10), 8, tags={code: (4, 1, struct.pack("<I", 8))})
    assert name in convert("in.tif", "out.tif")
    assert Image.open("out.tif").tobytes() == strip
    assert code not in raw_tags("out.tif")


def test_a_metamorph_stack_keeps_its_frames_and_names_its_tags(convert, noise):
    stack = noise((3, 5, 7))
    planes = struct.pack("<18I", *[1, 1, 2450000, 0, 2450000, 0] * 3)
    tags = {33628: (4, 2, struct.pack("<4I", 0, 0, 1, 1)), 33629: (5, 3, planes)}
    write_by_hand("in.tif", stack.tobytes(), (5, 7), 8, tags=tags)
    assert "UIC1tag (33628), UIC2tag (33629)" in convert("in.tif", "out.tif")
    with Image.open("out.tif") as result:
        np.testing.assert_array_equal([np.array(p) for p in ImageSequence.Iterator(result)], stack)


def test_every_short_stack_in_a_file_keeps_its_frames_and_description(convert, noise):
    stacks = noise((2, 5, 9, 11))
    with tifffile.TiffWriter("in.tif") as tiff:
        for stack in stacks:
            tiff.write(stack, truncate=True, metadata={"unit": "nm"})
    assert convert("in.tif", "out.tif") == ""
    with Image.open("out.tif") as result:
        frames = [np.array(page) for page in ImageSequence.Iterator(result)]
    np.testing.assert_array_equal(frames, stacks.reshape(10, 9, 11))
    with tifffile.TiffFile("out.tif") as result:
        assert result.shaped_metadata == ({"shape": [5, 9, 11], "unit": "nm"},) * 2


def test_a_block_outside_the_tags_is_named(convert):
    strip = struct.pack("<I", 54773648) + bytes(2)
    write_by_hand("in.tif", strip, (2, 3), 8)
    assert "not kept: Micro-Manager's summary" in convert("in.tif", "out.tif")


@pytest.mark.parametrize("unit", [1, 3, 5])
def test_a_resolution_stays_exact_in_any_unit(convert, unit):
    ratio = (5, 1, struct.pack("<2I", 1_000_000, 3_141_593))
    write_by_hand("in.tif", bytes(6), (2, 3), 8, tags={282: ratio, 283: ratio, 296: unit})
    convert("in.tif", "out.tif")
    assert [raw_tags("out.tif")[code] for code in (282, 283, 296)] == [
        raw_tags("in.tif")[code] for code in (282, 283, 296)
    ]


def test_another_format_names_the_tags_that_it_loses(convert, noise):
    write_with_gdal("in.tif", noise((9, 11)), nodata=0)
    note = convert("in.tif", "out.png")
    assert "does not keep the no-data value, the TIFF's metadata (ModelPixelScaleTag, " in note
    assert note.endswith("a .tif file does\n")


def test_png_chunks_are_kept_unless_they_depend_on_the_pixels(convert, noise):
    kept = {b"sCAL": b"\x012e-6\x002e-6", b"sBIT": b"\x06", b"laBs": b"private"}
    chunks = PngImagePlugin.PngInfo()
    for kind, body in (kept | {b"suMS": b"of the pixels"}).items():
        chunks.add(kind, body)
    Image.fromarray(noise((4, 4))).save("in.png", pnginfo=chunks)
    # Pillow leaves out the public chunks that it does not know.
    data, body = Path("in.png").read_bytes(), kept[b"sCAL"]
    with open("in.png", "wb") as file:
        file.write(data[:33])
        PngImagePlugin.putchunk(file, b"sCAL", body)
        file.write(data[33:])
    assert convert("in.png", "out.png").endswith("are not kept: suMS\n")
    with open("out.png", "rb") as file:
        file.seek(8)
        stream, found = PngImagePlugin.ChunkStream(file), {}
        while b"IEND" not in found:
            kind, _, length = stream.read()
            found[kind] = file.read(length)
            stream.crc(kind, found[kind])
    assert {kind: found[kind] for kind in found.keys() - {b"IHDR", b"IDAT", b"IEND"}} == kept
    assert "the PNG's metadata (sCAL, " in convert("in.png", "out.tif")


def test_jpeg_segments_are_kept(convert, noise):
    extra = b"\xff\xed\x00\x0aIPTC etc" + b"\xff\xe4\x00\x08vendor" + b"\xff\xfe\x00\x07first"
    Image.fromarray(noise((9, 11))).save("in.jpg", extra=extra, comment="second", xmp=b"<x/>")
    convert("in.jpg", "out.jpg")
    assert Image.open("out.jpg").applist == Image.open("in.jpg").applist
    assert len(Image.open("out.jpg").applist) == 6
    assert "the JPEG's metadata (IPTC, APP4, comment, XMP)" in convert("in.jpg", "out.png")


def test_files_beside_the_input_are_named(convert, noise):
    Image.fromarray(noise((9, 11))).save("in.tif")
    for name in ("in.tfw", "in.tif.aux.xml", "out.tif.ovr"):
        Path(name).touch()
    notes = convert("in.tif", "out.tif")
    assert "neither read nor copied: in.tfw, in.tif.aux.xml" in notes
    assert "'out.tif.ovr' still holds overviews of older pixels" in notes
    assert convert("in.tif", "in.tif") == ""
