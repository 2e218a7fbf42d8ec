"""Every subject's files, opened before any template is built: a fault in fold B must not wait for fold A."""

from pathlib import Path

from engine.cohort import BadCohort, Cohort
from engine.cohort.running import Runner, Task
from engine.io import read_labels, read_volume
from engine.measure.volumes import voxel_counts
from engine.progress import Steps
from engine.workflows.evaluate.regions import refuse_scan
from engine.workflows.label.checking import check_places

_LEAST_SHARED = 0.5


def check_subjects(cohort: Cohort, runner: Runner, steps: Steps) -> None:
    """`BadCohort` names all that are unfit."""
    tasks = [Task(each.name, survey, (each.files["scan"], each.files["labels"])) for each in cohort]
    faults, owners = [], dict[str, str]()
    first: tuple[str, frozenset[int]] | None = None
    for outcome in runner.run(tasks, steps):
        name = outcome.task.name
        if outcome.error is not None:
            faults.append(f"{name}: {outcome.error}")
            continue
        digest, labels = outcome.value
        if (owner := owners.setdefault(digest, name)) != name:
            faults.append(f"{name}: Its scan is a copy of that of {owner}, which would flatter the scores.")
        other, theirs = first = first or (name, labels)
        if len(shared := labels & theirs) < _LEAST_SHARED * len(either := labels | theirs):
            text = f"It shares only {len(shared)} of {len(either)} labels with {other}"
            faults.append(f"{name}: {text}. All must number regions alike.")
    if faults:
        raise BadCohort("These subjects cannot be cross-validated.", faults)


def survey(scan_file: Path, labels_file: Path) -> tuple[str, frozenset[int]]:
    """The scan's checksum, and the values of the labels."""
    scan, labels = read_volume(scan_file), refuse_scan(read_labels(labels_file))
    check_places(scan, labels)
    assert scan.source
    return scan.source.sha256, frozenset(voxel_counts(labels.data))
