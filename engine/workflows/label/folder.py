"""A labelling as a folder of files."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_labels, read_volume, write_image
from engine.io.files import PathLike, refuse_overwriting, staging
from engine.io.images.reading import files_of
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
from engine.results.registration import LABEL_NAMES, LABELS, RECORD, VOLUMES, reports_in
from engine.results.run_record import GridRecord, InputRecord
from engine.workflows.label.atlas import Atlas
from engine.workflows.label.result import AtlasUse, Labelling, Region
from engine.workflows.label.settings import LabelSettings
from engine.workflows.label.tables import TISSUE_TITLES, write_region_table, write_tissue_table

KIND = "label"
BRAIN_MASK, AGREEMENT, SCAN = "brain_mask.nii.gz", "agreement.nii.gz", "labelled_scan.nii.gz"
TISSUES, WORKBOOK = "tissues.csv", "volumes.xlsx"
TISSUE_MAPS = {tissue: f"tissue_{tissue}.nii.gz" for tissue in TISSUE_TITLES}
FILES = (LABELS, LABEL_NAMES, BRAIN_MASK, AGREEMENT, *TISSUE_MAPS.values(), VOLUMES, TISSUES, WORKBOOK, SCAN, RECORD)


class LabelRecord(StudyRecord):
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
    return read_study(Path(folder), LabelRecord, KIND)


def check_writable(folder: PathLike, scan: Volume | None = None, atlases: Sequence[Atlas] = ()) -> None:
    """Raise now if a labelling could not be saved in `folder`, or would replace anything but an earlier labelling."""
    of_atlases = (path for atlas in atlases for path in (atlas.image, atlas.labels, atlas.table) if path)
    _check(Path(folder), [*files_of(scan), *of_atlases])


def _check(folder: Path, inputs: Iterable[Path]) -> None:
    refuse_other_kind(folder, KIND)
    refuse_overwriting(inputs, (folder / name for name in FILES))
    claimed = read_label_record(folder).files if kind_of(folder) else ()
    refuse_unclaimed(folder, FILES, claimed, "labelling")
    with staging(folder):
        pass


def save_labelling(folder: PathLike, labelling: Labelling) -> LabelRecord:
    """An earlier labelling in `folder` is replaced as a whole, with its report, or stays if anything fails."""
    folder, scan = Path(folder), labelling.scan
    _check(folder, [*files_of(scan), *(Path(path) for use in labelling.atlases for path in (use.image, use.labels))])
    images: dict[str, Volume | LabelMap | None] = {LABELS: labelling.labels, AGREEMENT: labelling.agreement}
    images |= {BRAIN_MASK: labelling.brain_mask, SCAN: None if scan.source else scan}
    images |= {TISSUE_MAPS[tissue]: image for tissue, image in labelling.tissues.items()}
    with staging(folder, stale=(*FILES, *(reports_in(folder) if kind_of(folder) else ()))) as scratch:
        for name, image in images.items():
            if image is not None:
                write_image(scratch / name, image)
        for name in (VOLUMES, WORKBOOK):
            write_region_table(scratch / name, labelling)
        write_tissue_table(scratch / TISSUES, labelling)
        record = LabelRecord(
            quality=StudyQuality.of(labelling.assessment),
            seconds=labelling.seconds,
            files=tuple(name for name in FILES if name == RECORD or (scratch / name).exists()),
            settings=labelling.settings,
            inputs={"scan": InputRecord.of(scan) if scan.source else InputRecord(kept_as=SCAN)},
            grid=GridRecord.of(scan.grid),
            was_stripped=labelling.was_stripped,
            brain_ml=labelling.brain_ml,
            tissue_ml=dict(labelling.tissue_ml),
            atlases=labelling.atlases,
            regions=labelling.regions,
        )
        write_study(scratch, record)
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
        return replace(read_map(folder / name, grid, "the grid of the scan that was labelled"), source=None)

    labels = LabelMap(np.zeros_like(on_grid(LABELS).data, np.int32), grid)
    if any(region.volume_ml for region in record.regions):
        labels = replace(read_labels(folder / LABELS), grid=grid, source=None)
    return Labelling(
        scan=scan,
        labels=labels,
        brain_mask=LabelMap(on_grid(BRAIN_MASK).data != 0, grid),
        was_stripped=record.was_stripped,
        tissues={tissue: on_grid(name) for tissue, name in TISSUE_MAPS.items() if name in record.files},
        tissue_ml=record.tissue_ml,
        brain_ml=record.brain_ml,
        agreement=on_grid(AGREEMENT) if AGREEMENT in record.files else None,
        regions=record.regions,
        atlases=record.atlases,
        settings=record.settings,
        assessment=record.quality.assessment(),
        seconds=record.seconds,
    )


def _scan_of(folder: Path, entry: InputRecord, grid: Grid) -> Volume:
    if entry.path is None:
        return read_volume(folder / SCAN)
    scan = read_volume(entry.path, series=entry.series, volume=entry.volume)
    return scan if scan.grid.matches(grid) else read_volume(entry.path, form="qform", volume=entry.volume)
