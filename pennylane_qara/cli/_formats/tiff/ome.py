"""OME-XML names the files that hold its planes, and readers follow those names.

An output that keeps its input's name stays in its set, whose other files are looked for beside
it. Under another name it cannot, since they do not know that name, so it describes itself alone.
"""

import math
import re
from collections.abc import Collection
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

import numpy as np

from ..page import Page
from .tags import DESCRIPTION, NAME, text_tag

_WITH_LINKS = re.compile(rb"<(\w+:)?OME\s.*?<(\w+:)?(UUID|BinaryOnly)[\s>]", re.DOTALL)
_AXES = "ZCT"


def relink(page: Page, source: Path, target: Path, run: Collection[str]) -> list[str]:
    """Make the page's OME-XML true of ``target``, and return notes on the rest of its set.

    ``run`` holds the names of all the files that are being cleaned into the same folder.
    """
    if NAME not in page.native:
        return []
    notes: list[str] = []
    tags = []
    for tag in page.native[NAME].tags:
        if tag.code == DESCRIPTION and _WITH_LINKS.search(tag.value):
            text = _relinked(tag.value.rstrip(b"\0"), source, target, run, notes)
            if text is None:
                notes.append("the OME-XML is not kept, since it would lead to uncleaned files")
                continue
            tag = text_tag(DESCRIPTION, text)
        tags.append(tag)
    page.native[NAME].tags = tags
    return notes


def _relinked(
    text: bytes, source: Path, target: Path, run: Collection[str], notes: list[str]
) -> bytes | None:
    document = _parse(text)
    if document is None and target.name == source.name:
        notes.append("its OME-XML is malformed, and is copied with its links to files unchecked")
        return text
    if document is None:
        return None
    original = document.toxml("UTF-8")
    links = [link for data in _all(document, "TiffData") for link in _all(data, "UUID")]
    own = _own(links, document.documentElement.getAttribute("UUID"), source.name)
    masters = _all(document, "BinaryOnly")
    others = [link for link in links if link not in own] + masters
    paths = {_path(link) for link in others}
    names = {_name(link) for link in others}

    keeps_name = {_name(link) for link in own} | {target.name} <= {source.name, ""}
    is_in_place = source.parent.resolve() == target.parent.resolve()
    fits_one_folder = len(names) == len(paths) and target.name not in names
    if keeps_name and (is_in_place or fits_one_folder):
        for link in [] if is_in_place else [*own, *others]:
            if _path(link):
                link.setAttribute(_attribute(link), _name(link))
        if absent := sorted(names - set(run)):
            more = f" and {len(absent) - 3} more" if len(absent) > 3 else ""
            listed = ", ".join(f"'{name}'" if name else "unnamed files" for name in absent[:3])
            notes.append(
                f"its OME set also needs {listed}{more}, which this run does not clean; "
                f"readers will take what they find under those names in '{target.parent}'"
            )
    else:
        if masters or not own:
            return None
        if others:
            _cut_out(document, others)
            notes.append(
                "the output leaves its OME set, and describes only its own planes; "
                "to keep a set, clean all its files with --output-dir"
            )
        for link in own:
            _remove(link)  # with no link, a plane is in this file whatever its name
    changed = document.toxml("UTF-8")
    return text if changed == original else changed


def _parse(text: bytes) -> Any:
    # Some microscopes write Latin-1, whatever they declare.
    for candidate in (text, text.decode("latin-1")):
        try:
            return minidom.parseString(candidate)
        except ExpatError:
            continue
    return None


def _all(parent: Any, name: str) -> list[Any]:
    return list(parent.getElementsByTagNameNS("*", name))


def _remove(element: Any) -> None:
    element.parentNode.removeChild(element)


def _attribute(link: Any) -> str:
    return "FileName" if link.localName == "UUID" else "MetadataFile"


def _path(link: Any) -> str:
    return link.getAttribute(_attribute(link))


