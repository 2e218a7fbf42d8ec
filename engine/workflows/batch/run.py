"""Finding out what is still to be done, and doing it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from engine.cohort import Cohort, Subject
from engine.cohort.running import Runner, Task, fingerprint
from engine.progress import Steps
from engine.results.folder import ResultFolder
from engine.workflows.batch.entries import Fingerprints, read_entry, was_killed, write_error
from engine.workflows.batch.folder import BatchRecord, SubjectRecord, check_writable, write_summary
from engine.workflows.batch.result import SUBJECTS, Batch
from engine.workflows.batch.settings import Plan, check_cohort

Need: TypeAlias = Literal["finished", "new", "inputs", "settings", "files", "error"]
# It saves the subject's result in that folder, through `replacing_result`.
Work: TypeAlias = Callable[[Plan, Subject, Path, Fingerprints], None]

NEEDS: dict[Need, str] = {
    "finished": "already finished",
    "new": "to do",
    "inputs": "to do again, since their scans, labels, masks or dates changed",
    "settings": "to do again, since the settings, the fixed scan or the atlases changed",
    "files": "to do again, since files of their result were changed or lost",
    "error": "to try again after an error",
}
REDONE: tuple[Need, ...] = ("inputs", "settings", "files")


@dataclass(frozen=True)
class Worklist:
    """What a run would do. `needs` names the subjects under each need that any has."""

    folder: Path
    record: BatchRecord
    needs: dict[Need, list[str]]

    def in_words(self, *, with_names: bool = False) -> Iterator[str]:
        """A line for each need, in the order of `NEEDS`. Under it may stand the subjects who are to be done."""
        for need in (need for need in NEEDS if need in self.needs):
            yield f"{len(self.needs[need])} of {len(self.record.subjects)} {NEEDS[need]}."
            if with_names and need != "finished":
                yield from (f"  {name}" for name in self.needs[need])


def make_worklist(cohort: Cohort, plan: Plan, folder: Path, steps: Steps) -> Worklist:
    """What a run in `folder` would do. It refuses bad input and reads every file, but writes nothing."""
    folder = folder.absolute()
    check_cohort(cohort, plan)
    check_writable(folder, [*cohort.inputs, *plan.shared_files().values()])
    settings, subjects, needs = fingerprint(plan.shared_files(), plan.choices()), [], dict[Need, list[str]]()
    for subject in steps.track(cohort.subjects, "Checking the inputs"):
        made_from = Fingerprints(inputs=plan.fingerprint_of(subject), settings=settings)
        files, values = dict(subject.files), dict(subject.values)
        subjects.append(SubjectRecord(name=subject.name, files=files, values=values, made_from=made_from))
        needs.setdefault(_need(folder / SUBJECTS / subject.name, made_from), []).append(subject.name)
    return Worklist(folder, BatchRecord(plan=plan, source=cohort.source, subjects=tuple(subjects)), needs)


def _need(folder: Path, made_from: Fingerprints) -> Need:
    entry = read_entry(folder)
    if entry is None:
        return "new"
    if entry.error is not None:
        return "error"
    if entry.made_from != made_from:
        return "inputs" if entry.made_from.settings == made_from.settings else "settings"
    return "finished" if entry.is_intact(folder) else "files"


def execute(worklist: Worklist, work: Work, runner: Runner, steps: Steps) -> Batch:
    """Have `runner` do `work` for each subject that is due.

    An earlier result stays until its successor is there. The table is gathered even if the run is stopped.
    """
    folder, record = worklist.folder, worklist.record
    with ResultFolder(folder, BatchRecord).locked(steps):
        places = {each.name: folder / SUBJECTS / each.name for each in record.subjects}
        due = [each for each in record.subjects if _need(places[each.name], each.made_from) != "finished"]
        # A subject that takes the whole process down must not block those after it, run after run.
        due.sort(key=lambda each: was_killed(places[each.name]))
        earlier = ResultFolder(folder, BatchRecord).earlier_record()
        is_unchanged = not due and earlier is not None and earlier.subjects == record.subjects
        batch = write_summary(folder, record, keep_report=is_unchanged)
        if not due:
            return batch
        tasks = (
            Task(each.name, work, (record.plan, batch.row(each.name).subject, places[each.name], each.made_from))
            for each in due
        )
        try:
            for each, outcome in zip(due, runner.run(tasks, steps), strict=True):
                if outcome.error is not None and _need(places[each.name], each.made_from) != "finished":
                    write_error(places[each.name], each.made_from, outcome.error, outcome.details)
        finally:
            batch = write_summary(folder, record)
        return batch
