"""A cohort's files: checked, and made into working copies, one subject at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from engine.cohort import USUAL_VALUES, BadCohort, Cohort, Columns, Subject
from engine.cohort.running import Runner, Task, current_steps
from engine.errors import InputError
from engine.image import LabelMap, TensorVolume, Volume
from engine.image.frame_of_reference import check_frame
from engine.image.volume import Colour
from engine.io import TensorLayout, holds_tensors, is_dwi, read_labels, read_mask, read_tensors, read_volume
from engine.measure.volumes import voxel_counts
from engine.preprocess.bias import without_bias
from engine.preprocess.foreground import foreground
from engine.preprocess.masks import region_of
from engine.preprocess.modality import is_ct
from engine.progress import Steps
from engine.registration.memory import coarser
from engine.registration.pyramid import Pyramid
from engine.registration.run import register
from engine.registration.within_subject import WITHIN_SUBJECT, moved_rigidly
from engine.results.run_record import GridRecord
from engine.transforms.rigid import plane_normal
from engine.workflows.brain import is_stripped
from engine.workflows.label.atlas import check_places, looks_like_a_scan, share_labels
from engine.workflows.sides import side_and_rest
from engine.workflows.template.checkpoints import Image, Part
from engine.workflows.template.settings import TemplateSettings

SCAN, LABELS, MASK, TENSORS = "scan", "labels", "mask", "tensors"
COLUMNS = Columns(optional=(LABELS, MASK, TENSORS), numbered=(SCAN,), values=("fold", *USUAL_VALUES))
# The cosine between the normals of two slices that count as parallel.
_PARALLEL = 0.9999

ImageKind: TypeAlias = Literal["scans", "CT", "FA", "tensors"]
# The name and the colour of each label of one subject.
Regions: TypeAlias = dict[int, tuple[str | None, Colour | None]]


@dataclass(frozen=True)
class ImageStatistics:
    """What is known of one image of a subject. It is stored in a checkpoint, so its names must not change.

    `level` is the anatomy's mean distance from the `background`, in the image's unit. `is_cut` says that the anatomy
    goes on beyond the field of view. `alignment` is the rigid 4 x 4 matrix into the world of the subject's scan, if the
    image lay on another grid.
    """

    kind: ImageKind
    background: float = 0.0
    level: float = 1.0
    is_cut: bool = False
    alignment: list[list[float]] | None = None


@dataclass(frozen=True)
class SubjectSummary:
    """What is known of a subject without its voxels. It too is stored in a checkpoint.

    `centre` is that of the anatomy, in RAS+ millimetres. `reach` is its lower and upper bounds from there, (2, 3) in
    millimetres, along the world's axes or a slice's own. `signals` describe its images, by column.
    """

    grid: GridRecord
    centre: list[float]
    reach: list[list[float]]
    is_stripped: bool
    signals: dict[str, ImageStatistics]
    regions: Regions


@dataclass(frozen=True)
class PreparedSubject:
    """A subject that has a working copy. `number` is its place in an order that follows its files' content alone."""

    number: int
    subject: Subject
    summary: SubjectSummary


class LabelTable:
    """The names and colours of the labels. Votes are counted by value, so a value must mean one region throughout."""

    def __init__(self) -> None:
        self.names: dict[int, str] = {}
        self.colours: dict[int, Colour] = {}
        self._named_by: dict[int, str] = {}
        self._first: tuple[str, set[int]] | None = None

    def add(self, subject: str, regions: Regions) -> Iterator[str]:
        """Take in one subject's regions, and yield in words what does not fit the subjects before it."""
        if not regions:
            return
        first, theirs = self._first = self._first or (subject, set(regions))
        if not share_labels(theirs, regions.keys()):
            shared, either = theirs & regions.keys(), theirs | regions.keys()
            yield f"It shares only {len(shared)} of {len(either)} labels with {first}. All must number regions alike."
        for value, (name, colour) in regions.items():
            if colour is not None:
                self.colours.setdefault(value, colour)
            if name is not None:
                known, owner = self.names.setdefault(value, name), self._named_by.setdefault(value, subject)
                if side_and_rest(name) != side_and_rest(known):
                    yield f"Its label {value} is {name!r}, and that of {owner} is {known!r}."
                    return


def channel_columns(files: Iterable[str]) -> list[str]:
    """The columns among `files` that are channels: scan2, scan3 and so on, and then the tensors."""
    return sorted(set(files) - {SCAN, LABELS, MASK}, key=lambda column: (column == TENSORS, len(column), column))


def check_cohort(cohort: Cohort) -> None:
    """Raise for what can be told without opening a file: too few subjects, or one that lacks a channel."""
    if len(cohort) < 2:
        raise InputError(f"A template needs at least two subjects, and there {'is one' if len(cohort) else 'is none'}.")
    cohort.require([SCAN, *channel_columns(cohort.file_columns)], "Every subject of a template needs every channel.")


