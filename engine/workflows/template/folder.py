"""A template as a folder of files, and the mark by which an unfinished one claims it."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import Literal

from engine.errors import InputError
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.io import read_labels, read_tensors
from engine.io.files import PathLike, duplicate
from engine.io.scratch import clear_litter
from engine.io.tables import write_csv
from engine.io.text import write_json
from engine.results.folder import RECORD, ResultFolder, WorkflowRecord, kind_of, reports_in
from engine.results.registration import LABELS, replaceable
from engine.results.run_record import GridRecord, read_record
from engine.workflows.label.atlas import Atlas
from engine.workflows.template.result import Member, PairOverlap, Round, Template
from engine.workflows.template.settings import TemplateSettings

TEMPLATE, SD, LINEAR, MASK = "template.nii.gz", "sd.nii.gz", "linear_average.nii.gz", "mask.nii.gz"
OVERLAP, ROUNDS, MEMBERS, PAIRS, REGIONS = "overlap.nii.gz", "rounds.csv", "subjects.csv", "pairs.csv", "regions.csv"
SUBJECTS, PROBABILITIES, WORK = "subjects", "probabilities", "unfinished"
_ALWAYS_OURS = TEMPLATE, SD, LINEAR, MASK, ROUNDS, MEMBERS, SUBJECTS
_OURS_IF_LABELLED = LABELS, "labels.tsv", OVERLAP, PAIRS, REGIONS, PROBABILITIES
# Version 0.1 wrote a template into its folder file by file, and noted the names under `_CLAIMS` and `SUBJECTS`.
_WORK_MARK, _CLAIMS = "template.json", "claims"
# Raise this when the files of an unfinished template change their meaning. Others' are then not taken up.
WORK_VERSION = 1


class TemplateRecord(WorkflowRecord):
    """`fingerprint` stands for the inputs and the settings. `channels` tells scans from tensors, by column."""

    noun = "template"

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
    """Where the template in `folder` keeps a subject's registration, as `register` saves one. The template is fixed."""
    return Path(folder, SUBJECTS, name)


def channel_file(column: str) -> str:
    return f"template_{column}.nii.gz"


def probability_file(label: int) -> str:
    """The file of a label's probability map, from the template's folder."""
    return f"{PROBABILITIES}/label_{label}.nii.gz"


def template_folder(folder: PathLike) -> ResultFolder[TemplateRecord]:
    return ResultFolder(folder, TemplateRecord)


def is_unfinished(folder: Path) -> bool:
    """Whether a run has begun a template in `folder` and not ended. An earlier template may still be whole there."""
    return (folder / WORK / _WORK_MARK).is_file()


def mark_unfinished(folder: Path) -> None:
    """Claim the folder of checkpoints, so that a later run takes it up and does not refuse it as the user's."""
    write_json(folder / WORK / _WORK_MARK, {"version": WORK_VERSION})


def files_of(folder: Path, record: TemplateRecord) -> list[Path]:
    """All that `record` and its subjects' records name, but `record` itself. Raises if a subject's is unreadable."""
    files = [folder / name for name in record.files if name != RECORD]
    for own in (subject_folder(folder, member.name) for member in record.subjects):
        files += [own / name for name in read_record(own / RECORD).files]
    return files


def read_template_record(folder: PathLike) -> TemplateRecord:
    """The record of the template in `folder`. Raises `InputError` if there is none, or it is unfinished."""
    if kind_of(Path(folder)) is None and is_unfinished(Path(folder)):
        raise InputError(f"The template in {folder} is unfinished. Build it again there, and it goes on where it was.")
    return template_folder(folder).read_record()


def load_template(folder: PathLike) -> Template:
    """The template that was built in `folder`. It needs none of the subjects' own files."""
    folder, record = Path(folder), read_template_record(folder)
    grid = record.grid.grid()

    def channel(column: str) -> Volume | TensorVolume:
        name = channel_file(column)
        return read_tensors(folder / name) if record.channels[column] == "tensors" else _on_grid(folder, name, grid)

    return record.result(
        Template,
        folder=folder,
        image=_on_grid(folder, TEMPLATE, grid),
        sd=_on_grid(folder, SD, grid),
        linear=_on_grid(folder, LINEAR, grid),
        mask=LabelMap(_on_grid(folder, MASK, grid).data != 0, grid),
        channels={column: channel(column) for column in record.channels},
        labels=replace(read_labels(folder / LABELS), grid=grid) if LABELS in record.files else None,
        overlap=_on_grid(folder, OVERLAP, grid) if OVERLAP in record.files else None,
        members=record.subjects,
    )


def load_probability(template: Template, label: int) -> Volume:
    """The share of the labelled subjects, from 0 to 1, that have `label` at each voxel of the template."""
    return _on_grid(template.folder, probability_file(label), template.image.grid)


def _on_grid(folder: Path, name: str, grid: Grid) -> Volume:
    return template_folder(folder).read_map(name, grid, "the template's grid", with_source=True)


def template_atlas(folder: PathLike) -> Atlas:
    """A labelled template, as an atlas that is named after its folder. One that failed its checks is refused."""
    folder, record = Path(folder), read_template_record(folder)
    if LABELS not in record.files:
        raise InputError(f"The template in {folder} has no labels, so it is no atlas. Build it from labelled scans.")
    if record.quality.verdict == "failed":
        raise InputError(f"The template in {folder} failed its checks, so it is no atlas. {record.quality.reasons[0]}")
    return Atlas(folder.resolve().name, folder / TEMPLATE, folder / LABELS)


