"""A cohort's two folds, and the checks of its files."""

from pathlib import Path

from engine.cohort import USUAL_VALUES, BadCohort, Cohort, Columns, Subject
from engine.cohort.running import Runner, Task
from engine.errors import InputError
from engine.io import read_labels, read_volume
from engine.measure.volumes import voxel_counts
from engine.progress import Steps
from engine.workflows.cross_validate.settings import FOLDS, Fold
from engine.workflows.evaluate.scoring import refuse_scan
from engine.workflows.label.atlas import check_places
from engine.workflows.template.inputs import LabelTable

COLUMNS = Columns(required=("scan", "labels"), values=("fold", *USUAL_VALUES))
_SPELLINGS: dict[str, Fold] = {"A": "A", "B": "B", "1": "A", "2": "B"}
_FEWEST = 2


def split(cohort: Cohort) -> dict[Fold, Cohort]:
    """The subjects of each fold: by the column `fold`, or else the first half and the second.

    They keep only their scans and labels.
    """
    faults = [f"{each.name}: it has no labels." for each in cohort if "labels" not in each.files]
    if "fold" in cohort.value_columns:
        cells = {each.name: each.values.get("fold", "").strip() for each in cohort}
        folds = [_SPELLINGS.get(cell.upper()) for cell in cells.values()]
        faults += [
            f"{name}: its fold is {repr(cell) if cell else 'empty'}. Use A or B."
            for (name, cell), fold in zip(cells.items(), folds, strict=True)
            if fold is None
        ]
    else:
        folds = [FOLDS[2 * number >= len(cohort)] for number in range(len(cohort))]
    if faults:
        raise BadCohort("These subjects cannot be cross-validated.", faults)
    if min(counts := [folds.count(fold) for fold in FOLDS]) < _FEWEST:
        raise InputError(
            f"Each fold needs at least {_FEWEST} subjects for its template. A has {counts[0]}, and B has {counts[1]}."
        )
    bare = [
        Subject(each.name, {column: each.files[column] for column in COLUMNS.required}, {"fold": str(fold)})
        for each, fold in zip(cohort, folds, strict=True)
    ]
    return {fold: Cohort(tuple(each for each in bare if each.values["fold"] == fold)) for fold in FOLDS}


def check_subjects(cohort: Cohort, runner: Runner, steps: Steps) -> None:
    """Open every subject's files, so that a fault in fold B does not wait for the templates of fold A.

    `BadCohort` names all that are unfit.
    """
    tasks = [Task(each.name, check_subject, (each.files["scan"], each.files["labels"])) for each in cohort]
    faults, owners, table = [], dict[str, str](), LabelTable()
    for outcome in runner.run(tasks, steps):
        name = outcome.task.name
        if outcome.error is not None:
            faults.append(f"{name}: {outcome.error}")
            continue
        digest, labels = outcome.value
        if (owner := owners.setdefault(digest, name)) != name:
            faults.append(f"{name}: Its scan is a copy of that of {owner}, which would flatter the scores.")
        faults += [f"{name}: {fault}" for fault in table.add(name, dict.fromkeys(labels, (None, None)))]
    if faults:
        raise BadCohort("These subjects cannot be cross-validated.", faults)


def check_subject(scan_file: Path, labels_file: Path) -> tuple[str, frozenset[int]]:
    """A task: check that the labels belong to the scan. Returns the scan's checksum and the labels' values."""
    scan, labels = read_volume(scan_file), refuse_scan(read_labels(labels_file))
    check_places(scan, labels)
    assert scan.source
    return scan.source.sha256, frozenset(voxel_counts(labels.data))
