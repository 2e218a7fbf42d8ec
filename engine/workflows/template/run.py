"""Building a template, or going on with one that was stopped."""

import shutil
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from engine.cohort import BadCohort, Cohort, Subject
from engine.cohort.running import Runner, Task, fingerprint
from engine.errors import InputError
from engine.io import holds_tensors, is_dwi
from engine.io.images.voxels import free_bytes
from engine.io.text import write_json
from engine.progress import Steps
from engine.registration.guidance import Guidance
from engine.registration.memory import predicted_bytes
from engine.registration.start import plane_normal
from engine.results.folder import kind_of, write_study
from engine.results.lock import LOCK, sole_run
from engine.results.registration import RECORD
from engine.results.run_record import read_record, software_versions
from engine.workflows.template.finishing import finish
from engine.workflows.template.folder import (
    WORK,
    TemplateRecord,
    check_folder,
    load_template,
    read_template_record,
    subject_folder,
    work_mark,
)
from engine.workflows.template.inputs import LABELS, SCAN, TENSORS, Regions, channel_columns, check_cohort, prepare
from engine.workflows.template.plan import Entrant, Plan, steps_for, typical_signals
from engine.workflows.template.result import Template
from engine.workflows.template.rounds import run_rounds
from engine.workflows.template.settings import TemplateSettings
from engine.workflows.template.space import template_grid
from engine.workflows.template.store import Store

# Raise this when the files of an unfinished template change their meaning. Others' are then not taken up.
_WORK_VERSION = 1
_FEWEST_VOXELS, _PARALLEL = 8, 0.9999


def build(cohort: Cohort, folder: Path, settings: TemplateSettings, runner: Runner, steps: Steps) -> Template:
    """An earlier template in `folder` stays until the last round is done."""
    folder, was_there = folder.absolute(), folder.exists()
    check_cohort(cohort)
    channels, first = channel_columns(cohort.file_columns), cohort.subjects[0].files[SCAN]
    channels += [TENSORS] if TENSORS not in channels and (holds_tensors(first) or is_dwi(first)) else []
    if len(settings.channel_weights) > len(channels):
        count = len(settings.channel_weights)
        raise InputError(f"There are more channel weights ({count}) than channels beside the scan ({len(channels)}).")
    inputs = [*(path for subject in cohort for path in subject.files.values()), *filter(None, [cohort.source])]
    check_folder(folder, inputs, channels, labelled=LABELS in cohort.file_columns)
    try:
        with sole_run(folder, steps):
            subjects, key = _in_order(cohort, settings, steps.part(0, 0.01, "Reading the subjects"))
            record = _finished(folder, key) or _built(subjects, folder, key, settings, runner, steps.part(0.01, 1))
            write_study(folder, _as_given(record, cohort))
            shutil.rmtree(folder / WORK, ignore_errors=True)
    finally:
        if not was_there:
            with suppress(OSError):
                if [path.name for path in folder.iterdir()] == [LOCK]:
                    shutil.rmtree(folder)
    return load_template(folder)


def _in_order(cohort: Cohort, settings: TemplateSettings, steps: Steps) -> tuple[list[Subject], str]:
    """By their files' content, so that neither their order nor their names can change a bit; and the run's key."""
    prints = {}
    for done, subject in enumerate(cohort):
        steps.say("", done / len(cohort))
        prints[subject.name] = fingerprint(subject.files)
    subjects = sorted(cohort, key=lambda subject: (prints[subject.name], subject.name))
    return subjects, fingerprint((), (prints, settings, _WORK_VERSION, software_versions().get("regviewer")))


def _finished(folder: Path, key: str) -> TemplateRecord | None:
    if kind_of(folder) is None or (record := read_template_record(folder)).fingerprint != key:
        return None
    needed = [folder / name for name in record.files]
    for member in record.subjects:
        try:
            own = subject_folder(folder, member.name)
            needed += [own / name for name in read_record(own / RECORD).files]
        except InputError:
            return None
    return record if all(path.is_file() for path in needed) else None


def _as_given(record: TemplateRecord, cohort: Cohort) -> TemplateRecord:
    """Files may have moved, and a table's other cells changed, with no effect on the template."""
    given = {subject.name: subject for subject in cohort}
    members = tuple(
        replace(
            each,
            files={column: str(path) for column, path in given[each.name].files.items()},
            values=dict(given[each.name].values),
        )
        for each in record.subjects
    )
    return record.model_copy(update={"subjects": members})


