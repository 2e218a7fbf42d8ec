"""A template, ready to be drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from engine.cohort import Cohort, Subject
from engine.errors import InputError
from engine.image import TensorVolume, Volume
from engine.io import read_volume
from engine.measure.volumes import volumes_ml
from engine.results.registration import WARPED
from engine.workflows.template.folder import subject_folder
from engine.workflows.template.result import Member, Template
from regviewer.model.layers import ScanLayer, scan_layer
from regviewer.model.template.displays import labelled_overlap, relative_sd

LINEAR = "linear"


@dataclass(frozen=True, eq=False)
class Other:
    """What the template is compared with. `called` is short enough for a button."""

    called: str
    heading: str
    layer: ScanLayer


@dataclass(frozen=True, eq=False)
class Built:
    """`others` are the linear average, and the further channels by column."""

    template: Template
    layer: ScanLayer
    others: Mapping[str, Other]
    spread: Volume
    overlap: Volume | None
    volumes_ml: Mapping[int, float]

    @classmethod
    def of(cls, template: Template) -> "Built":
        """Reads every voxel: call it off the window's thread."""
        layer = scan_layer(template.image)
        # One window for both, so that only their sharpness differs.
        linear = replace(scan_layer(template.linear), style=layer.style)
        others = {LINEAR: Other("Linear", "Linear average: the same scans, with no warp", linear)}
        for column, image in template.channels.items():
            kind = ", as FA" if isinstance(image, TensorVolume) else ""
            others[column] = Other("Channel", f"Template of {column}{kind}", scan_layer(image))
        volumes = volumes_ml(template.labels) if template.labels else {}
        return cls(template, layer, others, relative_sd(template), labelled_overlap(template), volumes)

    @property
    def cohort(self) -> Cohort:
        return Cohort(tuple(map(_subject, self.template.members)))

    def member(self, name: str) -> Member | None:
        return next((each for each in self.template.members if each.name == name), None)

    def aligned(self, name: str) -> Other:
        """Reads a subject's warped scan."""
        path = subject_folder(self.template.folder, name) / WARPED
        scan = read_volume(path)
        if not scan.grid.matches(self.template.image.grid):
            raise InputError(f"{path} does not lie on the template's grid. Open the template again.")
        # Without its file, or the views would name it Warped.nii.gz, and list it among the recent scans.
        return Other("Subject", f"{name}, warped onto the template", scan_layer(Volume(scan.data, scan.grid)))


def peak_of(probability: Volume) -> tuple[int, int, int]:
    """Of the likeliest voxels, the one nearest to their centre."""
    ijk = np.argwhere(probability.data == probability.data.max())
    i, j, k = ijk[((ijk - ijk.mean(axis=0)) ** 2).sum(axis=1).argmin()].tolist()
    return i, j, k


def _subject(member: Member) -> Subject:
    return Subject(member.name, {column: Path(name) for column, name in member.files.items()}, member.values)
