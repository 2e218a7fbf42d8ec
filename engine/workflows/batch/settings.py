"""What a batch does to each subject, and all that can be refused before any scan is worked on.

A workflow joins batches with a subclass of `Plan` in its own `batch.py`, which its entry in the registry names, and a
function `run_subject` in its module of the API.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, ClassVar, TypeAlias

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, SerializeAsAny

from engine.cohort import USUAL_VALUES, BadCohort, Cohort, Columns, Subject
from engine.cohort.running import fingerprint
from engine.cohort.subjects import identity, name_fault
from engine.errors import InputError
from engine.image import LabelMap
from engine.io import read_labels
from engine.io.labels.tables import named_by
from engine.io.stored import Form
from engine.progress import Steps
from engine.workflows.registry import WORKFLOWS

# A worker on another machine, or a later run, has another working folder.
SharedFile: TypeAlias = Annotated[Path, AfterValidator(Path.absolute)] | None


class Plan(BaseModel):
    """One workflow's settings and shared files, for every subject. `task` is the workflow's name.

    A subclass says which `columns` it wants of a cohort. Its `headlines` are the figures that lead the table of
    results, with their titles, and `meanings` explains its figures.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    columns: ClassVar[Columns] = Columns()
    headlines: ClassVar[Mapping[str, str]] = {}
    meanings: ClassVar[Mapping[str, str]] = {}

    form: Form = Field(default="sform", description="The orientation to believe when a NIfTI header has two")
    task: str
    settings: BaseModel

    def shared_files(self) -> dict[str, Path]:
        """The files that every subject is worked with, by their role."""
        return {name: value for name, value in self if isinstance(value, Path)}

    def choices(self) -> dict[str, object]:
        """All that bears on a result besides files, which count by their content and not by their place."""
        return self.model_dump(mode="json", exclude={"atlases", *self.shared_files()}, exclude_none=True)

    def fingerprint_of(self, subject: Subject) -> str:
        """It changes with all of the subject's own that bears on its result. Every file of the subject is read."""
        return fingerprint(subject.files, [])

    def check_shared(self, steps: Steps) -> None:
        """Raise `InputError` now for a shared file that would fail every subject in turn."""

    def check_columns(self, cohort: Cohort) -> None:
        """Raise `InputError` if the plan lacks something that no column of `cohort` gives."""

    def faults(self, subject: Subject) -> Iterator[str]:
        """Why `subject` cannot be worked on, each as part of a sentence. No image is read."""
        for column in self.columns.required:
            if column not in subject.files:
                yield f"it has no {column}"
        for column, path in subject.files.items():
            if not path.is_absolute() or not path.exists():
                yield f"{column} {path} {'does not exist' if path.is_absolute() else 'must be an absolute path'}"


def plan_class(task: str) -> type[Plan]:
    """The plan of the workflow named `task`. Raises `InputError` if a batch cannot do that."""
    plans = {name: each.batch_plan for name, each in WORKFLOWS.items() if each.batch_plan}
    if task not in plans:
        raise InputError(f"A batch has no task {task!r}. Choose from {', '.join(plans)}.")
    found: type[Plan] = resolve_name(plans[task])
    return found


def _as_its_task(given: object) -> object:
    return plan_class(str(given.get("task"))).model_validate(given) if isinstance(given, dict) else given


# As a record's field: it is read and written as the subclass that its `task` names.
StoredPlan: TypeAlias = Annotated[SerializeAsAny[Plan], BeforeValidator(_as_its_task)]


def batch_columns(task: str, keep: Sequence[str] = ()) -> Columns:
    """What a batch of `task` wants of a cohort. `keep` names further columns, which are copied into its results."""
    return replace(plan_class(task).columns, values=(*USUAL_VALUES, *keep))


def check_cohort(cohort: Cohort, plan: Plan) -> None:
    """Raise `BadCohort`, which names every bad row, unless `plan` can be carried out for all of `cohort`."""
    if not len(cohort):
        raise InputError("A batch needs at least one subject.")
    plan.check_columns(cohort)
    lines, seen = [], set[str]()
    for subject in cohort:
        faults = [*filter(None, [name_fault(subject.name)]), *plan.faults(subject)]
        if identity(subject.name) in seen:
            faults.insert(0, "the subject is repeated")
        seen.add(identity(subject.name))
        if faults:
            lines.append(f"{subject.name}: {'; '.join(fault.removesuffix('.') for fault in faults)}.")
    if lines:
        raise BadCohort(f"{cohort.source or 'The list of scans'} cannot be used.", lines)


def read_named_labels(path: Path | None, table: Path | None, form: Form) -> LabelMap | None:
    """The labels at `path`, if there is one. The names and colours of `table` go before those that come with them."""
    return named_by(read_labels(path, form=form), table) if path else None
