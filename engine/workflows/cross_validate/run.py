"""For each pair of metrics: a template of each fold, and the other fold labelled from it."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from engine.cohort import Cohort, Subject
from engine.cohort.running import Runner, Task
from engine.errors import InputError
from engine.progress import Steps
from engine.quality.verdict import Assessment
from engine.results.lock import sole_run
from engine.results.registration import LABELS
from engine.workflows.cross_validate.carrying import Carry, carry
from engine.workflows.cross_validate.checking import check_subjects
from engine.workflows.cross_validate.folder import begin, carried_folder, check_folder, save, template_folder
from engine.workflows.cross_validate.folds import FOLDS, OTHER, Fold, split
from engine.workflows.cross_validate.judging import judged
from engine.workflows.cross_validate.result import STAGES, CrossValidation, FoldTemplate, Stage, Trial
from engine.workflows.cross_validate.settings import CrossValidationSettings
from engine.workflows.evaluate.result import Evaluation
from engine.workflows.evaluate.run import run_evaluation
from engine.workflows.evaluate.settings import Candidate, EvaluationSettings
from engine.workflows.template.folder import TEMPLATE, subject_folder
from engine.workflows.template.run import build

# Shares of the progress bar.
_CHECKED, _BUILT, _CARRIED, _COMPARED = 0.01, 0.75, 0.88, 0.92


def cross_validate(
    cohort: Cohort, folder: Path, settings: CrossValidationSettings, runner: Runner, steps: Steps
) -> CrossValidation:
    """Whatever an earlier run in `folder` finished with the same inputs and settings is not done again."""
    started, folder, halves, pairs = time.perf_counter(), folder.absolute(), split(cohort), settings.pairs
    everyone = Cohort(tuple(subject for half in halves.values() for subject in half))
    inputs = [path for subject in everyone for path in subject.files.values()]
    check_folder(folder, [*inputs, *filter(None, [cohort.source])])
    check_subjects(everyone, runner, steps.part(0, _CHECKED, "Checking"))
    with sole_run(folder, steps):
        begin(folder)
        templates: list[FoldTemplate] = []
        for pair in pairs:
            for fold in FOLDS:
                part = steps.part(_CHECKED, _BUILT).each(len(templates), 2 * len(pairs), f"{pair}, fold {fold}")
                templates.append(_built(halves[fold], folder, pair, fold, settings, runner, part))
        trials = tuple(_trials(halves, folder, settings, runner, steps.part(_BUILT, _CARRIED, "Labelling")))
        for pair in pairs:
            if all(errors := [each.error for each in trials if each.pair == pair]):
                raise InputError(f"With {pair}, no subject could be labelled. {errors[0]}")
        stable = tuple(_compared(templates, folder, settings, runner, steps.part(_CARRIED, _COMPARED, "Stability")))
        evaluations = {
            stage: _scored(everyone, folder, pairs, stage, runner, steps.part(_COMPARED, 1).each(number, len(STAGES)))
            for number, stage in enumerate(STAGES)
        }
        found = CrossValidation(folder, settings, stable, trials, evaluations, Assessment((), (), {}))
        found = replace(found, assessment=judged(found), seconds={"total": time.perf_counter() - started})
        save(found)
    return found


def _built(
    half: Cohort, folder: Path, pair: str, fold: Fold, settings: CrossValidationSettings, runner: Runner, steps: Steps
) -> FoldTemplate:
    template = build(half, template_folder(folder, pair, fold), settings.of_pair(pair), runner, steps)
    verdict, reasons = template.assessment.verdict, template.assessment.reasons
    doubts = tuple(reason.text for reason in reasons if reason.verdict != "good")
    return FoldTemplate(pair, fold, verdict, doubts, template.rounds[-1].sharpness)


def _trials(
    halves: Mapping[Fold, Cohort], folder: Path, settings: CrossValidationSettings, runner: Runner, steps: Steps
) -> Iterator[Trial]:
    def task(pair: str, fold: Fold, subject: Subject) -> Task:
        job = Carry(
            template_folder(folder, pair, OTHER[fold]),
            subject.files["scan"],
            subject.files["labels"],
            settings.of_pair(pair).registration,
            carried_folder(folder, pair, "figures") / f"{subject.name}.json",
            {stage: subject_folder(carried_folder(folder, pair, stage), subject.name) for stage in STAGES},
        )
        return Task(f"{subject.name} by {pair}", carry, (job,))

    wanted = [(pair, fold, subject) for pair in settings.pairs for fold in FOLDS for subject in halves[fold]]
    for (pair, fold, subject), outcome in zip(wanted, runner.run([task(*each) for each in wanted], steps), strict=True):
        if outcome.error is None:
            yield Trial(pair, subject.name, fold, outcome.value.verdict, outcome.value.whole)
            continue
        for place in outcome.task.arguments[0].places.values():  # An earlier run's would be scored in their place.
            (place / LABELS).unlink(missing_ok=True)
        yield Trial(pair, subject.name, fold, error=outcome.error)


def _compared(
    templates: Sequence[FoldTemplate], folder: Path, settings: CrossValidationSettings, runner: Runner, steps: Steps
) -> Iterator[FoldTemplate]:
    """Each is registered to the reference by the reference's metrics, so that all are measured alike."""
    reference, registration = template_folder(folder, settings.reference, "A"), settings.of_pair(settings.reference)
    tasks = {}
    for each in templates:
        if (own := template_folder(folder, each.pair, each.fold)) != reference:
            note = carried_folder(folder, each.pair, "stability") / f"{each.fold}.json"
            job = Carry(own, reference / TEMPLATE, reference / LABELS, registration.registration, note, {})
            tasks[each.pair, each.fold] = Task(f"{each.pair}, fold {each.fold}", carry, (job,))
    outcomes = dict(zip(tasks, runner.run(tasks.values(), steps), strict=True))
    for each in templates:
        if (outcome := outcomes.get((each.pair, each.fold))) is None:
            yield each
        else:
            yield (
                replace(each, error=outcome.error) if outcome.error else replace(each, stability=outcome.value.regions)
            )


def _scored(
    cohort: Cohort, folder: Path, pairs: Sequence[str], stage: Stage, runner: Runner, steps: Steps
) -> Evaluation:
    candidates = tuple(Candidate(name=pair, folder=carried_folder(folder, pair, stage)) for pair in pairs)
    return run_evaluation(cohort, folder / stage, EvaluationSettings(candidates=candidates), runner, steps)
