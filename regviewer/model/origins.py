"""Where an image comes from: a path, and the answers to whatever the path leaves open."""

import json
import re
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from engine.image import LabelMap, Source, TensorVolume, Volume, VolumeChoice
from engine.image.tensors import TensorLayout
from engine.io.stored import Form
from engine.registration.memory import coarser

Image = TypeVar("Image", bound=Volume | LabelMap | TensorVolume)

_FORMS_DIFFER = re.compile(r"The two orientations in its header, sform and qform, differ by up to \S+ mm\.")


@dataclass(frozen=True)
class Origin:
    """A path, with the choice of series, volume, header form and tensor layout that reading it needed.

    None is a question that has not come up. `title` names the DICOM series in words. `other_frame` accepts a
    frame of reference that is not that of the scan which it lies on.
    """

    path: Path
    series: str | None = None
    title: str = ""
    volume: VolumeChoice | None = None
    form: Form | None = None
    layout: TensorLayout | None = None
    other_frame: bool | None = None

    @property
    def keywords(self) -> dict[str, Any]:
        """As the engine's readers take them."""
        return {"series": self.series, "volume": self.volume, "form": self.form or "sform"}

    @property
    def name(self) -> str:
        """The file's name or the series' title, with the volume if one was chosen."""
        name = self.title or self.path.name
        if self.volume is None:
            return name
        return f"{name} ({'mean' if self.volume == 'mean' else f'volume {self.volume + 1}'})"

    def as_text(self) -> str:
        """A bare path if there was nothing to choose, and otherwise a JSON object."""
        path = str(self.path.absolute())
        chosen = {name: value for name, value in vars(self).items() if name != "path" and value not in (None, "")}
        return json.dumps({"path": path} | chosen) if chosen else path

    @classmethod
    def from_text(cls, text: str) -> "Origin":
        """What is not one of our objects is a path."""
        try:
            content = json.loads(text) if text.startswith("{") else {"path": text}
            return replace(TypeAdapter(cls).validate_python(content | {"path": ""}), path=Path(content["path"]))
        except (ValueError, KeyError, TypeError):
            return cls(Path(text))


@dataclass(frozen=True)
class ChosenSource(Source):
    """With what only the window knows. `coarsened_mm` are the voxel sizes that the scan was brought to, in turn."""

    title: str = ""
    chosen_form: Form | None = None
    coarsened_mm: tuple[float, ...] = ()

    @classmethod
    def of(cls, source: Source) -> "ChosenSource":
        """The same source, with room for the window's choices."""
        return cls(**{each.name: getattr(source, each.name) for each in fields(source)})


def origin_of(source: Source) -> Origin:
    """The origin that would read this source again."""
    chosen = ChosenSource.of(source)
    return Origin(source.path, source.series, chosen.title, source.volume, chosen.chosen_form)


def with_origin(image: Image, origin: Origin) -> Image:
    """The image, with the origin's title and form noted in its source."""
    if image.source is None or not (origin.title or origin.form):
        return image
    source = replace(ChosenSource.of(image.source), title=origin.title, chosen_form=origin.form)
    return replace(image, source=source)


def coarsened(scan: Volume, voxel_mm: float) -> Volume:
    """The scan on voxels of about `voxel_mm`, with that noted in its source, so that a project can make it again.

    Reads every voxel: call it off the window's thread.
    """
    small = coarser(scan, voxel_mm)
    if small is scan or scan.source is None:
        return small
    source = ChosenSource.of(scan.source)
    return replace(small, source=replace(source, coarsened_mm=(*source.coarsened_mm, voxel_mm)))


def forms_differ(source: Source | None) -> str:
    """The reader's sentence on how far apart a header's two orientations are. Empty if they agree."""
    found = (_FORMS_DIFFER.search(notice) for notice in (source.notices if source else ()))
    return next((match[0] for match in found if match), "")