def _built(
    subjects: Sequence[Subject], folder: Path, key: str, settings: TemplateSettings, runner: Runner, steps: Steps
) -> TemplateRecord:
    store, had_work, began = Store(folder / WORK / key[:16]), work_mark(folder).exists(), time.perf_counter()
    write_json(work_mark(folder), {"version": _WORK_VERSION})
    is_new = not store.folder.exists()
    store.given(0).parent.mkdir(parents=True, exist_ok=True)
    try:
        entrants, regions = _entered(store, subjects, settings, runner, steps.part(0, 0.05, "Checking"))
        plan = _planned(store, entrants, settings)
    except InputError:
        if is_new:
            shutil.rmtree(store.folder if had_work else folder / WORK, ignore_errors=True)
        raise
    for other in {path.parent for path in (folder / WORK).glob("*/given")} - {store.folder}:
        shutil.rmtree(other, ignore_errors=True)
    checked = time.perf_counter()
    run_rounds(plan, entrants, runner, steps.part(0.05, 0.8))
    built = time.perf_counter()
    record = finish(plan, entrants, regions, folder, runner, steps.part(0.8, 1))
    seconds = {"checking": checked - began, "rounds": built - checked, "saving": time.perf_counter() - built}
    return record.model_copy(update={"fingerprint": key, "seconds": seconds})


def _entered(
    store: Store, subjects: Sequence[Subject], settings: TemplateSettings, runner: Runner, steps: Steps
) -> tuple[list[Entrant], Regions]:
    """Every file is opened before any round, and every subject that cannot take part is named."""
    entrants, regions, faults = [], Regions(), []
    tasks = [Task(each.name, prepare, (store, number, each, settings)) for number, each in enumerate(subjects)]
    for number, (subject, outcome) in enumerate(zip(subjects, runner.run(tasks, steps), strict=True)):
        if outcome.error is not None:
            faults.append(f"{subject.name}: {outcome.error}")
            continue
        faults += [f"{subject.name}: {fault}" for fault in regions.add(subject.name, outcome.value)]
        entrants.append(Entrant(number, subject, replace(outcome.value, regions={})))
    if faults := [*faults, *_misfits(entrants)]:
        raise BadCohort("These subjects cannot make a template.", sorted(faults))
    return entrants, regions


def _misfits(entrants: Sequence[Entrant]) -> Iterator[str]:
    """Those whose kind of images differs from the most common."""

    def kind(entrant: Entrant) -> str:
        words = {"scans": "a scan", "CT": "a CT", "FA": "FA", "tensors": "tensors"}
        held = " and ".join(words[signal.kind] for signal in entrant.survey.signals.values())
        return f"{held} {'of one slice' if 1 in entrant.survey.grid.shape else 'in 3-D'}"

    for usual, _ in Counter(map(kind, entrants)).most_common(1):
        model = next(each for each in entrants if kind(each) == usual)
        for each in entrants:
            grids = each.survey.grid.grid(), model.survey.grid.grid()
            if kind(each) != usual:
                yield f"{each.subject.name}: It has {kind(each)}, and {model.subject.name} has {usual}."
            elif grids[0].is_2d and abs(plane_normal(grids[0]) @ plane_normal(grids[1])) < _PARALLEL:
                yield f"{each.subject.name}: Its slice is not parallel to that of {model.subject.name}."


def _planned(store: Store, entrants: Sequence[Entrant], settings: TemplateSettings) -> Plan:
    surveys = [each.survey for each in entrants]
    grid = template_grid(surveys, settings.voxel_mm)
    size = f"With voxels of {grid.finest_spacing_mm:g} mm the template would have {' x '.join(map(str, grid.shape))}"
    if max(grid.shape) < _FEWEST_VOXELS:
        raise InputError(f"{size}, too few to register. Choose smaller voxels.")
    if grid.size >= 2**31 or predicted_bytes(grid.size, 0, settings.registration, Guidance()) > free_bytes():
        raise InputError(f"{size}, too many for the free memory. Choose larger voxels.")
    return Plan(store, grid, settings, typical_signals(surveys), steps_for(settings, grid))
