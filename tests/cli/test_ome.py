"""An output's OME-XML leads a reader to cleaned pixels only."""

import builtins
import io
import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from PIL import Image

from pennylane_qara.cli import main

NAMESPACE = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
SET = ["z0.ome.tif", "z1.ome.tif"]


def planes(*levels, spike=False):
    stack = np.repeat(np.array(levels, np.uint16), 64).reshape(-1, 8, 8)
    if spike:
        stack[:, 4, 4] = 60_000
    return stack


def link(name, uuid, ifd=0, z=0, c=0):
    place = f'IFD="{ifd}" FirstZ="{z}" FirstC="{c}" PlaneCount="1"'
    return f'<TiffData {place}><UUID FileName="{name}">urn:uuid:{uuid}</UUID></TiffData>'


def image(links, z=2, c=1, index=0):
    channels = "".join(f'<Channel ID="Channel:{index}:{n}" Name="dye {n}"/>' for n in range(c))
    times = "".join(
        f'<Plane TheZ="{depth}" TheC="{n}" TheT="0" DeltaT="{depth}.{n}"/>'
        for depth, n in np.ndindex(z, c)
    )
    return (
        f'<Image ID="Image:{index}" Name="Проба &amp; µ"><Pixels ID="Pixels:{index}" Type="uint16" '
        f'DimensionOrder="XYZCT" SizeX="8" SizeY="8" SizeZ="{z}" SizeC="{c}" SizeT="1" '
        f'PhysicalSizeX="0.65" PhysicalSizeZ="2">{channels}{"".join(links)}{times}</Pixels></Image>'
    )


def write(path, levels, content, uuid=None, encoding="utf-8", **options):
    root = f'xmlns="{NAMESPACE}"' + (f' UUID="urn:uuid:{uuid}"' if uuid else "")
    text = f'<?xml version="1.0" encoding="UTF-8"?><OME {root}>{content}</OME>'
    description = text.encode(encoding, "ignore")
    Path(path).parent.mkdir(exist_ok=True)
    options |= {"metadata": None, "photometric": "minisblack"}
    tifffile.imwrite(path, planes(*levels, spike=True), description=description, **options)


def write_set(folder=".", prefix="", **options):
    links = [link(prefix + name, f"id{z}", z=z) for z, name in enumerate(SET)]
    for z, name in enumerate(SET):
        write(Path(folder, name), [10 + z], image(links), f"id{z}", **options)


def xml_of(path):
    with Image.open(path) as file:
        return ElementTree.fromstring(file.tag_v2[270].encode("latin-1"))


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
@pytest.mark.parametrize("uuid", [None, "id"])
@pytest.mark.parametrize("source", ["mm.ome.tif", "renamed.ome.tif"])
def test_a_file_that_names_itself_shows_its_own_pixels(run, source, uuid, encoding):
    content = image([link("mm.ome.tif", "id", ifd=z, z=z) for z in range(2)])
    for name in {source, "mm.ome.tif"}:
        write(name, [10, 11], content, uuid, encoding)
    assert run(source, "a&b.ome.tif").err == ""
    np.testing.assert_array_equal(tifffile.imread("a&b.ome.tif"), planes(10, 11))
    root = xml_of("a&b.ome.tif")
    assert root.find(".//{*}UUID") is None
    assert root.find(".//{*}Pixels").get("PhysicalSizeX") == "0.65"
    assert root.find("{*}Image").get("Name") == ("Проба & µ" if encoding == "utf-8" else " & µ")


@pytest.mark.parametrize("prefix", ["", "../raw/", "C:\\raw\\"])
def test_a_set_cleaned_into_a_folder_is_a_cleaned_set(capsys, prefix):
    write_set("raw", prefix)
    assert main(["raw", "--output-dir", "out"]) == 0
    assert capsys.readouterr().err == ""
    for name in SET:
        np.testing.assert_array_equal(tifffile.imread(f"out/{name}"), planes(10, 11))
        assert [each.get("FileName") for each in xml_of(f"out/{name}").findall(".//{*}UUID")] == SET


