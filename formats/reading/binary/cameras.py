"""The binary files of spectrometer cameras: Andor .sif and Princeton Instruments .spe."""

import io
import re
import struct

import numpy as np

from ....analysis import InputError
from ....analysis.constants import Array
from .. import limits
from ..table import HeaderEntry, NumberTable

SIF_MAGIC = b"Andor Technology Multi-Channel File"
_SPE_HEADER_BYTES = 4100
_SPE_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}


class _EndsLoudly(io.BytesIO):
    """sif_parser would wait for ever at the end of a file that is cut off."""

    def read(self, size: int | None = -1, /) -> bytes:
        chunk = super().read(size)
        if size and not chunk:
            raise EOFError
        return chunk


def sif_table(data: bytes) -> NumberTable:
    from sif_parser._sif_open import _open

    try:
        # Only the header is parsed there, so that its sizes are checked before any are believed.
        _, (width, height), frames, info = _open(_EndsLoudly(data[:4_000_000]))
    except Exception as error:
        raise InputError(
            "It is a damaged .sif file, or of a version that cannot be read. Export it from Solis "
            "as ASCII."
        ) from error
    counts = _frames(data, "<f4", info["offset"], frames, height, width)
    polynomials = {
        tuple(value) for key, value in info.items() if key.startswith("Calibration_data") and value
    }
    if len(polynomials) > 1:
        raise InputError("Its frames have different wavelength axes. Export them as ASCII.")
    axis_title = info["FrameAxis"].decode("latin-1")
    table = _table(_polynomial(list(next(iter(polynomials), ())), width), counts, "Andor .sif")
    if table.titles[0] != "Pixel" and not axis_title.startswith("Wavelength"):
        table.titles[0] = axis_title
    _doubt_part_of_sensor(table, info["DetectorDimensions"][0])
    table.entries = [
        HeaderEntry("Detector", [str(info["DetectorType"])]),
        HeaderEntry("Detector temperature (C)", [str(info["DetectorTemperature"])]),
        HeaderEntry("Exposure time (s)", [str(info["ExposureTime"])]),
        HeaderEntry("Accumulations", [str(info["AccumulatedCycles"])]),
    ]
    return table


def is_spe(data: bytes) -> bool:
    return data[2996:3000] == b"\x67\x45\x23\x01"


def spe_table(data: bytes) -> NumberTable:
    """Version 2 keeps a wavelength polynomial in its header; version 3 a list in an XML footer."""
    if len(data) < _SPE_HEADER_BYTES:
        raise InputError("It is a .spe file that is cut off in its header. Copy it again.")

    def field(form: str, offset: int) -> tuple:
        return struct.unpack_from("<" + form, data, offset)

    (width,), (height,), (frames,) = field("H", 42), field("H", 656), field("i", 1446)
    dtype = _SPE_TYPES.get(field("h", 108)[0])
    if dtype is None:
        raise InputError("It is not a .spe file of a known kind. Export it as text.")
    if has_polynomial := field("f", 1992)[0] < 3:
        counts = _frames(data, dtype, _SPE_HEADER_BYTES, frames, height, width)
        axis = _polynomial(list(field("6d", 3263))[: max(0, field("b", 3101)[0]) + 1], width)
        entries = [HeaderEntry("Exposure time (s)", [f"{field('f', 10)[0]:.6g}"])]
    else:
        footer = data[field("Q", 678)[0] :].decode("utf-8", "replace")
        axis, stride, entries = _spe_footer(footer, width)
        counts = _frames(data, dtype, _SPE_HEADER_BYTES, frames, height, width, stride)
    table = _table(axis, counts, "Princeton Instruments .spe")
    table.entries = entries
    if has_polynomial:
        _doubt_part_of_sensor(table, field("H", 6)[0])
    return table


def _spe_footer(footer: str, width: int) -> tuple[Array | None, int, list[HeaderEntry]]:
    """The wavelengths, the bytes from one frame to the next, and the exposure."""
    from xml.etree import ElementTree

    try:
        if "<!DOCTYPE" in footer:
            raise ValueError
        root = ElementTree.fromstring(footer)
        stride = int(root.findall(".//{*}DataBlock[@type='Frame']")[0].attrib["stride"])
        regions = len(root.findall(".//{*}DataBlock[@type='Region']"))
        listed = root.findtext(".//{*}WavelengthMapping/{*}Wavelength")
        with_errors = root.findtext(".//{*}WavelengthMapping/{*}WavelengthError") or ""
        cells = listed.split(",") if listed else re.findall(r"([^\s,]+),\S+", with_errors)
        axis = np.array(cells, dtype=float) if cells else None
        if axis is not None and axis.size != width:
            # The list covers the whole sensor, of which a part was read, perhaps in bins.
            part = root.findall(".//{*}SensorMapping")[0].attrib
            start, span = int(part["x"]), int(part["width"])
            axis = axis[start : start + span].reshape(width, int(part["xBinning"])).mean(axis=1)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError("Its .spe footer is damaged or cut off. Export it as text.") from error
    if regions > 1:
        raise InputError("It holds several regions of interest. Export the one you need as text.")
    exposure = root.findtext(".//{*}ShutterTiming/{*}ExposureTime")
    return axis, stride, [HeaderEntry("Exposure time (ms)", [exposure])] if exposure else []


def _frames(
    data: bytes, dtype: str, offset: int, frames: int, height: int, width: int, stride: int = 0
) -> Array:
    """One spectrum for each row of each frame."""
    size = np.dtype(dtype).itemsize
    frame_bytes = height * width * size
    stride = max(stride, frame_bytes) if frames > 1 else frame_bytes
    if min(frames, height, width - 1) < 1 or offset + (frames - 1) * stride + frame_bytes > len(
        data
    ):
        raise InputError(
            f"Its header announces {frames} frames of {width} x {height} pixels, which the file "
            "does not hold. It is cut off or damaged: copy it again."
        )
    limits.refuse_above(limits.VALUES, frames * height * width, "values")
    limits.refuse_above(limits.COLUMNS, frames * height, "spectra")
    packed = np.ndarray((frames, height * width), dtype, data, offset, (stride, size))
    return packed.astype(float).reshape(-1, width)


def _polynomial(coefficients: list[float], width: int) -> Array | None:
    """Both makers count pixels from 1, and store 0 + 1 x pixel for no calibration."""
    if not any(coefficients[1:]) or coefficients[:2] == [0, 1]:
        return None
    return np.asarray(np.polyval(coefficients[::-1], np.arange(1.0, width + 1)), dtype=float)


def _doubt_part_of_sensor(table: NumberTable, sensor_width: int) -> None:
    if table.titles[0] != "Pixel" and len(table.values) < sensor_width:
        table.log.warn(
            "unit_assumed",
            f"It holds {len(table.values)} of the sensor's {sensor_width} pixels, and its "
            "wavelength polynomial is taken to count those that were saved.",
            "Compare the wavelengths with a text export from the camera's own program.",
        )


def _table(wavelength_nm: Array | None, counts: Array, origin: str) -> NumberTable:
    axis = np.arange(1.0, counts.shape[1] + 1) if wavelength_nm is None else wavelength_nm
    titles = ["Pixel" if wavelength_nm is None else "Wavelength (nm)", *["Counts"] * len(counts)]
    table = NumberTable(np.vstack([axis, counts]).T, titles)
    table.log.note("format", f"{origin} file: {len(counts)} x {counts.shape[1]} pixels.")
    return table
