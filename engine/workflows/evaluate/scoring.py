"""The task: one method on one subject."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.cohort.running import current_steps
from engine.errors import InputError
from engine.image import LabelMap, PointSet, Volume
from engine.io import read_labels, read_mask, read_volume
from engine.io.files import reading
from engine.io.images.reading import load_volumes
from engine.io.points import read_points
from engine.measure.volumes import voxel_counts
from engine.progress import Steps
from engine.quality.assessment import assess
from engine.quality.verdict import Reason
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.registration.settings import Settings
from engine.results.registration import check_labels
from engine.transforms import resample
from engine.workflows.evaluate.kept import is_kept, keep, place_of
from engine.workflows.evaluate.landmarks import score_landmarks
from engine.workflows.evaluate.regions import refuse_scan, score_labels
from engine.workflows.evaluate.result import Case, Files
from engine.workflows.evaluate.scores import Scores


def score_case(folder: Path, case: Case, registration: Settings | None, regions: tuple[int, ...]) -> Case:
    """Does nothing if `folder` has the scores of these very files and settings."""
    case = replace(case, fingerprint=case.fingerprint_now())
    place = place_of(case, registration, regions)
    if not is_kept(folder / place):
        steps = current_steps()
        steps.say("Reading")
        if registration is None:
            keep(folder / place, _given(case, regions, steps), None)
        else:
            keep(folder / place, *_registered(case, registration, regions, steps))
    return replace(case, place=place)


def read_found(path: Path) -> LabelMap:
    """It may be blank, which `read_labels` refuses: a method that found nothing must score 0, not be left out."""
    try:
        return refuse_scan(read_labels(path))
    except InputError:
        if path.is_file():
            with reading(path) as file:
                stored = load_volumes(path, file, "sform")[0]
            if not stored.data.any():
                return LabelMap(np.zeros(stored.grid.shape, np.int32, order="F"), stored.grid)
        raise


def _given(case: Case, regions: tuple[int, ...], steps: Steps) -> Scores:
    parts = []
    if case.reference.labels and case.source.labels:
        reference, found = refuse_scan(read_labels(case.reference.labels)), read_found(case.source.labels)
        parts += [score_labels(reference, found, regions or None, steps), _of_headers(reference, found)]
    if case.reference.landmarks and case.source.landmarks:
        parts.append(score_landmarks(read_points(case.reference.landmarks), read_points(case.source.landmarks)))
    return _together(parts)


def _read(files: Files) -> tuple[Volume, LabelMap | None, PointSet | None, LabelMap | None]:
    assert files.scan is not None
    scan, labels = read_volume(files.scan), refuse_scan(read_labels(files.labels)) if files.labels else None
    if labels is not None:
        check_labels(labels, scan)
    points = read_points(files.landmarks) if files.landmarks else None
    return scan, labels, points, read_mask(files.mask) if files.mask else None


def _registered(
    case: Case, settings: Settings, regions: tuple[int, ...], steps: Steps
) -> tuple[Scores, LabelMap | None]:
    """The atlas moves onto the subject. Neither's labels or landmarks steer it."""
    fixed, reference, fixed_points, fixed_mask = _read(case.reference)
    moving, labels, moving_points, moving_mask = _read(case.source)
    only: set[int] = set()
    if reference is not None and labels is not None:
        only = voxel_counts(reference.data).keys() & voxel_counts(labels.data).keys()
        if not (only := only.intersection(regions or only)):
            raise InputError(f"The subject and its atlas share none of the {'chosen ' * bool(regions)}labels.")
    if fixed_points is not None and moving_points is not None:
        score_landmarks(fixed_points, moving_points)  # What cannot be paired is refused before the slow part.
    guidance = Guidance(fixed_mask=fixed_mask, moving_mask=moving_mask)
    result = register(fixed, moving, settings, guidance=guidance, on_progress=steps.part(0, 0.75), cancel=steps.cancel)
    steps.say("Judging the match", 0.75)
    failures = [reason for reason in assess(result, fixed, moving).reasons if reason.verdict == "failed"]
    doubts = [Reason("check", f"The registration failed, and is scored as it is. {each.text}") for each in failures[:1]]
    parts, carried = [Scores(doubts=tuple(doubts)), _of_headers(fixed, moving, reference, labels)], None
    if reference is not None and labels is not None:
        carried = resample(labels, result.moving_from_fixed, onto=reference.grid)
        parts.append(score_labels(reference, carried, only, steps.part(0.85, 1)))
    if fixed_points is not None and moving_points is not None:
        parts.append(score_landmarks(fixed_points, moving_points, result.fixed_from_moving))
    return replace(_together(parts), registration_seconds=sum(result.seconds.values())), carried


def _of_headers(*images: Volume | LabelMap | None) -> Scores:
    def notices() -> Iterator[str]:
        for image in images:
            yield from image.source.notices if image is not None and image.source else ()

    return Scores(doubts=tuple(Reason("check", f"A header needs a look. {each}") for each in dict.fromkeys(notices())))


def _together(parts: list[Scores]) -> Scores:
    return Scores(
        tuple(each for part in parts for each in part.regions),
        tuple(each for part in parts for each in part.landmarks),
        tuple(each for part in parts for each in part.doubts),
    )
