"""A labelling as a folder of files: its maps, its tables of volumes, and `run.json`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_labels, read_volume
from engine.io.files import PathLike
from engine.io.images.reading import files_of
from engine.io.tables import Cell, write_csv, write_xlsx
from engine.results.folder import RECORD, ResultFolder, WorkflowRecord
from engine.results.registration import LABEL_NAMES, LABELS, VOLUMES
from engine.results.run_record import GridRecord, InputRecord
from engine.workflows.label.atlas import Atlas
from engine.workflows.label.result import TISSUE_TITLES, AtlasUse, Labelling, Region, percent_of_brain
from engine.workflows.label.settings import LabelSettings

BRAIN_MASK, AGREEMENT, SCAN = "brain_mask.nii.gz", "agreement.nii.gz", "labelled_scan.nii.gz"
TISSUES, WORKBOOK = "tissues.csv", "volumes.xlsx"
TISSUE_MAPS = {tissue: f"tissue_{tissue}.nii.gz" for tissue in TISSUE_TITLES}
FILES = (LABELS, LABEL_NAMES, BRAIN_MASK, AGREEMENT, *TISSUE_MAPS.values(), VOLUMES, TISSUES, WORKBOOK, SCAN, RECORD)

_TISSUE_HEADER = ("tissue", "volume_ml", "percent_of_brain", "percent_of_brain_and_csf")
_AS_REGISTER = "As `regviewer register` names it."
_MEANINGS = {
    "label": "The region's value in labels.nii.gz.",
    "name": "As the atlases have it.",
    "volume_ml": "The region's voxels in this scan, in millilitres.",
    "side": "From the name.",
    "percent_of_brain": "Of grey plus white matter, without CSF.",
    "opposite_label": "The label with the same name on the other side.",
    "asymmetry_percent": "100 × (left − right) / their mean. Positive: the left is the larger.",
    "agreement": "The share of the atlases that gave this label, on average over the region. Empty for one atlas.",
    "trimmed_csf_ml": "CSF that was taken out of the region, and is not in its volume.",
    "note": "What to know before using the row.",
    "volume_in_moving_scan_ml": f"The region's mean volume in the atlases, not in this scan. {_AS_REGISTER}",
    "volume_carried_onto_fixed_scan_ml": f"The same as volume_ml. {_AS_REGISTER}",
    "change_moving_to_fixed_percent": f"This scan against the atlases. It is no change over time. {_AS_REGISTER}",
    "asymmetry_in_moving_scan_percent": f"The atlases' own asymmetry. {_AS_REGISTER}",
    "asymmetry_on_fixed_scan_percent": f"The same as asymmetry_percent. {_AS_REGISTER}",
}


class LabelRecord(WorkflowRecord):
    noun = "labelling"

    kind: Literal["label"] = "label"
    settings: LabelSettings
    inputs: dict[str, InputRecord]
    grid: GridRecord
    was_stripped: bool
    brain_ml: float
    tissue_ml: dict[str, float]
    atlases: tuple[AtlasUse, ...] = ()
    regions: tuple[Region, ...] = ()


def read_label_record(folder: PathLike) -> LabelRecord:
    """No image is read."""
    return ResultFolder(folder, LabelRecord).read_record()


def check_writable(folder: PathLike, scan: Volume | None = None, atlases: Sequence[Atlas] = ()) -> None:
    """Raise now if a labelling could not be saved in `folder`, or would replace anything but an earlier labelling."""
    of_atlases = (path for atlas in atlases for path in (atlas.image, atlas.labels, atlas.table) if path)
    ResultFolder(folder, LabelRecord).check_writable(FILES, [*files_of(scan), *of_atlases])


def save_labelling(folder: PathLike, labelling: Labelling) -> LabelRecord:
    """Write the maps, the tables and `run.json`, which is returned.

    An earlier labelling in `folder` is replaced as a whole, with its report, or stays if anything fails.
    """
    place, scan = ResultFolder(folder, LabelRecord), labelling.scan
    check_writable(folder, scan, [Atlas(use.name, Path(use.image), Path(use.labels)) for use in labelling.atlases])
    images: dict[str, Volume | LabelMap | None] = {LABELS: labelling.labels, AGREEMENT: labelling.agreement}
    images |= {BRAIN_MASK: labelling.brain_mask, SCAN: None if scan.source else scan}
    images |= {TISSUE_MAPS[tissue]: image for tissue, image in labelling.tissues.items()}
    with place.replacing(FILES) as scratch:
        scratch.write_images(images)
        _write_tables(scratch.path, labelling)
        inputs = {"scan": InputRecord.of(scan) if scan.source else InputRecord(kept_as=SCAN)}
        record = LabelRecord.of(labelling, files=scratch.written(FILES), inputs=inputs, grid=GridRecord.of(scan.grid))
        scratch.write_record(record)
    return record


def load_labelling(folder: PathLike, scan: Volume | None = None) -> Labelling:
    """What `save_labelling` wrote. The scan is read from where it then lay, unless it is given."""
    folder, record = Path(folder), read_label_record(folder)
    grid, entry = record.grid.grid(), record.inputs.get("scan", InputRecord())
    scan = scan or _scan_of(folder, entry, grid)
    if not scan.grid.matches(grid) or (scan.source and entry.sha256 not in (None, scan.source.sha256)):
        raise InputError(
            f"{scan.source.path if scan.source else 'This'} is not the scan that was labelled in {folder}."
        )

    def on_grid(name: str) -> Volume:
        return ResultFolder(folder, LabelRecord).read_map(name, grid, "the grid of the scan that was labelled")

    labels = LabelMap(np.zeros_like(on_grid(LABELS).data, np.int32), grid)
    if any(region.volume_ml for region in record.regions):
        labels = replace(read_labels(folder / LABELS), grid=grid, source=None)
    # Some stored shares are of brain plus CSF, so all are worked out from the volumes.
    regions = (
        replace(each, percent_of_brain=percent_of_brain(each.volume_ml, record.tissue_ml)) for each in record.regions
    )
    return record.result(
        Labelling,
        regions=tuple(regions),
        scan=scan,
        labels=labels,
        brain_mask=LabelMap(on_grid(BRAIN_MASK).data != 0, grid),
        tissues={tissue: on_grid(name) for tissue, name in TISSUE_MAPS.items() if name in record.files},
        agreement=on_grid(AGREEMENT) if AGREEMENT in record.files else None,
    )


def _scan_of(folder: Path, entry: InputRecord, grid: Grid) -> Volume:
    if entry.path is None:
        return read_volume(folder / SCAN)
    scan = read_volume(entry.path, series=entry.series, volume=entry.volume)
    return scan if scan.grid.matches(grid) else read_volume(entry.path, form="qform", volume=entry.volume)


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3) + 0.0


def _region_rows(labelling: Labelling) -> Iterator[list[Cell]]:
    in_atlases = {region.value: region.atlas_ml for region in labelling.regions}
    failed = labelling.assessment.verdict == "failed"
    for region in labelling.regions:
        ours, theirs = region.atlas_ml, in_atlases.get(region.partner or 0, 0)
        theirs_asymmetry = 200 * (ours - theirs) / (ours + theirs) if ours and theirs else None
        if theirs_asymmetry and region.side == "right":
            theirs_asymmetry = -theirs_asymmetry
        vanished = None if region.volume_ml else "vanished: no voxel of the scan has this label"
        yield [
            *(region.value, region.name, region.volume_ml, region.side, round(region.percent_of_brain, 4)),
            *(region.partner, _rounded(region.asymmetry_percent), _rounded(region.agreement), region.trimmed_ml),
            "the labelling failed: do not use this volume" if failed else vanished,
            *(ours, region.volume_ml),
            _rounded(100 * (region.volume_ml / ours - 1) if ours and region.volume_ml else None),
            *(_rounded(theirs_asymmetry), _rounded(region.asymmetry_percent)),
        ]


def _tissue_rows(labelling: Labelling) -> Iterator[list[Cell]]:
    """The brain with its CSF, and then each tissue. No rows if no brain was found."""
    if labelling.tissue_ml:
        tissues = ((title, labelling.tissue_ml[key]) for key, title in TISSUE_TITLES.items())
        for title, ml in (("Brain + CSF", labelling.brain_ml), *tissues):
            shares = percent_of_brain(ml, labelling.tissue_ml), 100 * ml / labelling.brain_ml
            yield [title, *map(_rounded, (ml, *shares))]


def _write_tables(folder: Path, labelling: Labelling) -> None:
    regions, tissues = list(_region_rows(labelling)), list(_tissue_rows(labelling))
    write_csv(folder / VOLUMES, list(_MEANINGS), regions)
    write_csv(folder / TISSUES, _TISSUE_HEADER, tissues)
    sheets: dict[str, Sequence[Sequence[Cell]]] = {
        "Volumes": [list(_MEANINGS), *regions],
        "Tissues": [_TISSUE_HEADER, *tissues],
        "Quality": labelling.assessment.table,
        "Columns": [("column", "meaning"), *_MEANINGS.items()],
    }
    write_xlsx(folder / WORKBOOK, sheets)
