"""From a cohort's table to the design of the test, and every subject's registration to one template."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from engine.arrays import Doubles
from engine.cohort import BadCohort, Cohort, Columns, Subject
from engine.cohort.subjects import identity
from engine.errors import InputError
from engine.io import read_volume
from engine.measure.linear_model import Design, independent
from engine.quality.verdict import Verdict
from engine.results.folder import RECORD, kind_of
from engine.results.registration import WARP
from engine.results.run_record import RunRecord, read_record
from engine.wording import some_of
from engine.workflows.batch.folder import load_batch
from engine.workflows.batch.result import SUBJECTS, Row
from engine.workflows.compare.settings import CompareSettings

_CONTROLS = re.compile(r"(healthy[ _-]?)?(controls?|ctrl|ctl|con)|healthy|normal|hc|cn|nc|placebo|sham|wt|no|false")
_STARTS_AS_NUMBER = re.compile(r"[-+−<>~.,]?\s*\d")


@dataclass(frozen=True, eq=False)
class Grouping:
    """Who is compared with whom. The reference is first in `names`, and `left_out` gives each one's reason.

    The subjects of `cohort` are in the order of their names, so that the table's order changes nothing.
    """

    cohort: Cohort
    names: tuple[str, str]
    design: Design
    left_out: dict[str, str]


def columns_for(settings: CompareSettings, *, registered: bool, ignored: Sequence[str] = ()) -> Columns:
    """The columns that a cohort needs for `settings`, to give to `read_cohort`. Those `ignored` may be there too.

    `registered` says that there is a folder of registrations, so that no scan is needed.
    """
    files, values = (*settings.maps, *settings.ready_maps), (settings.group, *settings.allowed_for)
    required = ("scan",) if settings.needs_registrations and not registered else ()
    optional = tuple(name for name in ("scan", "labels", "mask", *files) if name not in required)
    # Subjects who take no part may have gaps.
    declared = () if settings.groups or settings.leave_out else values
    return Columns(required, optional, values=(*values, *ignored), declared=declared, covariates=True)


def group_names(cohort: Cohort, column: str) -> list[str]:
    """The groups in `column`, as first spelled. What sounds like controls comes first, and the rest by the alphabet."""
    found: dict[str, str] = {}
    for subject in sorted(cohort, key=lambda each: each.name):
        if column in subject.values:
            found.setdefault(_key(subject.values[column]), subject.values[column])
    return [found[key] for key in sorted(found, key=lambda key: (not _CONTROLS.fullmatch(key), key))]


def grouped(cohort: Cohort, settings: CompareSettings, rejected: Collection[str] = ()) -> Grouping:
    """The two groups and their design, without the subjects who were `rejected` in review or are to be left out.

    Raises `InputError` if there are not two groups, a cell is missing, or a covariate cannot be allowed for.
    """
    if unknown := [name for name in settings.leave_out if identity(name) not in {identity(s.name) for s in cohort}]:
        raise InputError(f"There is no subject {some_of(map(repr, unknown))} to leave out.")
    left_out = {each.name: "asked for" for each in cohort if identity(each.name) in map(identity, settings.leave_out)}
    left_out |= {name: "rejected in review" for name in rejected if name not in left_out}
    rest = Cohort(tuple(each for each in cohort if each.name not in left_out))
    names = _two_groups(rest, settings)
    keys = [_key(name) for name in names]
    for each in rest:
        if settings.group in each.values and _key(each.values[settings.group]) not in keys:
            left_out[each.name] = "in another group"
    subjects = Cohort(tuple(sorted((each for each in rest if each.name not in left_out), key=lambda each: each.name)))
    wanted = [settings.group, *settings.allowed_for, *settings.maps, *settings.ready_maps]
    # Regional volumes from some subjects' own labels and from others' warps would differ by method alone.
    wanted += ["labels"] * ("labels" in subjects.file_columns)
    subjects.require(wanted, "Some subjects lack what the comparison needs. Fill it in, or leave them out.")
    in_second = np.array([_key(each.values[settings.group]) == keys[1] for each in subjects])
    for name, size in zip(names, (np.sum(~in_second), np.sum(in_second)), strict=True):
        if size < 2:
            raise InputError(f"The group {name!r} has one subject. A comparison needs at least two in each group.")
    covariates = np.empty((len(subjects), 0))
    for column in settings.allowed_for:
        added = _columns_of(subjects, column, is_factor=column in settings.factors)
        if not added.size or not np.ptp(added):
            raise InputError(f"Every subject has the same {column}, so there is nothing to allow for. Leave it out.")
        covariates = np.column_stack([covariates, added])
        if len(subjects) - 2 - covariates.shape[1] < len(settings.measures):
            raise InputError(f"{len(subjects)} subjects are too few to allow for {column} too. Use fewer covariates.")
        if not independent(np.column_stack([covariates, in_second])):
            raise InputError(f"{column} follows from the group or the other covariates, so its effect is theirs too.")
    if len(subjects) - 2 < len(settings.measures):
        raise InputError(f"{len(subjects)} subjects are too few to test {len(settings.measures)} maps together.")
    return Grouping(subjects, names, Design.of(in_second, covariates), left_out)


def _key(value: str) -> str:
    return identity(" ".join(value.split()))


def _two_groups(cohort: Cohort, settings: CompareSettings) -> tuple[str, str]:
    found = group_names(cohort, settings.group)
    if not found:
        raise InputError(f"No subject has a group: the table needs a column {settings.group}.")
    listed, by_key = some_of(map(repr, found), 6), {_key(name): name for name in found}
    if settings.groups is None and len(found) != 2:
        advice = "Choose the two to compare." if len(found) > 2 else "A comparison needs two groups."
        raise InputError(f"The column {settings.group} holds {listed}. {advice}")
    wanted = settings.groups or found
    if unknown := [name for name in wanted if _key(name) not in by_key]:
        raise InputError(f"No subject is in the group {unknown[0]!r}. The column {settings.group} holds {listed}.")
    return by_key[_key(wanted[0])], by_key[_key(wanted[1])]


def _columns_of(cohort: Cohort, column: str, *, is_factor: bool) -> Doubles:
    """Numbers with a slip among them must not pass for categories."""
    cells = [_key(each.values[column]) for each in cohort]
    if not is_factor and any(_STARTS_AS_NUMBER.match(cell) for cell in cells):
        try:
            return np.array(cohort.numbers(column))[:, np.newaxis]
        except BadCohort as error:
            raise BadCohort(f"{error.summary} If it names categories, make it a factor.", error.lines) from error
    return np.array([[cell == level for level in sorted(set(cells))[1:]] for cell in cells], np.float64)


@dataclass(frozen=True, eq=False)
class SubjectRegistration:
    """A subject's saved registration to the template. A doubtful one that was accepted in review counts as good."""

    folder: Path
    record: RunRecord
    verdict: Verdict | None


