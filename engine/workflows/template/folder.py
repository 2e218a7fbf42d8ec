"""A template as a folder of files."""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal

from engine.errors import InputError
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.io import read_labels, read_tensors
from engine.io.files import PathLike, cause_of, staging
from engine.results.folder import (
    StudyRecord,
    in_the_way,
    kind_of,
    read_map,
    read_study,
    refuse_inputs_under,
    refuse_other_kind,
)
from engine.results.registration import LABELS, RECORD, replaceable, reports_in
from engine.results.run_record import GridRecord
from engine.workflows.label.atlas import Atlas
from engine.workflows.template.result import Member, PairOverlap, Round, Template
from engine.workflows.template.settings import TemplateSettings

KIND = "template"
TEMPLATE, SD, LINEAR, MASK = "template.nii.gz", "sd.nii.gz", "linear_average.nii.gz", "mask.nii.gz"
OVERLAP, ROUNDS, MEMBERS, PAIRS, REGIONS = "overlap.nii.gz", "rounds.csv", "subjects.csv", "pairs.csv", "regions.csv"
SUBJECTS, PROBABILITIES, WORK = "subjects", "probabilities", "unfinished"
_ALWAYS_OURS = TEMPLATE, SD, LINEAR, MASK, ROUNDS, MEMBERS, SUBJECTS
_OURS_IF_LABELLED = LABELS, "labels.tsv", OVERLAP, PAIRS, REGIONS, PROBABILITIES
_WORK_MARK, _CLAIMS = "template.json", "claims"


class TemplateRecord(StudyRecord):
    """`fingerprint` stands for the inputs and the settings. `channels` tells scans from tensors, by column."""

    kind: Literal["template"] = "template"
    settings: TemplateSettings
    fingerprint: str
    grid: GridRecord
    channels: dict[str, Literal["scans", "tensors"]]
    rounds: tuple[Round, ...]
    subjects: tuple[Member, ...]
    pairs: tuple[PairOverlap, ...] = ()
    label_overlaps: dict[int, float]


def subject_folder(folder: PathLike, name: str) -> Path:
    """Laid out as by `register`, with the template fixed."""
    return Path(folder, SUBJECTS, name)


def channel_file(column: str) -> str:
    return f"template_{column}.nii.gz"


def probability_file(label: int) -> str:
    return f"{PROBABILITIES}/label_{label}.nii.gz"


def work_mark(folder: Path) -> Path:
    """It exists while a template in `folder` is unfinished."""
    return folder / WORK / _WORK_MARK


def read_template_record(folder: PathLike) -> TemplateRecord:
    if kind_of(Path(folder)) is None and work_mark(Path(folder)).is_file():
        raise InputError(f"The template in {folder} is unfinished. Build it again there, and it goes on where it was.")
    return read_study(Path(folder), TemplateRecord, KIND)


def load_template(folder: PathLike) -> Template:
    folder, record = Path(folder), read_template_record(folder)
    grid = record.grid.grid()

    def channel(column: str) -> Volume | TensorVolume:
        path = folder / channel_file(column)
        return read_tensors(path) if record.channels[column] == "tensors" else _on_grid(path, grid)

    return Template(
        folder=folder,
        image=_on_grid(folder / TEMPLATE, grid),
        sd=_on_grid(folder / SD, grid),
        linear=_on_grid(folder / LINEAR, grid),
        mask=LabelMap(_on_grid(folder / MASK, grid).data != 0, grid),
        channels={column: channel(column) for column in record.channels},
        labels=replace(read_labels(folder / LABELS), grid=grid) if LABELS in record.files else None,
        overlap=_on_grid(folder / OVERLAP, grid) if OVERLAP in record.files else None,
        rounds=record.rounds,
        members=record.subjects,
        pairs=record.pairs,
        label_overlaps=record.label_overlaps,
        settings=record.settings,
        assessment=record.quality.assessment(),
        seconds=record.seconds,
    )


def load_probability(template: Template, label: int) -> Volume:
    """The share of the labelled subjects that have this label at each voxel."""
    return _on_grid(template.folder / probability_file(label), template.image.grid)


