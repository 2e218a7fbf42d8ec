"""A measurement of change as a folder of files. All its images lie on the baseline's grid."""

import re
from dataclasses import replace
from pathlib import Path

from engine.errors import InputError
from engine.image import LabelMap, Source, Volume
from engine.io import read_labels, write_image
from engine.io.files import PathLike, reading, refuse_overwriting, staging
from engine.io.images.reading import files_of, load_volumes
from engine.io.text import write_json
from engine.results.folder import kind_of, read_study, refuse_other_kind, refuse_unclaimed
from engine.results.registration import RECORD, reports_in
from engine.results.run_record import InputRecord
from engine.workflows.change.record import KIND, VERSION, ChangeRecord, VisitRecord
from engine.workflows.change.result import Change, Interval, Visit
from engine.workflows.change.tables import write_changes

JACOBIAN, TABLE = "jacobian.nii.gz", "change.csv"
# Not mask.nii.gz or labels.nii.gz, which a user may well keep in the same folder.
MASK, LABELS, LABEL_NAMES = "change_mask.nii.gz", "change_labels.nii.gz", "change_labels.tsv"
_FILES = (JACOBIAN, TABLE, MASK, LABELS, LABEL_NAMES, RECORD)
_NUMBERED = re.compile(r"(jacobian|aligned)_visit\d+\.nii\.gz")
_ALIGNED_COPY = "This is the copy that was saved with the result, aligned with the baseline."


def aligned_name(visit: int) -> str:
    """`visit` counts from 1, which is the baseline itself."""
    return f"aligned_visit{visit}.nii.gz"


def jacobian_name(visit: int, visits: int) -> str:
    """The plain name goes with the headline figure: from the first visit to the last."""
    return JACOBIAN if visit == visits else f"jacobian_visit{visit}.nii.gz"


def _replaceable(folder: Path) -> list[Path]:
    numbered = (path for path in folder.glob("*_visit*.nii.gz") if _NUMBERED.fullmatch(path.name))
    return [*(folder / name for name in _FILES), *numbered]


def check_writable(folder: PathLike, *inputs: Volume | LabelMap | None) -> None:
    """Raise now if a result could not be saved in `folder`, or would replace anything but an earlier result."""
    folder = Path(folder)
    with staging(folder):
        refuse_other_kind(folder, KIND)
        refuse_overwriting(files_of(*inputs), _replaceable(folder))
        claimed = read_study(folder, ChangeRecord, KIND, VERSION).files if kind_of(folder) else ()
        refuse_unclaimed(folder, (path.name for path in _replaceable(folder)), claimed, "measurement of change")


def save_change(
    folder: PathLike, change: Change, *, mask: Volume | None = None, labels: LabelMap | None = None
) -> ChangeRecord:
    """Write the Jacobians, the aligned scans, the mask, the labels, `change.csv` and `run.json`, which is returned.

    `mask` and `labels` are those that the user gave, for the record. An earlier result in `folder` is replaced as a
    whole, with its report, or stays if anything fails.
    """
    folder, count = Path(folder), len(change.visits)
    check_writable(folder, *(visit.scan for visit in change.visits), mask, labels)
    images: dict[str, Volume | LabelMap] = {aligned_name(1): change.visits[0].scan, MASK: change.mask}
    for visit, interval in enumerate(change.intervals, 2):
        images |= {jacobian_name(visit, count): interval.jacobian, aligned_name(visit): interval.aligned}
    if change.labels is not None and change.labels.data.any():
        images[LABELS] = change.labels
    given = {role: InputRecord.of(image) for role, image in (("mask", mask), ("labels", labels)) if image is not None}
    earlier = [path.name for path in _replaceable(folder)] if kind_of(folder) else []
    with staging(folder, stale=[*earlier, *reports_in(folder)]) as scratch:
        for name, image in images.items():
            write_image(scratch / name, image)
        write_changes(scratch / TABLE, change)
        record = ChangeRecord.of(change, given, (*sorted(path.name for path in scratch.iterdir()), RECORD))
        # With its nulls, so that a program finds `percent_volume_change` in a failed result too.
        write_json(scratch / RECORD, record.model_dump(mode="json"))
    return record


def load_change(folder: PathLike) -> Change:
    """What `save_change` wrote. The later visits' scans are the aligned copies, under their originals' names."""
    folder = Path(folder)
    record = read_study(folder, ChangeRecord, KIND, VERSION)
    count = len(record.visits)
    scans = [_image(folder / aligned_name(visit)) for visit in range(1, count + 1)]
    jacobians = [_image(folder / jacobian_name(visit, count)) for visit in range(2, count + 1)]
    mask = _image(folder / MASK)
    labels = replace(read_labels(folder / LABELS), source=None) if LABELS in record.files else None
    if not all(each.grid.matches(mask.grid) for each in (*scans, *jacobians, labels or mask)):
        raise InputError(f"The images in {folder} do not lie on one grid: some belong to another result.")
    visits = tuple(
        Visit(replace(scan, source=_source(entry, is_copy=scan is not scans[0])), entry.date)
        for scan, entry in zip(scans, record.visits, strict=True)
    )
    intervals = tuple(
        Interval(jacobian, scan, each.brain, each.regions, each.years, each.drift_percent, each.quality.assessment())
        for jacobian, scan, each in zip(jacobians, scans[1:], record.intervals, strict=True)
    )
    return Change(visits, intervals, mask, labels, record.settings, record.quality.assessment(), record.seconds)


def _image(path: Path) -> Volume:
    """`read_volume` would refuse the Jacobian of a scan against itself, which is 1 throughout, as blank."""
    with reading(path) as file:
        stored, _ = load_volumes(path, file, "sform")
        return Volume(stored.data[..., 0], stored.grid)


def _source(entry: VisitRecord, *, is_copy: bool) -> Source | None:
    if entry.path is None or entry.sha256 is None:
        return None
    notices = dict.fromkeys((*entry.notices, *([_ALIGNED_COPY] if is_copy else [])))
    return Source(Path(entry.path), entry.sha256, tuple(notices), entry.series, entry.volume)
