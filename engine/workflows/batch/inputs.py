"""What each task wants of a cohort, and all that can be refused before any scan is worked on."""

import datetime
from collections.abc import Iterator, Sequence
from pathlib import Path

from engine.cohort import USUAL_VALUES, BadCohort, Cohort, Columns, Subject
from engine.cohort.subjects import identity, name_fault
from engine.errors import InputError
from engine.registration.steering import own_metrics, wants_labels
from engine.workflows.batch.plan import ChangeEach, Plan, RegisterEach, TaskName
from engine.workflows.change.inputs import check_order, parse_date

FIXED_COLUMNS = ("fixed", "fixed_labels", "fixed_mask")
_VISIT_ALIASES = {
    **dict.fromkeys(("baseline", "scan"), "visit1"),
    "followup": "visit2",
    **dict.fromkeys(("date", "baseline_date"), "date1"),
    "followup_date": "date2",
    **{f"scan{number}": f"visit{number}" for number in range(1, 21)},
}


def batch_columns(task: TaskName, keep: Sequence[str] = ()) -> Columns:
    """`keep` names further columns, which are copied into the table of results."""
    values = (*USUAL_VALUES, *keep)
    if task == "register":
        aliases = {"moving": "scan", "moving_labels": "labels", "moving_mask": "mask"}
        return Columns(optional=("labels", "mask", *FIXED_COLUMNS), values=values, aliases=aliases)
    if task == "label":
        return Columns(values=values)
    return Columns(
        required=("visit1", "visit2"),
        optional=("labels", "mask"),
        numbered=("visit",),
        values=values,
        numbered_values=("date",),
        aliases=_VISIT_ALIASES,
        sessions=True,
    )


def fixed_files(plan: RegisterEach, subject: Subject) -> dict[str, Path]:
    """A row with a fixed scan of its own takes neither labels nor a mask from the shared one, which are of another."""
    shared = {} if "fixed" in subject.files else plan.shared_files()
    return {name: path for name, path in {**shared, **subject.files}.items() if name in FIXED_COLUMNS}


def dates_of(subject: Subject) -> list[datetime.date | None]:
    """As typed, one for each visit."""
    typed = (subject.values.get(f"date{number}") for number, _ in enumerate(subject.numbered("visit"), 1))
    return [parse_date(text) if text else None for text in typed]


def check_cohort(cohort: Cohort, plan: Plan) -> None:
    """Raises `BadCohort`, which names every bad row."""
    if not len(cohort):
        raise InputError("A batch needs at least one subject.")
    if isinstance(plan, RegisterEach):
        _check_registering(cohort, plan)
    lines, seen = [], set[str]()
    for subject in cohort:
        faults = [*filter(None, [name_fault(subject.name)]), *_faults(subject, plan)]
        if identity(subject.name) in seen:
            faults.insert(0, "the subject is repeated")
        seen.add(identity(subject.name))
        if faults:
            lines.append(f"{subject.name}: {'; '.join(fault.removesuffix('.') for fault in faults)}.")
    if lines:
        raise BadCohort(f"{cohort.source or 'The list of scans'} cannot be used.", lines)


def _check_registering(cohort: Cohort, plan: RegisterEach) -> None:
    if plan.fixed is None and "fixed" not in cohort.file_columns:
        raise InputError("Give the fixed scan to register the subjects to, or a table with the column fixed.")
    if plan.fixed is None and (plan.fixed_labels or plan.fixed_mask):
        raise InputError("Labels or a mask for the fixed scan need that scan too. A table can give them row by row.")
    if "landmarks" in own_metrics(plan.settings):
        raise InputError("The metric landmarks needs pairs of points, which a batch does not take.")


def _faults(subject: Subject, plan: Plan) -> Iterator[str]:
    for column in batch_columns(plan.task).required:
        if column not in subject.files:
            yield f"it has no {column}"
    for column, path in subject.files.items():
        if not path.is_absolute() or not path.exists():
            yield f"{column} {path} {'does not exist' if path.is_absolute() else 'must be an absolute path'}"
    if isinstance(plan, RegisterEach):
        fixed = fixed_files(plan, subject)
        if "fixed" not in fixed:
            yield "it has no fixed scan"
        elif wants_labels(plan.settings, has_points=False) and not (
            "fixed_labels" in fixed and "labels" in subject.files
        ):
            yield "the metric compares labels, so it needs labels and fixed labels"
    elif isinstance(plan, ChangeEach):
        yield from _faults_of_visits(subject)


def _faults_of_visits(subject: Subject) -> Iterator[str]:
    visits = subject.numbered("visit")
    if len({path.resolve() for path in visits}) < len(visits):
        yield "the same scan is given for more than one visit"
    for column in subject.values:
        if (number := column.removeprefix("date")).isdecimal() and column != number and int(number) > len(visits):
            yield f"it has {column} but no visit{number}"
    try:
        check_order(dates_of(subject))
    except InputError as error:
        yield str(error)
