"""What the Evaluate task is given, and what it has on show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from engine.cohort import BadCohort, Cohort
from engine.cohort.listed import paired
from engine.cohort.names import natural
from engine.errors import InputError
from engine.wording import some_of
from engine.workflows.evaluate.columns import OF_TABLE, cohort_of_references, less_unlabelled
from engine.workflows.evaluate.measures import MeasureName
from engine.workflows.evaluate.settings import Candidate, EvaluationSettings
from regviewer.model.evaluation.viewed import Viewed
from regviewer.model.observable import Observable
from regviewer.model.roster import Roster


@dataclass(eq=False)
class Choices(Observable):
    """`regions` is as it was typed. Of `base`, which a reopened result sets, the permutations and the seed count."""

    candidates: tuple[Candidate, ...] = ()
    atlas: str = ""
    regions: str = ""
    folder: Path | None = None
    base: EvaluationSettings = EvaluationSettings()  # noqa: RUF009 (It is frozen.)

    @property
    def registers(self) -> bool:
        return any(each.registration for each in self.candidates)


@dataclass(eq=False)
class Looking(Observable):
    """`region` is the label whose errors alone are drawn."""

    measure: MeasureName = "dice"
    viewed: Viewed | None = None
    region: int | None = None


def as_evaluated(roster: Roster) -> Roster:
    """A table needs no scans, and neither do labels that were dropped alone. BIDS subjects without labels go."""
    references = sorted(
        (path for path, role in roster.beside.items() if role == "labels"), key=lambda at: natural(str(at))
    )
    if roster.whole and not roster.is_bids:
        return roster.read(OF_TABLE)
    try:
        cohort = cohort_of_references({"labels": references}) if references and not roster.scans else roster.cohort
    except BadCohort as error:
        return replace(roster, faults=error.lines, notices=())
    if cohort is None or roster.scans:
        return roster
    cohort = less_unlabelled(
        replace(cohort, subjects=tuple(each for each in cohort if each.name not in roster.left_out))
    )
    return replace(roster, cohort=cohort, shown=cohort.subjects, faults=(), notices=cohort.notices)


def files_by_subject(cohort: Cohort, paths: Sequence[Path]) -> dict[str, Path]:
    """Each goes with the subject that it is named after."""
    if len(cohort) == len(paths) == 1:
        return {cohort.subjects[0].name: paths[0]}
    owned = paired([each.files.get("labels") or Path(each.name) for each in cohort], paths)
    if strays := [path.name for path in paths if path not in owned]:
        raise InputError(f"The names do not tell whose these are: {some_of(strays)}. A table can say so.")
    return {subject.name: path for subject, path in zip(cohort, owned, strict=True) if path}
