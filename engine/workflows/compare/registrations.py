"""Every subject's registration to one template, in the folder of a template or a batch."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from engine.cohort import BadCohort, Cohort, Subject
from engine.errors import InputError
from engine.io import read_volume
from engine.quality.verdict import Verdict
from engine.results.folder import kind_of
from engine.results.registration import RECORD, WARP
from engine.results.run_record import RunRecord, read_record
from engine.workflows.batch.folder import load_batch
from engine.workflows.batch.result import SUBJECTS, Row
from engine.workflows.compare.settings import CompareSettings


@dataclass(frozen=True, eq=False)
class Registered:
    """A doubtful registration that was accepted in review counts as good."""

    folder: Path
    record: RunRecord
    verdict: Verdict | None


def _rows(folder: Path) -> dict[str, Row] | None:
    """Of a batch, which knows what was reviewed, and what is left over from other inputs or settings."""
    if not os.path.isdir(folder / SUBJECTS):  # noqa: PTH112 (Path.is_dir can raise)
        raise InputError(f"{folder} holds no folder {SUBJECTS}. Choose the folder of a template, or of a batch.")
    return {row.name: row for row in load_batch(folder).rows} if kind_of(folder) == "batch" else None


def rejected_in(folder: Path, cohort: Cohort) -> list[str]:
    rejected = {name for name, row in (_rows(folder) or {}).items() if row.review and row.review.decision == "rejected"}
    return [each.name for each in cohort if each.name in rejected]


def registrations_in(folder: Path, subjects: Sequence[Subject], settings: CompareSettings) -> list[Registered]:
    """In the order of `subjects`. `BadCohort` names all whose registration is missing, or does not fit the rest."""
    found: list[Registered] = []
    faults, rows = [], _rows(folder)
    for subject in subjects:
        try:
            found.append(one := _registered(folder / SUBJECTS / subject.name, subject, rows))
            _check_alike(one, found[0], settings)
        except InputError as error:
            faults.append(f"{subject.name}: {error}")
    if faults:
        raise BadCohort(f"The registrations in {folder} cannot be compared. Redo these, or leave them out.", faults)
    return found


def _registered(folder: Path, subject: Subject, rows: dict[str, Row] | None) -> Registered:
    row, kind = (rows or {}).get(subject.name), kind_of(folder)
    if rows is not None and row is None:
        raise InputError("the batch has no subject of that name.")
    if row is not None and not row.has_result:
        raise InputError(row.why)
    if kind != "register":
        raise InputError(f"{folder} holds {f'a result of `{kind}`, not a' if kind else 'no'} registration.")
    record = read_record(folder / RECORD)
    moving, scan = record.inputs.get("moving"), subject.files.get("scan")
    if scan and moving and moving.sha256 and not moving.layout:
        source = read_volume(scan, series=moving.series, volume=moving.volume).source
        if source and source.sha256 != moving.sha256:
            raise InputError(f"{scan} is not the scan that was registered, which was {moving.path}.")
    return Registered(folder, record, "good" if row and row.is_usable else record.quality.verdict)


def _check_alike(one: Registered, first: Registered, settings: CompareSettings) -> None:
    ours, theirs = (each.record.inputs.get("fixed") for each in (one, first))
    same_file = not (ours and theirs and ours.sha256 and theirs.sha256) or ours.sha256 == theirs.sha256
    if not (same_file and one.record.fixed_grid.grid().matches(first.record.fixed_grid.grid())):
        raise InputError(f"its fixed scan is not that of {first.folder.name}. All need the one template as fixed scan.")
    if settings.jacobian and WARP not in one.record.files:
        raise InputError("its registration is linear, and says nothing of local volume.")
    if one.record.quality.affine_determinant <= 0:
        raise InputError("its registration mirrors the scan, which swaps left and right.")
