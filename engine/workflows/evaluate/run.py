"""A whole evaluation: every method on every subject, the verdict and the tables."""

import time
from dataclasses import replace
from pathlib import Path

from engine.cohort import BadCohort, Cohort
from engine.cohort.running import Runner, Task, current_steps
from engine.errors import InputError
from engine.image import LabelMap, PointSet, Volume
from engine.image.frame_of_reference import check_frame
from engine.io import read_labels, read_mask, read_volume
from engine.io.points import missed_scan, read_points
from engine.measure.volumes import region_counts
from engine.progress import Steps
from engine.quality.verdict import Assessment, Reason
from engine.registration.guidance import Guidance
from engine.registration.settings import Settings
from engine.results.folder import locked
from engine.results.registration import check_labels
from engine.transforms import resample
from engine.workflows.evaluate import folder as layout
from engine.workflows.evaluate.inputs import plan
from engine.workflows.evaluate.result import Case, Evaluation, Files, Scores, inputs_of
from engine.workflows.evaluate.scoring import read_found, refuse_scan, score_labels, score_landmarks
from engine.workflows.evaluate.settings import EvaluationSettings
from engine.workflows.evaluate.verdict import judge
from engine.workflows.register import RegistrationRequest, run_registration

_SHARE_OF_SCORING = 0.97


def run_evaluation(
    cohort: Cohort, folder: Path, settings: EvaluationSettings, runner: Runner, steps: Steps
) -> Evaluation:
    """Score every method on every subject, judge the scores, and save them in `folder`.

    What `folder` already has is not done again. A case that fails is recorded, and the rest go on.
    """
    with locked(folder, steps):
        return _evaluated(cohort, folder.absolute(), settings, runner, steps)


def _evaluated(cohort: Cohort, folder: Path, settings: EvaluationSettings, runner: Runner, steps: Steps) -> Evaluation:
    began, planned = time.perf_counter(), plan(cohort, settings)
    layout.check_writable(folder, inputs_of(cohort, planned))
    registrations = {each.name: each.registration for each in settings.candidates}
    due, tasks = [case for case in planned if case.error is None], []
    for case in due:
        arguments = folder, case, registrations.get(case.method), settings.regions
        tasks.append(Task(f"{case.subject}, {case.method}", score_case, arguments))
    outcomes = zip(due, runner.run(tasks, steps.part(0, _SHARE_OF_SCORING)), strict=True)
    done = {case: outcome.value or replace(case, error=outcome.error) for case, outcome in outcomes}
    cases = tuple(done.get(case, case) for case in planned)
    if all(case.error is not None for case in cases):
        raise BadCohort("Nothing could be scored.", [f"{case.subject}, {case.method}: {case.error}" for case in cases])
    steps.say("Writing the tables", _SHARE_OF_SCORING)
    scores = {(case.subject, case.method): layout.read_scores(folder / case.place) for case in cases if case.place}
    evaluation = Evaluation(folder, cohort, settings, cases, scores, Assessment((), (), {}))
    evaluation = replace(evaluation, assessment=judge(evaluation), seconds={"total": time.perf_counter() - began})
    layout.save_evaluation(evaluation)
    return evaluation


def score_case(folder: Path, case: Case, registration: Settings | None, regions: tuple[int, ...]) -> Case:
    """A task: score one method on one subject, and return `case` with the `place` of its scores in `folder`.

    It does nothing if the scores of these very files and settings are there. No `registration` means that the labels or
    landmarks are given, and no `regions` that all are scored.
    """
    case = replace(case, fingerprint=case.fingerprint_now())
    place = layout.scores_folder(case, registration, regions)
    if not layout.has_scores(folder / place):
        steps = current_steps()
        steps.say("Reading")
        if registration is None:
            layout.write_scores(folder / place, _score_given(case, regions, steps), None)
        else:
            layout.write_scores(folder / place, *_score_registration(case, registration, regions, steps))
    return replace(case, place=place)


