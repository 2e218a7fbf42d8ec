"""A whole evaluation: every method on every subject, the verdict and the tables."""

import time
from dataclasses import replace
from pathlib import Path

from engine.cohort import BadCohort, Cohort
from engine.cohort.running import Runner, Task
from engine.progress import Steps
from engine.quality.verdict import Assessment
from engine.workflows.evaluate.folder import check_writable, write_evaluation
from engine.workflows.evaluate.judging import judged
from engine.workflows.evaluate.kept import read_scores
from engine.workflows.evaluate.planning import plan
from engine.workflows.evaluate.result import Case, Evaluation, inputs_of
from engine.workflows.evaluate.scoring import score_case
from engine.workflows.evaluate.settings import EvaluationSettings

_SHARE_OF_SCORING = 0.97


def run_evaluation(
    cohort: Cohort, folder: Path, settings: EvaluationSettings, runner: Runner, steps: Steps
) -> Evaluation:
    """What `folder` already has is not done again. A case that fails is recorded, and the rest go on."""
    began, folder = time.perf_counter(), folder.absolute()
    planned = plan(cohort, settings)
    check_writable(folder, inputs_of(cohort, planned))
    registrations = {each.name: each.registration for each in settings.candidates}
    tasks = [
        Task(
            f"{case.subject}, {case.method}",
            score_case,
            (folder, case, registrations.get(case.method), settings.regions),
        )
        for case in planned
        if case.error is None
    ]
    done: dict[tuple[str, str], Case] = {}
    for outcome in runner.run(tasks, steps.part(0, _SHARE_OF_SCORING)):
        case = outcome.value if outcome.error is None else replace(outcome.task.arguments[1], error=outcome.error)
        done[case.subject, case.method] = case
    cases = tuple(done.get((case.subject, case.method), case) for case in planned)
    if all(case.error is not None for case in cases):
        raise BadCohort("Nothing could be scored.", [f"{case.subject}, {case.method}: {case.error}" for case in cases])
    steps.say("Writing the tables", _SHARE_OF_SCORING)
    scores = {(case.subject, case.method): read_scores(folder / case.place) for case in cases if case.place}
    evaluation = Evaluation(folder, cohort, settings, cases, scores, Assessment((), (), {}))
    evaluation = replace(evaluation, assessment=judged(evaluation), seconds={"total": time.perf_counter() - began})
    write_evaluation(evaluation)
    return evaluation