def check_writable(folder: Path, inputs: Iterable[Path], channels: Iterable[str], *, labelled: bool) -> None:
    """Raise now if a template could not be built in `folder`, or would replace anything but an earlier template.

    `channels` are the columns beside the scan. They and `labelled` decide which files it would write.
    """
    earlier = template_folder(folder).earlier_record()
    names, claimed = _top_names(channels, labelled, earlier), [SUBJECTS] if earlier else []
    if is_unfinished(folder):
        claimed += [WORK, *(name for name in names if (folder / WORK / _CLAIMS / name).exists())]
    elif (folder / WORK).is_dir() and all(path.name.startswith(".regviewer-") for path in (folder / WORK).iterdir()):
        claimed.append(WORK)  # A run was killed before it could leave its mark.
    subfolders = {WORK, *(names & {SUBJECTS, PROBABILITIES})}
    files = sorted(names - subfolders)
    template_folder(folder).check_writable(files, inputs, subfolders=sorted(subfolders), claimed=claimed)


def _top_names(channels: Iterable[str], labelled: bool, earlier: TemplateRecord | None) -> set[str]:
    """The files and subfolders that a new template writes or clears away."""
    names = {*_ALWAYS_OURS, *map(channel_file, channels), *(_OURS_IF_LABELLED if labelled else ())}
    return names | {name.partition("/")[0] for name in (earlier.files if earlier else ())}


def _earlier_files(folder: Path, subjects: Iterable[str]) -> Iterator[str]:
    """What an earlier template has in `folder`, and what these subjects have. What the user put beside it stays."""
    place, subjects = template_folder(folder), set(subjects)
    earlier = place.earlier_record()
    names = _top_names((), False, earlier) | {path.name for path in (folder / WORK / _CLAIMS).glob("*")}
    subjects |= {path.name for path in (folder / WORK / SUBJECTS).glob("*")}
    subjects |= {member.name for member in earlier.subjects} if earlier else set()
    if place.is_damaged():
        names |= {*_OURS_IF_LABELLED, *(path.name for path in folder.glob(channel_file("*")))}
        subjects |= {path.parent.name for path in (folder / SUBJECTS).glob(f"*/{RECORD}")}
    yield from _plain(names - {SUBJECTS, PROBABILITIES, WORK})
    if PROBABILITIES in names:
        yield from (f"{PROBABILITIES}/{path.name}" for path in (folder / PROBABILITIES).glob("label_*.nii.gz"))
    for own in (subject_folder(folder, name) for name in _plain(subjects)):
        clear_litter(own, is_ours=True)
        paths = *replaceable(own), *(own / name for name in reports_in(own))
        yield from (path.relative_to(folder).as_posix() for path in paths)


def _plain(names: Iterable[str]) -> list[str]:
    """A record that was edited could name any file."""
    return [name for name in names if name == Path(name).name and name not in ("", "..")]


def publish(ready: Path, folder: Path, record: TemplateRecord) -> None:
    """The template in `ready`, with its `record`, takes the place of any earlier one in `folder`, in one step."""
    with template_folder(folder).replacing(_earlier_files(folder, (each.name for each in record.subjects))) as new:
        for path in files_of(ready, record):
            duplicate(path, new.path / path.relative_to(ready))
        new.write_record(record)


def copy_template(template: Template, folder: Path) -> None:
    """Copy a template's own files to `folder`, where it opens as the first does. All arrive, or none."""
    source, labelled = template.folder.resolve(), template.labels is not None
    if folder.resolve() == source:
        return
    record = read_template_record(source)
    if (record.rounds, record.subjects) != (template.rounds, template.members):
        raise InputError(f"The template in {source} has changed since it was opened. Open it again.")
    files = files_of(source, record)
    for path in files:  # A record that was edited could name any file.
        if ".." in path.parts or not path.is_relative_to(source) or not path.is_file():
            raise InputError(f"Cannot copy the template: {path} is missing from its folder.")
    inputs = [Path(name) for member in record.subjects for name in member.files.values()]
    check_writable(folder, [*inputs, source / RECORD], template.channels, labelled=labelled)
    with template_folder(folder).replacing(_earlier_files(folder, (each.name for each in record.subjects))) as new:
        for path in (*files, source / RECORD):
            (copy := new.path / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    shutil.rmtree(folder / WORK, ignore_errors=True)


def write_tables(
    folder: Path, rounds: Sequence[Round], members: Sequence[Member], pairs: Sequence[PairOverlap]
) -> list[str]:
    """Write the tables of rounds, subjects and, if there are any, pairs. Returns their file names."""
    write_csv(folder / ROUNDS, ["round", *(each.name for each in fields(Round)[1:])], map(astuple, rounds))
    columns = "verdict", "match", "overlap", "harmonic_energy", "volume_ratio"
    rows = ((each.name, *(getattr(each, name) for name in columns), " ".join(each.reasons)) for each in members)
    write_csv(folder / MEMBERS, ("subject", *columns, "reasons"), rows)
    if pairs:
        write_csv(folder / PAIRS, ("first", "second", "overlap"), map(astuple, pairs))
    return [ROUNDS, MEMBERS, *([PAIRS] if pairs else [])]