def _score_given(case: Case, regions: tuple[int, ...], steps: Steps) -> Scores:
    parts = []
    if case.reference.labels and case.source.labels:
        reference, found = refuse_scan(read_labels(case.reference.labels)), read_found(case.source.labels)
        check_frame(found, reference, "reference")
        parts += [score_labels(reference, found, regions or None, steps), _of_headers(reference, found)]
    if case.reference.landmarks and case.source.landmarks:
        parts.append(score_landmarks(read_points(case.reference.landmarks), read_points(case.source.landmarks)))
    return _merged(parts)


def _read_subject(files: Files) -> tuple[Volume, LabelMap | None, PointSet | None, LabelMap | None]:
    assert files.scan is not None
    scan, labels = read_volume(files.scan), refuse_scan(read_labels(files.labels)) if files.labels else None
    if labels is not None:
        check_labels(labels, scan)
    points = read_points(files.landmarks) if files.landmarks else None
    return scan, labels, points, read_mask(files.mask) if files.mask else None


def _score_registration(
    case: Case, settings: Settings, regions: tuple[int, ...], steps: Steps
) -> tuple[Scores, LabelMap | None]:
    """The atlas moves onto the subject. Neither's labels or landmarks steer it."""
    fixed, reference, fixed_points, fixed_mask = _read_subject(case.reference)
    moving, labels, moving_points, moving_mask = _read_subject(case.source)
    only: set[int] = set()
    if reference is not None and labels is not None:
        only = region_counts(reference).keys() & region_counts(labels).keys()
        if not (only := only.intersection(regions or only)):
            raise InputError(f"The subject and its atlas share none of the {'chosen ' * bool(regions)}labels.")
    if fixed_points is not None and moving_points is not None:
        score_landmarks(fixed_points, moving_points)  # What cannot be paired is refused before the slow part.
    request = RegistrationRequest(
        fixed, moving, settings, guidance=Guidance(fixed_mask=fixed_mask, moving_mask=moving_mask)
    )
    run = run_registration(request, on_progress=steps.part(0, 0.75), cancel=steps.cancel)
    result = run.registration
    steps.say("Judging the match", 0.75)
    failures = [reason for reason in run.assess().reasons if reason.verdict == "failed"]
    doubts = [Reason("check", f"The registration failed, and is scored as it is. {each.text}") for each in failures[:1]]
    parts, propagated = [Scores(doubts=tuple(doubts)), _of_headers(fixed, moving, reference, labels)], None
    if reference is not None and labels is not None:
        propagated = resample(labels, result.moving_from_fixed, onto=reference.grid)
        parts.append(score_labels(reference, propagated, only, steps.part(0.85, 1)))
    if fixed_points is not None and moving_points is not None:
        parts.append(score_landmarks(fixed_points, moving_points, result.fixed_from_moving))
        doubts_of_points = (
            missed_scan(fixed_points, fixed.grid, "subject's"),
            missed_scan(moving_points, moving.grid, "atlas's"),
        )
        notes = [Reason("check", text) for text in doubts_of_points if text]
        if any(each.table and each.table.is_assumed for each in (fixed_points, moving_points)):
            notes.append(
                Reason("good", "Landmarks headed x, y and z are read as LPS. If they are RAS, head them r, a and s.")
            )
        parts.append(Scores(doubts=tuple(notes)))
    return replace(_merged(parts), registration_seconds=sum(result.seconds.values())), propagated


def _of_headers(*images: Volume | LabelMap | None) -> Scores:
    notices = dict.fromkeys(notice for image in images if image and image.source for notice in image.source.notices)
    return Scores(doubts=tuple(Reason("check", f"A header needs a look. {each}") for each in notices))


def _merged(parts: list[Scores]) -> Scores:
    return Scores(
        tuple(each for part in parts for each in part.regions),
        tuple(each for part in parts for each in part.landmarks),
        tuple(each for part in parts for each in part.doubts),
    )
