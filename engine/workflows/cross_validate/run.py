"""For each pair of metrics: a template of each fold, and the other fold labelled from it."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from statistics import fmean

from pydantic import BaseModel, ValidationError

from engine.cohort import Cohort, Subject
from engine.cohort.running import Runner, Task, current_steps, fingerprint
from engine.errors import InputError
from engine.image import LabelMap
from engine.io import read_labels, read_volume, write_image
from engine.io.text import read_json, write_json
from engine.measure.overlap import overlaps, tanimoto
from engine.progress import Steps
from engine.quality.verdict import Assessment, Verdict
from engine.registration.settings import Settings
from engine.results.folder import ResultFolder
from engine.results.registration import LABELS
from engine.results.run_record import software_versions
from engine.transforms import Transform, resample
from engine.workflows.cross_validate import folder as layout
from engine.workflows.cross_validate.folder import propagated_folder, template_folder
from engine.workflows.cross_validate.inputs import check_subjects, split
from engine.workflows.cross_validate.result import STAGES, CrossValidation, FoldTemplate, Stage, Trial
from engine.workflows.cross_validate.settings import FOLDS, OTHER, CrossValidationSettings, Fold
from engine.workflows.cross_validate.verdict import judge
from engine.workflows.evaluate.run import run_evaluation
from engine.workflows.evaluate.settings import Candidate, EvaluationSettings
from engine.workflows.register import RegistrationRequest, run_registration
from engine.workflows.template.folder import TEMPLATE, subject_folder
from engine.workflows.template.run import build

# Shares of the progress bar.
_CHECKED, _BUILT, _LABELLED, _COMPARED = 0.01, 0.75, 0.88, 0.92


@dataclass(frozen=True)
class _Propagation:
    """One task's files. `template` and `places` are folders, the latter for the propagated labels of each stage."""

    template: Path
    scan: Path
    labels: Path
    settings: Settings
    scores: Path
    places: dict[Stage, Path]


class _PropagationScores(BaseModel, frozen=True):
    """Jaccard overlaps: of all that is labelled, and the mean of the scan's `regions`."""

    version: int = 1
    fingerprint: str
    verdict: Verdict
    whole: dict[Stage, float]
    regions: dict[Stage, float]


def cross_validate(
    cohort: Cohort, folder: Path, settings: CrossValidationSettings, runner: Runner, steps: Steps
) -> CrossValidation:
    """Build two templates for each pair of metrics, label each subject from the other fold's, and save it all.

    Whatever an earlier run in `folder` finished with the same inputs and settings is not done again.
    """
    started, folder, halves, pairs = time.perf_counter(), folder.absolute(), split(cohort), settings.pairs
    everyone = Cohort(tuple(subject for half in halves.values() for subject in half))
    layout.check_writable(folder, replace(everyone, source=cohort.source).inputs)
    check_subjects(everyone, runner, steps.part(0, _CHECKED, "Checking"))
    with ResultFolder(folder, layout.CrossValidationRecord).locked(steps):
        layout.mark_unfinished(folder)
        templates: list[FoldTemplate] = []
        for pair, fold in product(pairs, FOLDS):
            part = steps.part(_CHECKED, _BUILT).each(len(templates), 2 * len(pairs), f"{pair}, fold {fold}")
            built = build(halves[fold], template_folder(folder, pair, fold), settings.of_pair(pair), runner, part)
            judged = built.assessment
            templates.append(FoldTemplate(pair, fold, judged.verdict, judged.doubts, built.rounds[-1].sharpness))
            del built
        trials = tuple(_trials(halves, folder, settings, runner, steps.part(_BUILT, _LABELLED, "Labelling")))
        for pair in pairs:
            if all(errors := [each.error for each in trials if each.pair == pair]):
                raise InputError(f"With {pair}, no subject could be labelled. {errors[0]}")
        stable = _with_stability(templates, folder, settings, runner, steps.part(_LABELLED, _COMPARED, "Stability"))
        evaluations = {}
        for number, stage in enumerate(STAGES):
            methods = tuple(Candidate(name=pair, folder=propagated_folder(folder, pair, stage)) for pair in pairs)
            scoring, part = EvaluationSettings(candidates=methods), steps.part(_COMPARED, 1).each(number, len(STAGES))
            evaluations[stage] = run_evaluation(everyone, folder / stage, scoring, runner, part)
        found = CrossValidation(folder, settings, stable, trials, evaluations, Assessment((), (), {}))
        found = replace(found, assessment=judge(found), seconds={"total": time.perf_counter() - started})
        layout.save_cross_validation(found)
    return found


