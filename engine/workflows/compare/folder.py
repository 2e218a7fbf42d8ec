"""A group comparison as a folder of files."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from engine.image import Grid, LabelMap, Volume
from engine.io import read_labels, read_volume, write_image
from engine.io.files import PathLike, refuse_overwriting, staging
from engine.results.folder import (
    StudyQuality,
    StudyRecord,
    kind_of,
    read_map,
    read_study,
    refuse_other_kind,
    refuse_unclaimed,
    write_study,
)
from engine.results.registration import RECORD, reports_in
from engine.results.run_record import GridRecord, InputRecord
from engine.workflows.compare import tables
from engine.workflows.compare.result import Cluster, GroupComparison, Member, RegionDifference, Search
from engine.workflows.compare.settings import CompareSettings

KIND = "compare"
REGISTRATIONS = "registrations"
TEMPLATE, LABELS, LABEL_NAMES = "background.nii.gz", "regions.nii.gz", "regions.tsv"
MASK, P, Q, CLUSTERS, SIGNIFICANT = "tested.nii.gz", "p.nii.gz", "q.nii.gz", "clusters.nii.gz", "significant.nii.gz"
_T, _T2 = "t.nii.gz", "t2.nii.gz"
_TABLES = (tables.CLUSTERS, tables.REGIONS, tables.SUBJECTS, tables.WORKBOOK)
_LONGEST_NAME = 40


class CompareRecord(StudyRecord):
    kind: Literal["compare"] = "compare"
    settings: CompareSettings
    inputs: dict[str, InputRecord]
    groups: tuple[str, str]
    left_out: dict[str, str]
    grid: GridRecord
    search: Search
    clusters: tuple[Cluster, ...]
    volumes_from: Literal["subjects", "template"] | None = None
    regions: tuple[RegionDifference, ...]
    subjects: tuple[Member, ...]


def statistic_file(settings: CompareSettings) -> str:
    return _T if len(settings.measures) == 1 else _T2


def difference_files(settings: CompareSettings) -> list[str]:
    words = ("_".join(re.findall("[a-z0-9]+", measure.lower()))[:_LONGEST_NAME] for measure in settings.measures)
    return [f"difference{number}{word and '_'}{word}.nii.gz" for number, word in enumerate(words, 1)]


def _files(settings: CompareSettings) -> list[str]:
    images = statistic_file(settings), P, Q, *difference_files(settings), CLUSTERS, SIGNIFICANT, MASK, TEMPLATE
    return [*images, LABELS, LABEL_NAMES, *_TABLES, RECORD]


def read_compare_record(folder: PathLike) -> CompareRecord:
    return read_study(Path(folder), CompareRecord, KIND)


def _claimed(folder: Path) -> set[str]:
    """Only names that we could have written: those in a stored file could lead anywhere."""
    if not kind_of(folder):
        return set()
    record = read_compare_record(folder)
    return set(record.files) & set(_files(record.settings))


def check_writable(folder: PathLike, settings: CompareSettings, inputs: Iterable[Path] = ()) -> None:
    """Raise now if a comparison could not be saved in `folder`, or would replace anything but an earlier one."""
    refuse_other_kind(folder := Path(folder), KIND)
    claimed = _claimed(folder)
    refuse_overwriting(inputs, [folder / name for name in (*_files(settings), *claimed)])
    refuse_unclaimed(folder, _files(settings), claimed, "comparison")
    with staging(folder):
        pass


def files_behind(found: GroupComparison) -> list[Path]:
    entries = (*found.inputs.values(), *(each for member in found.members for each in member.inputs.values()))
    return [Path(each.path) for each in entries if each.path]


def save_comparison(folder: PathLike, found: GroupComparison) -> CompareRecord:
    """An earlier comparison in `folder` is replaced as a whole, with its report, or stays if anything fails."""
    folder, settings, numbers = Path(folder), found.settings, found.cluster_map
    check_writable(folder, settings, files_behind(found))
    images: dict[str, Volume | LabelMap | None] = {statistic_file(settings): found.statistic, P: found.p, Q: found.q}
    images |= dict(zip(difference_files(settings), found.differences, strict=True))
    images |= {CLUSTERS: numbers, MASK: found.mask, TEMPLATE: found.template, LABELS: found.labels}
    images[SIGNIFICANT] = LabelMap(
        numbers.data * (numbers.data <= len(found.significant) * (not found.failed)), numbers.grid
    )
    with staging(folder, stale=(*_claimed(folder), *(reports_in(folder) if kind_of(folder) else ()))) as scratch:
        for name, image in images.items():
            if image is not None:
                write_image(scratch / name, image)
        tables.write_tables(scratch, found)
        record = CompareRecord(
            quality=StudyQuality.of(found.assessment),
            seconds=found.seconds,
            files=tuple(name for name in _files(settings) if name == RECORD or (scratch / name).exists()),
            settings=settings,
            inputs=dict(found.inputs),
            groups=found.groups,
            left_out=dict(found.left_out),
            grid=GridRecord.of(found.mask.grid),
            search=found.search,
            clusters=found.clusters,
            volumes_from=found.volumes_from,
            regions=found.regions,
            subjects=found.members,
        )
        write_study(scratch, record)
    return record


def load_comparison(folder: PathLike) -> GroupComparison:
    """What `save_comparison` wrote. It needs none of the inputs."""
    folder, record = Path(folder), read_compare_record(folder)
    grid, settings = record.grid.grid(), record.settings
    return GroupComparison(
        groups=record.groups,
        members=record.subjects,
        left_out=record.left_out,
        template=replace(read_volume(folder / TEMPLATE), source=None),
        labels=replace(read_labels(folder / LABELS), source=None) if LABELS in record.files else None,
        mask=LabelMap(_on_grid(folder / MASK, grid).data.astype(np.int32), grid),
        statistic=_on_grid(folder / statistic_file(settings), grid),
        p=_on_grid(folder / P, grid),
        q=_on_grid(folder / Q, grid),
        differences=tuple(_on_grid(folder / name, grid) for name in difference_files(settings)),
        cluster_map=LabelMap(_on_grid(folder / CLUSTERS, grid).data.astype(np.int32), grid),
        clusters=record.clusters,
        search=record.search,
        regions=record.regions,
        volumes_from=record.volumes_from,
        inputs=record.inputs,
        settings=settings,
        assessment=record.quality.assessment(),
        seconds=record.seconds,
    )


def _on_grid(path: Path, grid: Grid) -> Volume:
    return replace(read_map(path, grid, "the grid that was tested"), source=None)