def _on_grid(path: Path, grid: Grid) -> Volume:
    return read_map(path, grid, "the template's grid")


def template_atlas(folder: PathLike) -> Atlas:
    """A labelled template, as an atlas that is named after its folder."""
    folder, record = Path(folder), read_template_record(folder)
    if LABELS not in record.files:
        raise InputError(f"The template in {folder} has no labels, so it is no atlas. Build it from labelled scans.")
    if record.quality.verdict == "failed":
        raise InputError(f"The template in {folder} failed its checks, so it is no atlas. {record.quality.reasons[0]}")
    return Atlas(folder.resolve().name, folder / TEMPLATE, folder / LABELS)


def check_folder(folder: Path, inputs: Iterable[Path], channels: Iterable[str], *, labelled: bool) -> None:
    """Raise now if a template could not be built in `folder`, or would replace anything but an earlier template."""
    refuse_other_kind(folder, KIND)
    claimed = set(read_template_record(folder).files) if kind_of(folder) else set()
    claimed |= {name.partition("/")[0] for name in claimed} | ({SUBJECTS} if claimed else set())
    wanted = _own_names(channels, labelled)
    refuse_inputs_under(folder, (*wanted, *claimed, WORK), inputs)
    if work_mark(folder).is_file():
        claimed |= {WORK, *(name for name in wanted if (folder / WORK / _CLAIMS / name).exists())}
    for name in sorted({*wanted, WORK} - claimed):
        if os.path.lexists(folder / name) and not (name == WORK and _holds_only_scratch(folder / name)):
            raise in_the_way(folder / name, "template")
    with staging(folder):
        pass


def _holds_only_scratch(folder: Path) -> bool:
    """As after a run that was killed before it could leave its mark."""
    return folder.is_dir() and all(path.name.startswith(".regviewer-") for path in folder.iterdir())


def _own_names(channels: Iterable[str], labelled: bool) -> set[str]:
    return {*_ALWAYS_OURS, *map(channel_file, channels), *(_OURS_IF_LABELLED if labelled else ())}


def _claimed(claims: Path, names: Iterable[str]) -> list[str]:
    """These and all earlier ones, each kept as an empty file. A name that is no plain file's is passed over."""
    claims.mkdir(exist_ok=True)
    for name in names:
        if name == Path(name).name and name not in ("", ".."):
            (claims / name).touch()
    return [path.name for path in claims.iterdir()]


def make_room(folder: Path, subjects: Iterable[str], channels: Iterable[str], *, labelled: bool) -> None:
    """Clear an earlier template away, and note which names are ours until the new record says so.

    The record goes first, so that what is left at any moment cannot pass for a whole template.
    """
    names, subjects = _own_names(channels, labelled), set(subjects)
    if kind_of(folder):
        record = read_template_record(folder)
        names |= {*(name.partition("/")[0] for name in record.files), *reports_in(folder)} - {RECORD, WORK}
        subjects |= {member.name for member in record.subjects}
    try:
        files, subjects = _claimed(folder / WORK / _CLAIMS, names), _claimed(folder / WORK / SUBJECTS, subjects)
        (folder / RECORD).unlink(missing_ok=True)
        for name in subjects:
            _clear_registration(subject_folder(folder, name))
        for path in (folder / name for name in files):
            if path.name == PROBABILITIES:
                for each in list(path.glob("label_*.nii.gz")):
                    each.unlink()
            elif path.name != SUBJECTS:
                path.unlink(missing_ok=True)
            with suppress(OSError):  # Only an empty folder goes.
                path.rmdir()
    except OSError as error:
        raise InputError(f"Cannot replace {error.filename}: {cause_of(error)}.") from error


def _clear_registration(folder: Path) -> None:
    """What the user put beside it stays."""
    for path in (*replaceable(folder), *(folder / name for name in reports_in(folder))):
        path.unlink(missing_ok=True)
    for scratch in list(folder.glob(".regviewer-*")):
        shutil.rmtree(scratch, ignore_errors=True)
    with suppress(OSError):
        folder.rmdir()