def _trials(
    halves: Mapping[Fold, Cohort], folder: Path, settings: CrossValidationSettings, runner: Runner, steps: Steps
) -> Iterator[Trial]:
    def task(pair: str, fold: Fold, subject: Subject) -> Task:
        job = _Propagation(
            template_folder(folder, pair, OTHER[fold]),
            subject.files["scan"],
            subject.files["labels"],
            settings.of_pair(pair).registration,
            propagated_folder(folder, pair, "figures") / f"{subject.name}.json",
            {stage: subject_folder(propagated_folder(folder, pair, stage), subject.name) for stage in STAGES},
        )
        return Task(f"{subject.name} by {pair}", propagate_labels, (job,))

    wanted = [(pair, fold, subject) for pair in settings.pairs for fold in FOLDS for subject in halves[fold]]
    for (pair, fold, subject), outcome in zip(wanted, runner.run([task(*each) for each in wanted], steps), strict=True):
        if outcome.error is None:
            yield Trial(pair, subject.name, fold, outcome.value.verdict, outcome.value.whole)
            continue
        for place in outcome.task.arguments[0].places.values():  # An earlier run's would be scored in their place.
            (place / LABELS).unlink(missing_ok=True)
        yield Trial(pair, subject.name, fold, error=outcome.error)


def _with_stability(
    templates: Sequence[FoldTemplate], folder: Path, settings: CrossValidationSettings, runner: Runner, steps: Steps
) -> tuple[FoldTemplate, ...]:
    """Each is registered to the reference by the reference's metrics, so that all are measured alike."""
    reference, registration = template_folder(folder, settings.reference, "A"), settings.of_pair(settings.reference)
    tasks = {}
    for number, each in enumerate(templates):
        if (own := template_folder(folder, each.pair, each.fold)) != reference:
            scores = propagated_folder(folder, each.pair, "stability") / f"{each.fold}.json"
            job = _Propagation(own, reference / TEMPLATE, reference / LABELS, registration.registration, scores, {})
            tasks[number] = Task(f"{each.pair}, fold {each.fold}", propagate_labels, (job,))
    measured = list(templates)
    for number, outcome in zip(tasks, runner.run(tasks.values(), steps), strict=True):
        stability = {} if outcome.error else outcome.value.regions
        measured[number] = replace(templates[number], stability=stability, error=outcome.error)
    return tuple(measured)


def propagate_labels(job: _Propagation) -> _PropagationScores:
    """A task: bring a template's labels onto a scan that had no part in it, and score them against its own.

    The scan is registered to the template, whose labels come back by nearest neighbour, as in the paper.
    """
    files = [job.template / TEMPLATE, job.template / LABELS, job.scan, job.labels]
    mark = fingerprint(files, (job.settings, software_versions().get("regviewer")))
    with suppress(InputError, ValidationError):
        done = _PropagationScores.model_validate(read_json(job.scores))
        if (done.version, done.fingerprint) == (1, mark) and all((at / LABELS).is_file() for at in job.places.values()):
            return done
    for stale in (job.scores, *(place / LABELS for place in job.places.values())):
        stale.unlink(missing_ok=True)

    steps, template, voted = current_steps(), read_volume(files[0]), read_labels(files[1])
    scan, truth = read_volume(job.scan), read_labels(job.labels)
    request = RegistrationRequest(template, scan, job.settings)
    run = run_registration(request, on_progress=steps.part(0, 0.9), cancel=steps.cancel)
    found = run.registration
    maps: dict[Stage, Transform] = {"affine": found.affine.inverse, "warp": found.fixed_from_moving}
    whole, regions = {}, {}
    for stage in STAGES:
        labels = resample(voted, maps[stage], onto=truth.grid, interpolation="nearest")
        whole[stage] = tanimoto(*(LabelMap(each.data != 0, truth.grid) for each in (truth, labels)))
        regions[stage] = fmean(each.jaccard for each in overlaps(truth, labels).values() if each.in_reference)
        if stage in job.places:
            write_image(job.places[stage] / LABELS, labels)
    done = _PropagationScores(fingerprint=mark, verdict=run.assess().verdict, whole=whole, regions=regions)
    write_json(job.scores, done.model_dump(mode="json"))
    return done
