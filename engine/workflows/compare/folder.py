"""A group comparison as a folder: its maps, its record, and its tables as CSV and as one workbook."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from engine.image import LabelMap, Volume
from engine.io import read_labels, read_volume
from engine.io.files import PathLike
from engine.io.tables import Cell, write_csv, write_xlsx
from engine.results.folder import RECORD, ResultFolder, WorkflowRecord
from engine.results.run_record import GridRecord, InputRecord
from engine.workflows.compare import wording
from engine.workflows.compare.result import Cluster, GroupComparison, Member, RegionDifference, Search
from engine.workflows.compare.settings import JACOBIAN, CompareSettings

REGISTRATIONS = "registrations"
TEMPLATE, LABELS, LABEL_NAMES = "background.nii.gz", "regions.nii.gz", "regions.tsv"
MASK, P, Q, CLUSTERS, SIGNIFICANT = "tested.nii.gz", "p.nii.gz", "q.nii.gz", "clusters.nii.gz", "significant.nii.gz"
_T, _T2 = "t.nii.gz", "t2.nii.gz"
_TABLES, _WORKBOOK = ("clusters.csv", "regions.csv", "subjects.csv"), "tables.xlsx"
_LONGEST_NAME = 40
_FAILED = "The comparison failed: do not use this row."


class CompareRecord(WorkflowRecord):
    """A comparison's `run.json`: all of a `GroupComparison` but its images."""

    noun = "comparison"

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


def _statistic_file(settings: CompareSettings) -> str:
    return _T if len(settings.measures) == 1 else _T2


def _difference_files(settings: CompareSettings) -> list[str]:
    words = ("_".join(re.findall("[a-z0-9]+", measure.lower()))[:_LONGEST_NAME] for measure in settings.measures)
    return [f"difference{number}{word and '_'}{word}.nii.gz" for number, word in enumerate(words, 1)]


def _files(settings: CompareSettings) -> list[str]:
    images = _statistic_file(settings), P, Q, *_difference_files(settings), CLUSTERS, SIGNIFICANT, MASK, TEMPLATE
    return [*images, LABELS, LABEL_NAMES, *_TABLES, _WORKBOOK, RECORD]


def _earlier_files(result: ResultFolder[CompareRecord]) -> list[str]:
    """Only names that we could have written: those in a stored file could lead anywhere."""
    record = result.earlier_record()
    if result.is_damaged():
        differences = (path.name for path in result.path.glob("difference[0-9]*.nii.gz"))
        return [*_files(CompareSettings()), _T, _T2, *differences]
    return [name for name in _files(record.settings) if name in record.files] if record else []


def check_writable(folder: PathLike, settings: CompareSettings, inputs: Iterable[Path] = ()) -> None:
    """Raise now if a comparison could not be saved in `folder`, or would replace anything but an earlier one."""
    result = ResultFolder(folder, CompareRecord)
    result.check_writable([*_files(settings), *_earlier_files(result)], inputs)


def files_behind(found: GroupComparison) -> list[Path]:
    """Every file that `found` rests on, of the template and of the subjects."""
    entries = (*found.inputs.values(), *(each for member in found.members for each in member.inputs.values()))
    return [Path(each.path) for each in entries if each.path]


def save_comparison(folder: PathLike, found: GroupComparison) -> CompareRecord:
    """An earlier comparison in `folder` is replaced as a whole, with its report, or stays if anything fails."""
    settings, numbers = found.settings, found.cluster_map
    check_writable(folder, settings, files_behind(found))
    images: dict[str, Volume | LabelMap | None] = {_statistic_file(settings): found.statistic, P: found.p, Q: found.q}
    images |= dict(zip(_difference_files(settings), found.differences, strict=True))
    images |= {CLUSTERS: numbers, MASK: found.mask, TEMPLATE: found.template, LABELS: found.labels}
    significant = 0 if found.failed else len(found.significant)
    images[SIGNIFICANT] = LabelMap(numbers.data * (numbers.data <= significant), numbers.grid)
    result = ResultFolder(folder, CompareRecord)
    with result.locked(), result.replacing(stale=_earlier_files(result)) as new:
        new.write_images(images)
        _write_tables(new.path, found)
        files, grid = new.written(_files(settings)), GridRecord.of(found.mask.grid)
        record = CompareRecord.of(found, files=files, grid=grid, subjects=found.members)
        new.write_record(record)
    return record