def _name(link: Any) -> str:
    return PureWindowsPath(_path(link)).name  # which knows both kinds of slash


def _own(links: list[Any], uuid: str, name: str) -> set[Any]:
    """Pick the links that lead to the file itself, which may be renamed or state no UUID."""
    ids = {link: link.firstChild.data.strip() if link.firstChild else "" for link in links}
    if len({(_path(link), ids[link]) for link in links}) == 1:
        return set(links)
    by_uuid = {link for link in links if uuid and ids[link] == uuid}
    by_name = {link for link in links if _path(link).lower() == name.lower()}
    return by_uuid & by_name or by_uuid or by_name


def _cut_out(document: Any, links: list[Any]) -> None:
    """Remove the planes that lie in other files, and the images that have no others."""
    images = {link.parentNode.parentNode.parentNode for link in links}
    for link in links:
        _remove(link.parentNode)
    for image in images:
        if not _all(image, "TiffData"):
            _remove(image)
            for reference in _all(document, "ImageRef"):
                if reference.getAttribute("ID") == image.getAttribute("ID"):
                    _remove(reference)
        elif not _all(document, "Modulo"):  # which would fold further axes into the sizes
            _shrink(_all(image, "Pixels")[0])


def _shrink(pixels: Any) -> None:
    """Make an OME ``Pixels`` element describe only the planes that it still has data for.

    The sizes along Z, C and T shrink, and the planes are renumbered from 0. That is possible only
    if those planes have every combination of their Z, C and T indices. Otherwise nothing changes,
    and a reader takes the other planes for missing.
    """
    channels = _all(pixels, "Channel")
    samples = int(channels[0].getAttribute("SamplesPerPixel") or 1) if channels else 1
    sizes = {axis: int(pixels.getAttribute(f"Size{axis}")) for axis in _AXES}
    sizes["C"] = max(sizes["C"] // samples, 1)
    order = pixels.getAttribute("DimensionOrder")[:1:-1]  # the slowest axis first
    shape = [sizes[axis] for axis in order]

    planes: set[int] = set()
    for data in _all(pixels, "TiffData"):
        count = data.getAttribute("PlaneCount") or data.getAttribute("NumPlanes")
        first = [int(data.getAttribute(f"First{axis}") or 0) for axis in order]
        if not (count or data.hasAttribute("IFD")) or (np.array(first) >= shape).any():
            return
        start = int(np.ravel_multi_index(first, shape))
        planes.update(range(start, min(start + int(count or 1), math.prod(shape))))
    coordinates = np.unravel_index(np.array(sorted(planes), int), shape)
    kept = {axis: sorted(set(at.tolist())) for axis, at in zip(order, coordinates, strict=True)}
    if not planes or math.prod(map(len, kept.values())) != len(planes):
        return

    for axis, indices in kept.items():
        pixels.setAttribute(f"Size{axis}", str(len(indices) * (samples if axis == "C" else 1)))
        # With planes left out between them, the spacing from one to the next is another.
        spacing = {"Z": "PhysicalSizeZ", "T": "TimeIncrement"}.get(axis, "")
        strides = set(np.diff(indices).tolist())
        if pixels.hasAttribute(spacing) and len(strides) > 1:
            pixels.removeAttribute(spacing)
        elif pixels.hasAttribute(spacing) and strides - {1}:
            pixels.setAttribute(spacing, repr(float(pixels.getAttribute(spacing)) * strides.pop()))
    for index, channel in enumerate(channels):
        if index not in kept["C"]:
            _remove(channel)
    for kind, prefix in (("TiffData", "First"), ("Plane", "The")):
        for element in _all(pixels, kind):
            plane = {axis: int(element.getAttribute(prefix + axis) or 0) for axis in _AXES}
            if any(plane[axis] not in kept[axis] for axis in _AXES):
                _remove(element)
                continue
            for axis in _AXES:
                element.setAttribute(prefix + axis, str(kept[axis].index(plane[axis])))
