"""A cohort's files: checked, and made into working copies, one subject at a time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from engine.cohort import USUAL_VALUES, BadCohort, Cohort, Columns, Subject
from engine.cohort.running import current_steps
from engine.errors import InputError
from engine.image import LabelMap, TensorVolume, Volume
from engine.image.volume import Colour
from engine.io import TensorLayout, holds_tensors, is_dwi, read_labels, read_mask, read_tensors, read_volume
from engine.io.labels.values import looks_like_labels
from engine.measure.volumes import voxel_counts
from engine.preprocess.bias import without_bias
from engine.preprocess.foreground import foreground
from engine.preprocess.kinds import is_ct
from engine.preprocess.masks import region_of
from engine.registration.memory import coarser
from engine.registration.pyramid import Pyramid
from engine.registration.run import register
from engine.registration.within_subject import WITHIN_SUBJECT, moved_rigidly
from engine.results.run_record import GridRecord
from engine.workflows.brain import is_stripped
from engine.workflows.label.checking import check_places
from engine.workflows.sides import side_and_rest
from engine.workflows.template.settings import TemplateSettings
from engine.workflows.template.store import Image, Store, read_note, write_images, write_note

SCAN, LABELS, MASK, TENSORS = "scan", "labels", "mask", "tensors"
COLUMNS = Columns(optional=(LABELS, MASK, TENSORS), numbered=(SCAN,), values=("fold", *USUAL_VALUES))
_FEW_REGIONS, _LEAST_SHARED = 64, 0.5


@dataclass(frozen=True)
class Signal:
    """One image of a subject. `level` is the anatomy's mean distance from the `background`, in the image's unit.

    `is_cut` if the anatomy goes on beyond the field of view. `alignment` leads into the world of the subject's scan.
    """

    kind: Literal["scans", "CT", "FA", "tensors"]
    background: float = 0.0
    level: float = 1.0
    is_cut: bool = False
    alignment: list[list[float]] | None = None


@dataclass(frozen=True)
class Survey:
    """`centre` is that of the anatomy, and `reach` its bounds from there, along the world's axes or a slice's own."""

    grid: GridRecord
    centre: list[float]
    reach: list[list[float]]
    is_stripped: bool
    signals: dict[str, Signal]
    regions: dict[int, tuple[str | None, Colour | None]]


def channel_columns(files: Iterable[str]) -> list[str]:
    """scan2, scan3 and so on, and then the tensors."""
    return sorted(set(files) - {SCAN, LABELS, MASK}, key=lambda column: (column == TENSORS, len(column), column))


def check_cohort(cohort: Cohort) -> None:
    """What can be told without opening a file."""
    if len(cohort) < 2:
        raise InputError(f"A template needs at least two subjects, and there {'is one' if len(cohort) else 'is none'}.")
    columns, lines = [SCAN, *channel_columns(cohort.file_columns)], []
    for subject in cohort:
        if missing := [column for column in columns if column not in subject.files]:
            lines.append(f"{subject.name}: it has no {' and no '.join(missing)}.")
    if lines:
        raise BadCohort("Every subject of a template needs every channel.", lines)


def read_channels(files: Mapping[str, Path], layout: TensorLayout | None) -> dict[str, Volume | TensorVolume]:
    """The scan first. Where tensors are given as the scan, it is their FA, and they are a channel."""

    def read(column: str) -> Volume | TensorVolume:
        path = files[column]
        if column == TENSORS or holds_tensors(path) or is_dwi(path):
            return read_tensors(path, layout=layout)
        return read_volume(path)

    images = {column: read(column) for column in (SCAN, *channel_columns(files))}
    if isinstance(tensors := images[SCAN], TensorVolume):
        if TENSORS in images:
            raise InputError("Its scan holds tensors, so it needs no other tensors.")
        images |= {SCAN: tensors.fa, TENSORS: tensors}
    return images


def prepare(store: Store, number: int, subject: Subject, settings: TemplateSettings) -> Survey:
    if store.survey(number).exists():
        return read_note(store.survey(number), Survey)
    images = read_channels(subject.files, settings.tensor_layout)
    scan, is_fa = images[SCAN], TENSORS in images and TENSORS not in subject.files
    assert isinstance(scan, Volume)
    if scan.grid.shape.count(1) > 1:
        raise InputError("Its scan is a single line of voxels.")
    copies: dict[str, Image] = {}
    regions = {}
    if LABELS in subject.files:
        copies[LABELS] = labels = read_labels(subject.files[LABELS])
        regions = _checked_regions(labels, scan)
    if MASK in subject.files:
        copies[MASK] = mask = read_mask(subject.files[MASK])
        region_of(scan, mask, "given")
    signals = {}
    for column, image in images.items():
        copies[column], signals[column] = _working_copy(image, scan, settings, is_fa=is_fa and column == SCAN)
    outline = Pyramid.of(scan, "given").outline
    along = (outline - outline.mean(axis=0)) @ (scan.grid.directions if scan.grid.is_2d else np.eye(3))
    survey = Survey(
        GridRecord.of(scan.grid),
        outline.mean(axis=0).tolist(),
        [along.min(axis=0).tolist(), along.max(axis=0).tolist()],
        not scan.grid.is_2d and signals[SCAN].kind == "scans" and is_stripped(scan),
        signals,
        regions,
    )
    write_images(store.given(number), copies)
    write_note(store.survey(number), survey)
    return survey


def _checked_regions(labels: LabelMap, scan: Volume) -> dict[int, tuple[str | None, Colour | None]]:
    values = voxel_counts(labels.data)
    if len(values) > _FEW_REGIONS and not looks_like_labels(labels.data):
        raise InputError("Its labels look like a scan, not like labels.")
    check_places(scan, labels)
    return {value: (labels.names.get(value), labels.colours.get(value)) for value in values}


def _working_copy(
    image: Volume | TensorVolume, scan: Volume, settings: TemplateSettings, *, is_fa: bool
) -> tuple[Volume | TensorVolume, Signal]:
    alignment = None
    if not image.grid.matches(scan.grid):
        other = image.fa if isinstance(image, TensorVolume) else image
        rigid = register(scan, other, WITHIN_SUBJECT, cancel=current_steps().cancel).affine.inverse
        image, alignment = moved_rigidly(image, rigid), rigid.matrix.tolist()
    if isinstance(image, TensorVolume):
        return image, Signal("tensors", alignment=alignment)
    signal = Signal("FA" if is_fa else "CT" if is_ct(image) else "scans", image.background, alignment=alignment)
    if settings.registration.preprocessing.correct_bias and signal.kind == "scans":
        image = without_bias(image)
    if settings.voxel_mm is not None:
        image = coarser(image, settings.voxel_mm)
    pyramid = Pyramid.of(image, "given")
    level = np.abs(image.finite_data[foreground(pyramid.image)] - signal.background).mean(dtype=np.float64)
    return image, replace(signal, level=float(level) or 1.0, is_cut=bool(np.any(pyramid.cut_faces)))


class Regions:
    """The names and colours of the labels. Votes are counted by value, so a value must mean one region throughout."""

    def __init__(self) -> None:
        self.names: dict[int, str] = {}
        self.colours: dict[int, Colour] = {}
        self._named_by: dict[int, str] = {}
        self._first: tuple[str, set[int]] | None = None

    def add(self, subject: str, survey: Survey) -> Iterator[str]:
        """Yields what does not fit the subjects before it."""
        if not survey.regions:
            return
        first, theirs = self._first = self._first or (subject, set(survey.regions))
        shared, either = theirs & survey.regions.keys(), theirs | survey.regions.keys()
        if len(shared) < _LEAST_SHARED * len(either):
            yield f"It shares only {len(shared)} of {len(either)} labels with {first}. All must number regions alike."
        for value, (name, colour) in survey.regions.items():
            if colour is not None:
                self.colours.setdefault(value, colour)
            if name is not None:
                known, owner = self.names.setdefault(value, name), self._named_by.setdefault(value, subject)
                if side_and_rest(name) != side_and_rest(known):
                    yield f"Its label {value} is {name!r}, and that of {owner} is {known!r}."
                    return