def prepare_subjects(
    work: Path, cohort: Sequence[Subject], settings: TemplateSettings, runner: Runner, steps: Steps
) -> tuple[list[PreparedSubject], LabelTable]:
    """Make every subject's working copy, and gather the names of their labels.

    Every file is opened before any round, and `BadCohort` names every subject that cannot take part.
    """
    subjects, table, faults = [], LabelTable(), []
    tasks = [Task(each.name, prepare, (work, number, each, settings)) for number, each in enumerate(cohort)]
    for number, (subject, outcome) in enumerate(zip(cohort, runner.run(tasks, steps), strict=True)):
        if outcome.error is not None:
            faults.append(f"{subject.name}: {outcome.error}")
            continue
        faults += [f"{subject.name}: {fault}" for fault in table.add(subject.name, outcome.value.regions)]
        subjects.append(PreparedSubject(number, subject, replace(outcome.value, regions={})))
    if faults := [*faults, *_of_another_kind(subjects)]:
        raise BadCohort("These subjects cannot make a template.", sorted(faults))
    return subjects, table


def _of_another_kind(subjects: Sequence[PreparedSubject]) -> Iterator[str]:
    """A line for each subject whose kind of images differs from the most common."""

    def kind(prepared: PreparedSubject) -> str:
        words = {"scans": "a scan", "CT": "a CT", "FA": "FA", "tensors": "tensors"}
        held = " and ".join(words[statistics.kind] for statistics in prepared.summary.signals.values())
        return f"{held} {'of one slice' if 1 in prepared.summary.grid.shape else 'in 3-D'}"

    for usual, _ in Counter(map(kind, subjects)).most_common(1):
        model = next(each for each in subjects if kind(each) == usual)
        for each in subjects:
            grids = each.summary.grid.grid(), model.summary.grid.grid()
            if kind(each) != usual:
                yield f"{each.subject.name}: It has {kind(each)}, and {model.subject.name} has {usual}."
            elif grids[0].is_2d and abs(plane_normal(grids[0]) @ plane_normal(grids[1])) < _PARALLEL:
                yield f"{each.subject.name}: Its slice is not parallel to that of {model.subject.name}."


def read_channels(files: Mapping[str, Path], layout: TensorLayout | None) -> dict[str, Volume | TensorVolume]:
    """A subject's images by column, the scan first. Tensors given as the scan become a channel, with FA as the scan."""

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


def prepare(work: Path, number: int, subject: Subject, settings: TemplateSettings) -> SubjectSummary:
    """A task: check one subject's files, and store copies that are aligned with its scan and ready to register."""
    if (done := Part.SUMMARY.under(work, number)).exists():
        return done.read(SubjectSummary)
    images = read_channels(subject.files, settings.tensor_layout)
    scan, is_fa = images[SCAN], TENSORS in images and TENSORS not in subject.files
    assert isinstance(scan, Volume)
    if scan.grid.shape.count(1) > 1:
        raise InputError("Its scan is a single line of voxels.")
    copies: dict[str, Image] = {}
    regions: Regions = {}
    if LABELS in subject.files:
        copies[LABELS] = labels = read_labels(subject.files[LABELS])
        check_frame(labels, scan)
        regions = _checked_regions(labels, scan)
    if MASK in subject.files:
        copies[MASK] = mask = read_mask(subject.files[MASK])
        check_frame(mask, scan)
        region_of(scan, mask, "given")
    signals = {}
    for column, image in images.items():
        copies[column], signals[column] = _working_copy(image, scan, settings, is_fa=is_fa and column == SCAN)
    outline = Pyramid.of(scan, "given").outline
    along = (outline - outline.mean(axis=0)) @ (scan.grid.directions if scan.grid.is_2d else np.eye(3))
    summary = SubjectSummary(
        GridRecord.of(scan.grid),
        outline.mean(axis=0).tolist(),
        [along.min(axis=0).tolist(), along.max(axis=0).tolist()],
        not scan.grid.is_2d and signals[SCAN].kind == "scans" and is_stripped(scan),
        signals,
        regions,
    )
    Part.WORKING_COPY.under(work, number).write_images(copies)
    done.write(summary)
    return summary


def _checked_regions(labels: LabelMap, scan: Volume) -> Regions:
    values = voxel_counts(labels.data)
    if looks_like_a_scan(labels, len(values)):
        raise InputError("Its labels look like a scan, not like labels.")
    check_places(scan, labels)
    return {value: (labels.names.get(value), labels.colours.get(value)) for value in values}


def _working_copy(
    image: Volume | TensorVolume, scan: Volume, settings: TemplateSettings, *, is_fa: bool
) -> tuple[Volume | TensorVolume, ImageStatistics]:
    alignment = None
    if not image.grid.matches(scan.grid):
        other = image.fa if isinstance(image, TensorVolume) else image
        rigid = register(scan, other, WITHIN_SUBJECT, cancel=current_steps().cancel).affine.inverse
        image, alignment = moved_rigidly(image, rigid), rigid.matrix.tolist()
    if isinstance(image, TensorVolume):
        return image, ImageStatistics("tensors", alignment=alignment)
    kind: ImageKind = "FA" if is_fa else "CT" if is_ct(image) else "scans"
    statistics = ImageStatistics(kind, image.background, alignment=alignment)
    if settings.registration.preprocessing.correct_bias and statistics.kind == "scans":
        image = without_bias(image)
    if settings.voxel_mm is not None:
        image = coarser(image, settings.voxel_mm)
    pyramid = Pyramid.of(image, "given")
    level = np.abs(image.finite_data[foreground(pyramid.image)] - statistics.background).mean(dtype=np.float64)
    return image, replace(statistics, level=float(level) or 1.0, is_cut=bool(np.any(pyramid.cut_faces)))