def load_comparison(folder: PathLike) -> GroupComparison:
    """What `save_comparison` wrote in `folder`. It needs none of the inputs."""
    result = ResultFolder(folder, CompareRecord)
    record = result.read_record()
    grid, settings = record.grid.grid(), record.settings

    def read(name: str) -> Volume:
        return result.read_map(name, grid, "the grid that was tested")

    return record.result(
        GroupComparison,
        members=record.subjects,
        template=replace(read_volume(result / TEMPLATE), source=None),
        labels=replace(read_labels(result / LABELS), source=None) if LABELS in record.files else None,
        mask=LabelMap(read(MASK).data.astype(np.int32), grid),
        statistic=read(_statistic_file(settings)),
        p=read(P),
        q=read(Q),
        differences=tuple(read(name) for name in _difference_files(settings)),
        cluster_map=LabelMap(read(CLUSTERS).data.astype(np.int32), grid),
    )


def _yes(found: GroupComparison, significant: bool) -> str:
    return "failed" if found.failed else "yes" if significant else "no"


def _cluster_rows(found: GroupComparison) -> list[list[Cell]]:
    """With the header, as are the other two."""
    measures = found.settings.measures
    header: list[Cell] = ["cluster", "significant", "p_corrected", "voxels", "volume_ml", "side", "regions"]
    header += ["peak_x_mm", "peak_y_mm", "peak_z_mm", "peak_t" if len(measures) == 1 else "peak_t2", "peak_q"]
    header += ["group", "reference"]
    for measure in measures:
        header += ["volume_difference_percent" if measure == JACOBIAN else f"{measure}_difference", f"{measure}_mean_t"]
    rows = [[*header, "finding"]]
    for each in found.clusters:
        row: list[Cell] = [each.number, _yes(found, each.significant), each.p, each.voxels, each.volume_ml, each.side]
        row += ["; ".join(f"{name} ({share:.0%})" for name, share in each.regions), *each.peak]
        row += [each.peak_statistic, each.peak_q, *found.groups[::-1]]
        for measure, effect in zip(measures, each.effects, strict=True):
            row += [100 * math.expm1(effect.difference) if measure == JACOBIAN else effect.difference, effect.t]
        words = f"{'' if each.significant else 'Not significant. '}{wording.cluster_text(found, each)}"
        rows.append([*row, _FAILED if found.failed else f"{words} {wording.affine_text(found)}".strip()])
    return rows


def _region_rows(found: GroupComparison) -> list[list[Cell]]:
    header: list[Cell] = ["label", "name", "significant", "group", "reference", "group_mean_ml", "reference_mean_ml"]
    header += ["difference_ml", "low_95_ml", "high_95_ml", "difference_percent", "t", "p", "q"]
    header += ["scaled_to_template_size", "group_true_mean_ml", "reference_true_mean_ml"]
    return [header] + [
        [
            *(each.value, each.name, _yes(found, each.significant), *found.groups[::-1], *each.means_ml[::-1]),
            *(each.difference_ml, each.difference_ml - each.margin_ml, each.difference_ml + each.margin_ml),
            *(each.percent, each.t, each.p, each.q, "yes" if found.volumes_are_scaled else "no"),
            *each.true_means_ml[::-1],
        ]
        for each in found.regions
    ]


def _subject_rows(found: GroupComparison) -> list[list[Cell]]:
    allowed = found.settings.allowed_for
    means = {
        f"cluster{cluster.number}_mean_{measure}": values
        for cluster in found.significant
        for measure, values in zip(found.settings.measures, cluster.subject_means, strict=False)
    }
    header: list[Cell] = ["subject", "group", *allowed, "registration", "overall_size", "scatter", *means]
    header += [f"{region.name} [{region.value}] true_ml" for region in found.regions]
    return [header] + [
        [
            *(each.name, each.group, *(_number_if_plain(each.values[column]) for column in allowed)),
            *(each.verdict, each.scale, each.scatter, *(values[at] for values in means.values())),
            *(each.volumes_ml[region.value] for region in found.regions),
        ]
        for at, each in enumerate(found.members)
    ]


def _number_if_plain(cell: str) -> Cell:
    """As text, a negative number would be guarded as a formula is."""
    try:
        return float(cell) if math.isfinite(float(cell)) else cell
    except ValueError:
        return cell


def _write_tables(folder: Path, found: GroupComparison) -> None:
    sheets = {"Clusters": _cluster_rows(found), "Regions": _region_rows(found), "Subjects": _subject_rows(found)}
    for name, (header, *rows) in zip(_TABLES, sheets.values(), strict=True):
        if rows or name != "regions.csv":
            write_csv(folder / name, [str(title) for title in header], rows)
    write_xlsx(folder / _WORKBOOK, {**sheets, "Quality": found.assessment.table})
