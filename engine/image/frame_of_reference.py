"""Whether an image lies in a scan's DICOM frame of reference. In another, the same coordinates name another place."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol, TypeVar

from engine.errors import InputError
from engine.image.metadata import Metadata
from engine.image.volume import LabelMap, Source, Volume
from engine.wording import some_of

Image = TypeVar("Image", bound=Volume | LabelMap)

_ASSUMED = "It lies in another frame of reference than its scan, and was placed by its coordinates alone, as asked."


class Placed(Protocol):
    """An image, or what a result remembers of one."""

    @property
    def metadata(self) -> Metadata: ...

    @property
    def source(self) -> Source | None: ...


class OtherFrame(InputError):
    """An image names another DICOM frame of reference than the scan that it is to lie on."""


def different_frames(one: Placed, other: Placed) -> bool:
    """Whether they name two frames of reference. One that names none, as no NIfTI file does, fits any."""
    return len({one.metadata.frame_of_reference, other.metadata.frame_of_reference} - {None}) > 1


def is_drawn_on(labels: Placed, scan: Placed) -> bool:
    """Whether contours or a segmentation refer to this scan's series."""
    series = scan.source and scan.source.series
    return bool(series and series.partition("#")[0] in labels.metadata.referenced_series)


def check_frame(image: Placed, scan: Placed, role: str = "", others: Mapping[str, Placed] | None = None) -> None:
    """Raise `OtherFrame` unless `image` can lie on `scan`. The message names the scan that it does belong to.

    `role` says which scan that is, such as "moving". `others` are further scans that it may belong to, by role.
    """
    if not different_frames(image, scan):
        return
    frame, series = image.metadata.frame_of_reference, image.metadata.referenced_series
    owners = [_named(each, name) for name, each in (others or {}).items() if each.metadata.frame_of_reference == frame]
    if owners:
        owner = f"It belongs to {owners[0]}."
    elif series:
        owner = f"It belongs to the series {some_of(series)}, in the frame of reference {frame}."
    else:
        owner = f"It belongs to a scan with the frame of reference {frame}."
    raise OtherFrame(
        f"{image.source.path if image.source else 'The image'} lies in another frame of reference than "
        f"{_named(scan, role)}, and would land in the wrong place. {owner}"
    )


def _named(scan: Placed, role: str) -> str:
    return " ".join(filter(None, ("the", role, "scan", str(scan.source.path) if scan.source else "")))


def assume_same_frame(image: Image, scan: Placed) -> Image:
    """Labels, a mask or a dose, to be placed on `scan` by coordinates alone, whatever frame of reference they name.

    This is right only if both share their coordinates, as when an anonymiser gave each file a UID of its own. If the
    frames differ, `source.notices` says so.
    """
    if not different_frames(image, scan):
        return image
    source = image.source and replace(image.source, notices=(*image.source.notices, _ASSUMED))
    return replace(image, metadata=image.metadata.transformed(), source=source)
