"""Parsing ISMRMRD's XML header. Writers omit many elements, so few are required."""

from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from csimage.files.scan import Space


class Encoding(NamedTuple):
    """One `<encoding>` element. A size or a field of view that it leaves out is 0.

    Attributes:
        partitions: The size of the encoded matrix along z.
        centre_line: The number of the line that has the zero frequency, if it is stated.
        last_line: The highest number that a line may have.
        trajectory: The trajectory's name, such as "cartesian", in lower case.
        calibration: The calibration mode, in lower case.
    """

    encoded: Space
    recon: Space
    partitions: int
    centre_line: int | None
    last_line: int
    trajectory: str
    calibration: str
    is_multiband: bool


def read_encodings(dataset: Any) -> list[Encoding]:
    """The encodings in the HDF5 dataset that holds the header."""
    stored = dataset[()]
    text = stored if isinstance(stored, bytes) else b"".join(np.ravel(stored).tolist())
    # Names of people and places come in any character set, and are not needed.
    root = ElementTree.fromstring(text.decode("utf-8-sig", "replace").strip("\0 \t\r\n"))
    # Some writers put `<parallelImaging>` beside the `<encoding>` elements, and not within them.
    mode = _text(root, "parallelImaging/calibrationMode")
    return [_encoding(element, mode) for element in root.findall("{*}encoding")]


def _encoding(element: ElementTree.Element, calibration: str) -> Encoding:
    def space(name: str) -> Space:
        matrix, field = (
            np.array([_number(element, f"{name}/{part}/{axis}") or 0.0 for axis in "yx"])
            for part in ("matrixSize", "fieldOfView_mm")
        )
        return Space(matrix.astype(int), field)

    centre, last = (
        _number(element, f"encodingLimits/kspace_encoding_step_1/{name}")
        for name in ("center", "maximum")
    )
    bands = "parallelImaging/multiband", "multiband"
    return Encoding(
        space("encodedSpace"),
        space("reconSpace"),
        int(_number(element, "encodedSpace/matrixSize/z") or 1),
        None if centre is None else int(centre),
        int(last or 0),
        _text(element, "trajectory") or "cartesian",
        _text(element, "parallelImaging/calibrationMode") or calibration,
        any(
            element.find(_in_any_namespace(band)) is not None
            and _number(element, f"{band}/multiband_factor") != 1
            for band in bands
        ),
    )


def _in_any_namespace(path: str) -> str:
    return "/".join(f"{{*}}{name}" for name in path.split("/"))


def _text(element: ElementTree.Element, path: str) -> str:
    return element.findtext(_in_any_namespace(path), "").strip().lower()


def _number(element: ElementTree.Element, path: str) -> float | None:
    return float(text) if (text := _text(element, path)) else None