def _rows(folder: Path) -> dict[str, Row] | None:
    """Of a batch, which knows what was reviewed, and what is left over from other inputs or settings."""
    if not os.path.isdir(folder / SUBJECTS):  # noqa: PTH112 (Path.is_dir can raise)
        raise InputError(f"{folder} holds no folder {SUBJECTS}. Choose the folder of a template, or of a batch.")
    return {row.name: row for row in load_batch(folder).rows} if kind_of(folder) == "batch" else None


def rejected_in(folder: Path, cohort: Cohort) -> list[str]:
    """The names of the subjects whose registration in `folder`, if that is a batch, was rejected in review."""
    rejected = {name for name, row in (_rows(folder) or {}).items() if row.decision == "rejected"}
    return [each.name for each in cohort if each.name in rejected]


def registrations_in(folder: Path, cohort: Cohort, settings: CompareSettings) -> list[SubjectRegistration]:
    """Each subject's, from the folder of a template or a batch. `BadCohort` names all that are missing, or unlike."""
    found, rows = list[SubjectRegistration](), _rows(folder)

    def add(_: int, subject: Subject) -> None:
        found.append(_registered(folder / SUBJECTS / subject.name, subject, rows))
        _check_alike(found[-1], found[0], settings)

    cohort.apply(add, f"The registrations in {folder} cannot be compared. Redo these, or leave them out.")
    return found


def _registered(folder: Path, subject: Subject, rows: dict[str, Row] | None) -> SubjectRegistration:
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
    return SubjectRegistration(folder, record, "good" if row and row.is_usable else record.quality.verdict)


def _check_alike(one: SubjectRegistration, first: SubjectRegistration, settings: CompareSettings) -> None:
    ours, theirs = (each.record.inputs.get("fixed") for each in (one, first))
    same_file = not (ours and theirs and ours.sha256 and theirs.sha256) or ours.sha256 == theirs.sha256
    if not (same_file and one.record.fixed_grid.grid().matches(first.record.fixed_grid.grid())):
        raise InputError(f"its fixed scan is not that of {first.folder.name}. All need the one template as fixed scan.")
    if settings.jacobian and WARP not in one.record.files:
        raise InputError("its registration is linear, and says nothing of local volume.")
    if one.record.quality.affine_determinant <= 0:
        raise InputError("its registration mirrors the scan, which swaps left and right.")
