"""What ImageJ and OME say in a TIFF's description: the voxel size, and each page's slice, channel and time."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError

_MM_PER_UNIT = {
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-6),
    **dict.fromkeys(("um", "µm", "μm", "\\u00b5m", "&#181;m", "micron", "micrometer", "micrometre"), 1e-3),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 10.0),
    **dict.fromkeys(("inch", "inche", "in"), 25.4),
    **dict.fromkeys(("m", "meter", "metre"), 1000.0),
}
_STRAIGHT_LINE = "0"


@dataclass(frozen=True)
class PageLayout:
    """`counts` are those of the axes "Z", "C" and "T", in the order of the pages, fastest first.

    Sizes that the file does not give are None. A value is `slope * stored + intercept`.
    """

    counts: Mapping[str, int]
    pixel_mm: tuple[float, float] | None = None
    slice_mm: float | None = None
    time_step: tuple[float, str] = (0, "")
    slope: float = 1
    intercept: float = 0
    notices: tuple[str, ...] = ()

    @property
    def volumes(self) -> int:
        """One for each channel at each time."""
        return self.counts["C"] * self.counts["T"]

    def arrange(self, pages: AnyArray) -> AnyArray:
        """From [i, j, page] to [i, j, k, volume], with the channels of one time next to each other."""
        axes = [2 + list(self.counts).index(axis) for axis in "ZCT"]
        data = pages.reshape((*pages.shape[:2], *self.counts.values()), order="F").transpose(0, 1, *axes)
        data = data.reshape((*data.shape[:3], -1), order="F")
        return data if (self.slope, self.intercept) == (1, 0) else data * np.float32(self.slope) + self.intercept


def described_layout(description: str, pages: int, samples: int, resolution: tuple[float, float]) -> PageLayout | None:
    """None unless it is ImageJ's or OME's. A page has `samples` values a pixel, and `resolution` pixels a unit."""
    if description.startswith(("ImageJ=", "SCIFIO=")):
        return _imagej(dict(re.findall(r"(?m)^(\w+)=([^\r\n\0]*)", description)), pages, samples, resolution)
    if images := re.findall(r"<(?:\w+:)?Pixels\s([^<>]*)>", description):
        if len(images) > 1:
            raise InputError(f"it is an OME-TIFF of {len(images)} separate images. Save the one that you need alone.")
        return _ome(dict(re.findall(r"""\b(\w+)\s*=\s*["']([^"']*)["']""", images[0])), pages, samples)
    return None


def _number(fields: Mapping[str, str], name: str, default: float) -> float:
    try:
        value = float(fields.get(name, default))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e12:
        raise InputError(f"its description is damaged: it has no valid {name}.")
    return value


def _millimetres(length: float, unit: str) -> float | None:
    unit = unit.strip().lower()
    return abs(length) * _MM_PER_UNIT.get(unit, _MM_PER_UNIT.get(unit.removesuffix("s"), 0)) or None


def _checked(counts: dict[str, int], pages: int, samples: int) -> dict[str, int]:
    if math.prod(counts.values()) == pages * samples and counts["C"] % samples == 0:
        counts["C"] //= samples  # The colours of one page are counted as channels.
    if min(counts.values()) < 1 or math.prod(counts.values()) != pages:
        raise InputError(
            f"its description lists {math.prod(counts.values())} images, and it has {pages} page{'s' * (pages != 1)}. "
            "It is cut off, one of several files, or a stack of over 4 GB. Save it as NRRD or NIfTI."
        )
    return counts


def _imagej(fields: Mapping[str, str], pages: int, samples: int, resolution: tuple[float, float]) -> PageLayout:
    channels, frames = (int(_number(fields, name, 1)) for name in ("channels", "frames"))
    slices = int(_number(fields, "slices", max(1, _number(fields, "images", pages) // max(1, channels * frames))))
    counts = _checked({"C": channels, "Z": slices, "T": frames}, pages, samples)
    unit, notices = fields.get("unit", ""), []
    across, down = (
        _millimetres(1 / each, fields.get(name, unit)) if 0 < each < math.inf else None
        for name, each in zip(("unit", "yunit"), resolution, strict=True)
    )
    # ImageJ leaves out a spacing of 1.
    slice_mm = _millimetres(_number(fields, "spacing", 1), fields.get("zunit", unit))
    if unit not in ("", "pixel", "pixels") and not _millimetres(1, unit):
        notices.append(f"Its voxel size is in a unit that is not known, {unit[:20]!r}, and is not used.")
    slope, intercept = 1.0, 0.0
    if fields.get("cf") == _STRAIGHT_LINE:  # Also how ImageJ stores signed 16-bit values, such as a CT's.
        slope, intercept = _number(fields, "c1", 1), _number(fields, "c0", 0)
    elif "cf" in fields and "c0" in fields:
        notices.append("ImageJ calibrates its values by a curve, which is not applied.")
    step = _number(fields, "finterval", 0), fields.get("tunit", "s")
    return PageLayout(
        counts, (across, down) if across and down else None, slice_mm, step, slope, intercept, tuple(notices)
    )


def _ome(fields: Mapping[str, str], pages: int, samples: int) -> PageLayout:
    if sorted(order := fields.get("DimensionOrder", "")[2:]) != ["C", "T", "Z"]:
        raise InputError("its description is damaged: it has no valid DimensionOrder.")
    counts = _checked({axis: int(_number(fields, f"Size{axis}", 1)) for axis in order}, pages, samples)
    across, down, slice_mm = (
        _millimetres(_number(fields, f"PhysicalSize{axis}", 0), fields.get(f"PhysicalSize{axis}Unit", "um"))
        for axis in "XYZ"
    )
    step = _number(fields, "TimeIncrement", 0), fields.get("TimeIncrementUnit", "s")
    return PageLayout(counts, (across, down) if across and down else None, slice_mm, step)
