"""What the voxels of an image mean, whose they are, and when and where they were measured."""

import datetime
from dataclasses import dataclass, field, replace
from typing import Protocol


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """What a file states of its image. None means unknown: nothing here is ever guessed from the voxels.

    `modality` is DICOM's code, such as "CT", "MR" or "PT". `unit` is that of the voxel values, such as "HU", "Bq/ml"
    or "Gy". `patient` is a hash of the name and the ID, good only for telling whether two images name the same
    patient. `date` is the day of the series, or else of its study, and `time` the local time on that day at which its
    acquisition began. `frame_of_reference` is the DICOM UID of the world that the grid lies in. `referenced_series`
    are the UIDs of the series that contours or a segmentation were drawn on.

    What could identify a patient is left out of the repr, and no writer of images stores any of this.
    """

    modality: str | None = None
    unit: str | None = None
    patient: str | None = field(default=None, repr=False)
    date: datetime.date | None = field(default=None, repr=False)
    time: datetime.time | None = field(default=None, repr=False)
    frame_of_reference: str | None = field(default=None, repr=False)
    referenced_series: tuple[str, ...] = field(default=(), repr=False)

    def transformed(self) -> "Metadata":
        """The metadata of the same values in another image's world, whose frame of reference is not known here."""
        return replace(self, frame_of_reference=None, referenced_series=())


class HasMetadata(Protocol):
    """A scan, a label map, a structure set, a series, tensors or points."""

    @property
    def metadata(self) -> Metadata: ...


def different_patients(*images: HasMetadata | None) -> bool:
    """Whether the images name more than one patient. One that names none, as no NIfTI file does, fits any."""
    return len({image.metadata.patient for image in images if image is not None} - {None}) > 1