@pytest.mark.parametrize("folder", ["out", "raw"])
def test_a_set_can_be_cleaned_one_file_at_a_time(run, folder):
    write_set("raw")
    Path("out").mkdir()
    for name, other in (SET, SET[::-1]):
        assert f"its OME set also needs '{other}'" in run(f"raw/{name}", f"{folder}/{name}").err
    np.testing.assert_array_equal(tifffile.imread(f"{folder}/{SET[0]}"), planes(10, 11))


@pytest.mark.parametrize("z", [0, 1])
def test_under_a_new_name_a_file_leaves_its_set(run, z):
    write_set()
    assert "leaves its OME set" in run(SET[z], "out.ome.tif").err
    np.testing.assert_array_equal(tifffile.imread("out.ome.tif"), planes(10 + z)[0], strict=True)
    (plane,) = xml_of("out.ome.tif").findall(".//{*}Plane")
    assert (plane.get("TheZ"), plane.get("DeltaT")) == ("0", f"{z}.0")


def test_it_takes_its_own_image_channel_and_step_along(run):
    def at(z, c):
        is_own = c == 1 and z % 2
        return link(*(("b.tif", "b") if is_own else ("a.tif", "a")), z // 2, z, c)

    elsewhere = image([link("c.tif", "c")], z=1)
    write("b.tif", [10, 11], elsewhere + image([at(*p) for p in np.ndindex(4, 2)], 4, 2, 1), "b")
    run("b.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as result:
        (series,) = result.series
        assert series.axes == "ZYX"
        np.testing.assert_array_equal(series.asarray(), planes(10, 11))
    root = xml_of("out.tif")
    assert [channel.get("Name") for channel in root.findall(".//{*}Channel")] == ["dye 1"]
    assert float(root.find(".//{*}Pixels").get("PhysicalSizeZ")) == 4


def test_planes_that_fill_no_grid_keep_their_places(run):
    links = [link("a.tif", "a", 0, 0, 0), link("a.tif", "a", 1, 1, 1), link("b.tif", "b", 0, 0, 1)]
    write("a.tif", [10, 11], image(links, 2, 2), "a")
    write("b.tif", [12], image(links, 2, 2), "b")
    run("a.tif", "out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif").max(axis=(2, 3)), [[10, 0], [0, 11]])


def test_a_link_to_a_master_file_holds_only_within_the_set(run):
    write("raw/z1.tif", [11], '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:id"/>')
    assert "also needs 'set.companion.ome'" in run("raw/z1.tif", "z1.tif").err
    assert xml_of("z1.tif")[0].get("MetadataFile") == "set.companion.ome"
    assert "the OME-XML is not kept" in run("raw/z1.tif", "raw/out.tif").err
    assert 270 not in Image.open("raw/out.tif").tag_v2


def test_links_in_broken_xml_are_not_passed_on_to_another_name(run):
    write("in.tif", [10], image([link("in.tif", "id")], 1) + "<unclosed>")
    assert "the OME-XML is not kept" in run("in.tif", "out.tif").err
    assert b"in.tif" not in Path("out.tif").read_bytes()
    assert "its OME-XML is malformed" in run("in.tif", "in.tif").err
    assert b"<unclosed>" in Path("in.tif").read_bytes()


def test_no_sibling_is_opened(run, monkeypatch):
    # MetaMorph's tags say that a stack may follow the directory, which invites a closer look.
    write_set("raw", extratags=[(33628, 4, 4, (0, 0, 1, 1), True)])
    opened, real = [], io.open

    def record(file, *args, **kwargs):
        opened.append(str(file))
        return real(file, *args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(builtins, "open", record)
        patch.setattr(io, "open", record)
        run(f"raw/{SET[0]}", SET[0])
    assert {os.path.basename(name) for name in opened if name.endswith(".tif")} == {SET[0]}
    with Image.open(SET[0]) as result, Image.open(f"raw/{SET[0]}") as source:
        assert (result.n_frames, result.tag_v2[270]) == (1, source.tag_v2[270])
